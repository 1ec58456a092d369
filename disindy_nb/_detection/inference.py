"""From a surrogate to the generators that are certain, with a verdict on every other."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .._discovery.restrictions.wald import wald_test
from .._symbolic import Generator, Jet, Transformation, to_text
from .._symbolic.calculus import expand
from .._symbolic.interface import declaration_of, generator_of, jet_of, map_of, varied
from .._symbolic.limits import MAX_GENERATORS
from .algebra import Direction, Weight, solve_criterion
from .ansatz import Piece, combined
from .evidence import HOLDS, UNDECIDED, VIOLATED, Constant, Evidence, Found, Verdict
from .power import admits, power_checked
from .sample import Origin
from .surrogate import Surrogate

_MOST_SIGMA = 1e4  # an exact remainder would count as infinite


@dataclass(frozen=True, eq=False)
class Inference:
    """`kept` are the generators of `found`, with their estimated constants."""

    kept: tuple[Direction, ...]
    found: Found


def infer(surrogate: Surrogate, pieces: Sequence[Piece]) -> Inference:
    """Search the span of `pieces`."""
    jet, origin = jet_of(surrogate.frame), surrogate.sample.origin
    admitted, refuted = (
        solve_criterion(surrogate.equations, pieces, origin, jet)
        if surrogate.equations
        else ([], [])
    )
    admitted.sort(key=lambda direction: _standing(direction, jet))
    verdicts = [_verdict(surrogate, direction) for direction in admitted]
    kept = [d for d, verdict in zip(admitted, verdicts, strict=True) if verdict.verdict == HOLDS]
    notes = [*notes_of(surrogate)]
    if len(kept) > MAX_GENERATORS:
        notes.append(f"Of {len(kept)} generators, the simplest {MAX_GENERATORS} were kept.")
        kept = kept[:MAX_GENERATORS]
    verdicts.sort(key=lambda verdict: verdict.verdict != HOLDS)
    # Several often fail by the same term, and round-off should not order those.
    for direction in sorted(refuted, key=lambda direction: float(f"{direction.sigma:.3g}")):
        text, parts = str(written(direction, jet)), _parts(direction, surrogate)
        verdicts.append(refutation(surrogate, text, parts, direction.sigma))
    evidence = Evidence(tuple(verdicts), surrogate.texts, surrogate.warnings, tuple(notes))
    group = varied(surrogate.frame, generators=[written(direction, jet) for direction in kept])
    error = nuisance_error_of(weight for direction in kept for weight in direction.weights)
    return Inference(tuple(kept), Found(declaration_of(group), evidence, error))


def judged(surrogate: Surrogate, text: str, parts: Mapping[sympy.Expr, Transformation]) -> Verdict:
    """The verdict on a map, or on a generator whose `parts` have constants to be fitted."""
    if surrogate.equations is None:
        return Verdict(text, UNDECIDED, 0.0, float("nan"), "The data give no equation to test.")
    own = [moved(part, surrogate.sample.origin) for part in parts.values()]
    test = wald_test(surrogate.equations, own)
    if test.weights is None:
        verdict = refutation(surrogate, text, own, test.sigma)
        reason = f"The data fit {' and '.join(surrogate.texts)}, which breaks it."
        return replace(verdict, reason=verdict.reason or reason)
    constants = []
    if test.errors is not None:
        (first, *keys), margins = parts, cutoffs.CONSTANT_SIGMAS * test.errors
        for key, x, margin in zip(
            keys, test.weights[1:].tolist(), margins[1:].tolist(), strict=True
        ):
            constants.append(Constant(to_text(key / first), x, x - margin, x + margin))
    start = Verdict(text, HOLDS, test.sigma, test.resolution, "", tuple(constants))
    return power_checked(surrogate, own, test.weights, start)


def refutation(
    surrogate: Surrogate, text: str, parts: Sequence[Transformation], sigma: float
) -> Verdict:
    """The verdict on a generator that the surrogate does not admit."""
    reasons = [
        f"{own} fits as well, and admits it." for own, m in surrogate.rivals if admits(m, parts)
    ]
    if not surrogate.is_sound:
        reasons.append("The fitted equation breaks it, but has too large a residual to be sure.")
    if sigma < cutoffs.VIOLATED_SIGMAS:
        reasons.append("The terms that break it are not significant enough to reject it.")
    kind, reason = (UNDECIDED, reasons[0]) if reasons else (VIOLATED, "")
    return Verdict(text, kind, min(sigma, _MOST_SIGMA), float("nan"), reason)


def written(direction: Direction, jet: Jet) -> Generator:
    return combined(direction.pieces, (weight.rounded for weight in direction.weights), jet)


def nuisance_error_of(weights: Iterable[Weight]) -> float:
    """The largest relative distance from a rounded constant to the far end of its interval."""
    pairs = ((w, float(w.rounded)) for w in weights if w.margin)
    return max(((w.margin + abs(x - w.value)) / abs(x) for w, x in pairs), default=0.0)


def moved(own: Transformation, origin: Origin) -> Transformation:
    """A generator or a map in the variables less `origin`."""
    jet, forward = jet_of(own), {z: z + centre for z, centre in origin.items()}
    if isinstance(own, Generator):
        return generator_of(
            {z: expand(r.xreplace(forward)) for z, r in own.coefficients.items()}, jet
        )
    variables = jet.independent + jet.dependent
    return map_of({z: own(z).xreplace(forward) - origin.get(z, 0) for z in variables}, jet)


def notes_of(surrogate: Surrogate) -> list[str]:
    sample, jet = surrogate.sample, jet_of(surrogate.frame)
    return [
        *sample.observations.notes,
        *(
            f"In the equations that the symmetry was judged by, {z} is measured from "
            f"{to_text(centre, jet, decimals=True)}."
            for z, centre in sample.origin.items()
        ),
    ]


def _parts(direction: Direction, surrogate: Surrogate) -> list[Transformation]:
    """The exact part of a generator and then each estimated one, in the sample's variables."""
    jet = jet_of(surrogate.frame)
    exact = combined(
        direction.pieces, (0 if w.margin else w.rounded for w in direction.weights), jet
    )
    loose = (combined([w.piece], [sympy.S.One], jet) for w in direction.weights if w.margin)
    return [moved(part, surrogate.sample.origin) for part in (exact, *loose)]


def _verdict(surrogate: Surrogate, direction: Direction) -> Verdict:
    jet = jet_of(surrogate.frame)
    loose = [weight for weight in direction.weights if weight.margin]
    names = (str(combined([weight.piece], [sympy.S.One], jet)) for weight in loose)
    constants = tuple(
        Constant(name, w.value, w.value - w.margin, w.value + w.margin)
        for name, w in zip(names, loose, strict=True)
    )
    text = str(written(direction, jet))
    start = Verdict(text, HOLDS, float(direction.sigma), float(direction.resolution), "", constants)
    weights = np.array([1.0, *(weight.value for weight in loose)])
    return power_checked(surrogate, _parts(direction, surrogate), weights, start)


def _standing(direction: Direction, jet: Jet) -> tuple[bool, int, int, list[int]]:
    """Shifts first, and then the simpler generators."""
    variables = jet.independent + jet.dependent
    rates = [rate for _, rate in direction.pieces]
    degree = max(int(sympy.total_degree(r, *variables)) if r.is_polynomial() else 1 for r in rates)
    scales = any(z == rate for z, rate in direction.pieces)
    places = sorted(variables.index(z) for z, _ in direction.pieces)
    return degree > 1, degree + scales, len(rates), places
