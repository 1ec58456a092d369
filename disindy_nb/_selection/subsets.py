"""Finds the subsets of columns that best explain a target, by a beam search on a small matrix."""

from collections.abc import Iterable

import numpy as np

from .._estimators.least_squares import project_out
from .._features.bases import Array
from .._regression.moments import Support

_BEAM_WIDTH = 5
_RANK_TOLERANCE = 1e-7


def search_subsets(
    columns: Array, target: Array, current: Support, required: Support, max_size: int
) -> dict[Support, float]:
    """Return promising supports with their residual sums of squares.

    The beam grows from `required`. It also holds `current` and its subsets with one term less, so
    that every exchange of one term is considered.
    """
    matrix = np.column_stack([columns / (np.linalg.norm(columns, axis=0) + 1e-300), target])
    sums: dict[Support, float] = {}
    expanded: set[Support] = set()

    def expand_supports(supports: Iterable[Support]) -> None:
        for support in set(supports) - expanded:
            expanded.add(support)
            remainder = project_out(matrix, matrix[:, support])
            norms, residual = np.square(remainder[:, :-1]).sum(axis=0), remainder[:, -1]
            sums[support] = total = float(residual @ residual)
            usable = np.flatnonzero(norms > _RANK_TOLERANCE**2)
            gains = (residual @ remainder[:, usable]) ** 2 / norms[usable]
            for best in np.argsort(-gains)[: _BEAM_WIDTH * (len(support) < max_size)]:
                sums.setdefault(tuple(sorted({*support, int(usable[best])})), total - gains[best])

    def list_subsets(support: Support) -> list[Support]:
        return [
            tuple(k for k in support if k != removed)
            for removed in support
            if removed not in required
        ]

    expand_supports([required, current, *list_subsets(current)])
    for size in range(len(required) + 1, max_size + 1):
        beam = sorted((s for s in sums if len(s) == size), key=lambda s: (sums[s], s))[:_BEAM_WIDTH]
        expand_supports(beam)
        expand_supports(subset for support in beam[:1] for subset in list_subsets(support))
    return sums
