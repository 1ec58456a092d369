"""The power check: whether the data bear out a generator, and could have refuted it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .. import _cutoffs as cutoffs
from .._discovery.restrictions.equations import UncertainEquations
from .._discovery.restrictions.remainders import CriterionMatrix
from .._discovery.restrictions.tableau import eliminate
from .._features.bases import Array
from .._regression.omitted import OmittedTerm
from .._symbolic import Generator, Transformation, to_text
from .._symbolic.interface import jet_of
from .evidence import HOLDS, UNDECIDED, Verdict
from .surrogate import Surrogate


def power_checked(
    surrogate: Surrogate, parts: Sequence[Transformation], weights: Array, start: Verdict
) -> Verdict:
    """The verdict on ``sum(weights * parts)``, of the sample's variables.

    `start` holds the evidence from the surrogate's own coefficients.
    """
    equations, jet = surrogate.equations, jet_of(surrogate.frame)
    assert equations is not None

    def first(terms: Iterable[OmittedTerm]) -> OmittedTerm | None:
        return next((s for s in terms if _breaks(equations, s, parts, weights)), None)

    def undecided(reason: str) -> Verdict:
        return replace(verdict, verdict=UNDECIDED, resolution=float("nan"), reason=reason)

    loudest = first(sorted(surrogate.omitted, key=lambda omitted: -omitted.sigma))
    plain = (s for s in surrogate.omitted if _is_plain(s, surrogate))
    darkest = first(sorted(plain, key=lambda omitted: -omitted.error))
    hidden = cutoffs.GENERATOR_SIGMAS * darkest.error if darkest else 0.0
    verdict = replace(
        start,
        verdict=HOLDS,
        sigma=max(start.sigma, loudest.sigma if loudest else 0.0),
        resolution=max(start.resolution, hidden),
    )
    if not surrogate.is_sound and not _is_shift(parts, surrogate):
        return undecided("The residual of the fitted equation is too large to confirm it.")
    for text, rival in surrogate.rivals:
        if not admits(rival, parts):
            return undecided(f"{text} fits as well, and breaks it.")
    if loudest and loudest.sigma > cutoffs.GENERATOR_SIGMAS:
        return undecided(
            f"The residual suggests a term {to_text(loudest.term, jet)}, which breaks it."
        )
    if darkest and hidden > cutoffs.POWERLESS_TEST:
        term = to_text(darkest.term, jet)
        return undecided(f"The data cannot rule out a large term {term}, which would break it.")
    return verdict


def admits(equations: UncertainEquations, parts: Sequence[Transformation]) -> bool:
    """Whether the `equations` admit some combination in which each of `parts` has a share."""
    table = CriterionMatrix(equations, parts).table(equations.duals())
    pivots = [column for (_, column), _ in eliminate(table)]
    shares = np.delete(table.sigmas()[table.split :], pivots, axis=1)
    return bool((shares.max(axis=1, initial=0) > 1).all())


def _breaks(
    equations: UncertainEquations,
    omitted: OmittedTerm,
    parts: Sequence[Transformation],
    weights: Array,
) -> bool:
    """Whether adding a little of the omitted term leaves a remainder."""
    duals = np.vstack([np.outer(equations.values, [1, 0]), [0, 1]])
    more = replace(equations, terms=(*equations.terms, (omitted.lead, omitted.term)))
    remainders = CriterionMatrix(more, parts)
    left = remainders.at(duals)[..., 1] @ weights
    return bool(
        (
            abs(left) > cutoffs.REMAINDER_SLACK * remainders.bounds(duals)[..., 1] @ abs(weights)
        ).any()
    )


def _is_plain(omitted: OmittedTerm, surrogate: Surrogate) -> bool:
    """A polynomial of low degree. Among all the odd terms, some are always alike."""
    term, jet = omitted.term, jet_of(surrogate.frame)
    fields = [symbol for symbol in term.free_symbols if jet.locate(symbol)]
    if not term.is_polynomial():
        return False
    return not fields or term.as_poly(*fields).total_degree() <= 2


def _is_shift(parts: Sequence[Transformation], surrogate: Surrogate) -> bool:
    axes = surrogate.frame.independent
    return all(
        isinstance(v, Generator)
        and all(z in axes and rate.is_number for z, rate in v.coefficients.items())
        for v in parts
    )
