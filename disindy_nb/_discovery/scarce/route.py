"""Which data are fitted jointly: those that the weak form cannot take, or is poor on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ... import _cutoffs as cutoffs
from ..._data import Observations, fetched
from ..._effort import renew, take_untried
from ..._errors import DisindyError, NeedsDenseGrid
from ..._regression.criterion import is_poor
from ..diagnostics import diagnose
from ..estimate import Estimate
from ..overtones import could_have_overtones, has_unseen_overtones
from ..verdict import Standing
from .posing import MOST_VALUES

_MOST_IF_GRIDDED = 30_000  # with more, the weak form has enough to go on, unless most are holes
_SHORT_AXIS = 32  # points, over the number of axes. On fewer, the joint fit wins a tie


def by_the_right_method(
    observations: Observations, weak: Callable[[], Estimate], joint: Callable[[bool], Estimate]
) -> Estimate:
    """Dense grids take the `weak` form alone. On a coarse one, the better verdict decides.

    The `joint` fit is told whether it is optional. It is if the weak form has looked at the data
    and found nothing, and it then gets only the work that this has left.
    """
    values = observations.size
    try:
        estimate = weak()
    except NeedsDenseGrid:
        if values > MOST_VALUES:
            raise
        return joint(False)
    if values > MOST_VALUES:
        return estimate
    if has_unseen_overtones(estimate):
        better = _better_of(estimate, joint, wins_a_tie=True)
        return better if could_have_overtones(better) else estimate
    fields = (u for run in observations.runs for u in run.fields)
    is_small, shortest = values <= _MOST_IF_GRIDDED, max(min(r.shape) for r in observations.runs)
    is_short = shortest < _SHORT_AXIS // len(observations.independent)
    is_short = is_small and is_short and _is_vague(estimate)
    is_thin = (_has_many_holes(u) or (is_small and _is_coarse(u)) for u in fields)
    if is_short or ((is_small or _is_poor(estimate)) and _doubt(estimate) and any(is_thin)):
        return _better_of(estimate, joint, is_short)
    return estimate


def _better_of(weak: Estimate, joint: Callable[[bool], Estimate], wins_a_tie: bool) -> Estimate:
    """If neither finds an equation, the result names what both left untried."""
    if weak.fits:
        renew()
    try:
        other = joint(not weak.fits)
    except DisindyError:
        untried = take_untried()
    else:
        if other.fits and _doubt(other) < _doubt(weak) + wins_a_tie:
            return other
        untried = other.untried
    return weak if weak.fits else replace(weak, untried=(*weak.untried, *untried))


def _doubt(estimate: Estimate) -> int:
    return get_args(Standing).index(diagnose(estimate, estimate.fits).verdict)


def _is_poor(estimate: Estimate) -> bool:
    return not estimate.fits or any(is_poor(fit) for _, fit in estimate.fits)


def _is_vague(estimate: Estimate) -> bool:
    """Whether it names no cause, which the joint fit could not."""
    causes = (f.violation or f.disagreement or f.objections for f in estimate.families)
    return not (estimate.is_map or estimate.constraints or any(causes))


def _has_many_holes(field: Any) -> bool:
    return bool(np.isnan(fetched(field, np.float64)).mean() > cutoffs.MANY_HOLES)


def _is_coarse(field: Any) -> bool:
    """Whether it changes by much of its spread from point to point."""
    values = fetched(field, np.float64)
    steps = (np.nanstd(np.diff(values, axis=axis)) for axis in range(values.ndim))
    low, high = cutoffs.COARSE_SAMPLING
    return bool(low * np.nanstd(values) < max(steps) < high * np.nanstd(values))
