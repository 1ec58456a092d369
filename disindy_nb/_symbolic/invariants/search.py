"""Tries the methods, cheapest first, until no generator is left."""

from collections.abc import Iterator, Sequence

import sympy

from ..groups.generator import Generator
from ..jet import Jet
from . import ansatz, characteristics, spanned, spirals, weights
from .basis import separated
from .stage import Method, Motion, Stage

METHODS: tuple[Method, ...] = (
    weights.scalings,
    spirals.screw,
    spanned.drop,
    characteristics.regular,
    spirals.spiral,
    ansatz.polynomial,
    spirals.stretched_boost,
    characteristics.triangular,
    ansatz.rational,
    characteristics.general,
    spirals.clocked,
)
"""In the order in which they are tried at every stage, once translations are used up."""

_DEAD_ENDS = 8


def finished(
    basis: Sequence[Generator], jet: Jet, constants: tuple[sympy.Symbol, ...]
) -> Iterator[Stage]:
    """Stages with no generator left. Their coordinates are the invariants, not yet verified."""
    motions = tuple(Motion(v, dict(v._prolong()._terms)) for v in basis)
    paths = [iter([Stage(jet, constants, {z: z for z in jet.coordinates}, motions)])]
    dead_ends, advanced = 0, False
    while paths and dead_ends < _DEAD_ENDS:
        stage = next(paths[-1], None)
        dead_ends += advanced and (stage is None or not stage.motions)
        advanced = stage is not None
        if stage is None:
            paths.pop()
        elif stage.motions:
            paths.append(_moves(stage))
        else:
            yield stage


def _moves(stage: Stage) -> Iterator[Stage]:
    # Nothing is gained by putting a translation off, so there is no alternative to one.
    if shifted := next(characteristics.translation(stage), None):
        yield shifted
        return
    if len({motion.origin for motion in stage.motions}) == len(stage.motions):  # none was split
        stage = separated(stage)
    if shifted := next(characteristics.translation(stage), None):
        yield shifted
        return
    for method in METHODS:
        yield from method(stage)
