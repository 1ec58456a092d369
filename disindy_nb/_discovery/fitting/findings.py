"""Names the constants that the data do not determine, from their intervals and their regression."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import isfinite

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from ..._regression.fit import Fit
from ..._regression.nonlinear.linearised import Linearised
from ..._regression.nonlinear.solution import find_idle_constants, wald_beside
from ..statement import ConstantFindings


def build_findings(
    library: Linearised,
    fit: Fit,
    intervals: Array,
    dependent_groups: Sequence[Sequence[int]],
    beyond_bounds: Sequence[int],
    other_values: Mapping[int, float],
) -> ConstantFindings:
    """Return the findings on the constants of `library`, which the arguments give by index.

    `other_values` are those of a second minimum. They are reported only if all else is determined.
    """
    names = [constant.name for constant in library.model.constants]
    idle = find_idle_constants(library, fit)
    dependent = {index for group in dependent_groups for index in group}

    def is_undetermined(column: int, low: float, high: float) -> bool:
        """True if the interval is open, or holds zero only because other constants can adjust."""
        if not isfinite(high - low):
            return True
        return low < 0 < high and wald_beside(fit, (column,))[0] > cutoffs.PINNED_TERM

    undetermined = [
        index
        for column, index in enumerate(library.free)
        if index not in dependent and is_undetermined(column, *intervals[index])
    ]
    nuisance = {index for index, c in enumerate(library.model.constants) if c.is_nuisance}
    groups = [
        tuple(names[index] for index in group if index not in {*idle, *nuisance})
        for group in (*dependent_groups, undetermined)
    ]
    is_determined = not idle and not any(groups)
    others = {k: x for k, x in other_values.items() if is_determined and k not in nuisance}
    exchangeable = [
        (names[first], names[second])
        for first, second in combinations(others, 2)
        if intervals[first, 0] <= others[second] <= intervals[first, 1]
        and intervals[second, 0] <= others[first] <= intervals[second, 1]
    ]
    return ConstantFindings(
        intervals={
            name: (float(low), float(high))
            for name, (low, high) in zip(names, intervals, strict=True)
        },
        inseparable=tuple(filter(None, groups)),
        idle=tuple(names[index] for index in idle),
        beyond_bounds=tuple(names[index] for index in beyond_bounds),
        other_values=tuple((names[k], x) for k, x in others.items()),
        exchangeable=tuple(exchangeable),
    )
