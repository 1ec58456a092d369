"""Adds the reflections and exchanges that hold to a symmetry that was found from data.

A map takes the same Wald test and the same power check as a generator does.
"""

from dataclasses import replace

import sympy

from .._symbolic import FiniteMap
from .._symbolic.groups.finite_maps import group_order, implied_generators
from .._symbolic.interface import declaration_of, jet_of, varied
from .._symbolic.library.modulo import keeps_constraints
from .evidence import HOLDS, Found
from .inference import judged, moved
from .permutations import signed_permutations
from .surrogate import Surrogate


def with_maps(found: Found, surrogate: Surrogate) -> Found:
    """`found`, with the reflections and exchanges that the data bear out."""
    if surrogate.equations is None:
        return found
    jet, back = jet_of(found), {z: -centre for z, centre in surrogate.sample.origin.items()}
    proposed = [
        moved(own, back)
        for own in signed_permutations(surrogate.equations, jet)
        if keeps_constraints(own, surrogate.estimate.constraints)
    ]
    tested = {own: judged(surrogate, str(own), {sympy.S.One: own}) for own in proposed}
    held = {own: verdict for own, verdict in tested.items() if verdict.verdict == HOLDS}
    kept: list[FiniteMap] = []
    for own in held:
        assert isinstance(own, FiniteMap)
        if group_order([*kept, own]) and not implied_generators(found.generators, [own], ()):
            kept.append(own)
    evidence, left_out = found.evidence, [str(own) for own in held if own not in kept]
    verdicts = sorted([*evidence.verdicts, *held.values()], key=lambda v: v.verdict != HOLDS)
    note = (
        "These hold too, but would make the group too large or imply further generators: "
        f"{'; '.join(left_out)}."
    )
    notes = (*evidence.notes, note) if left_out else evidence.notes
    evidence = replace(evidence, verdicts=tuple(verdicts), notes=notes)
    return Found(declaration_of(varied(found, maps=kept)), evidence, found._nuisance_error)
