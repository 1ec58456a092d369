"""Least squares on a field's samples, in a size that follows the spline and not their number."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._effort import FLOP, VALUE, spend
from ..bases import Array, Places
from .samples import FieldSamples
from .splines import SplineGrid

_AT_ONCE = 2**21  # weights
_CROWDED = 10_000  # products of weights in one cell, which then pay for a dense product of its own


@dataclass(frozen=True, eq=False)
class Condensed:
    """BᵀB, Bᵀy and yᵀy, where B gives the spline's values at the standardised samples y."""

    gram: sparse.csr_array
    projected: Array
    signal: float

    def squares(self, coefficients: Array) -> float:
        """What the spline leaves of the samples."""
        gain = coefficients @ (2 * self.projected - self.gram @ coefficients)
        return abs(self.signal - float(gain))


def condensed(grid: SplineGrid, field: int, samples: FieldSamples) -> Condensed:
    """The samples of one cell all meet the same few coefficients."""
    cells, shares = grid.located(samples.runs, samples.points)
    firsts, values = grid.places[(field, samples.runs, *cells)], samples.standardised
    offsets, counts = grid.offsets, np.bincount(firsts)
    spend(len(values) * len(offsets) * (2 * VALUE + 2 * FLOP * len(offsets)))
    is_crowded = counts[firsts] * len(offsets) ** 2 > _CROWDED
    design = grid.matrix(grid.weights(shares[:, ~is_crowded]), firsts[~is_crowded, None] + offsets)
    gram, projected = design.T @ design, design.T @ values[~is_crowded]
    if is_crowded.any():
        order = np.flatnonzero(is_crowded)[np.argsort(firsts[is_crowded], kind="stable")]
        lower, more = _by_cell(grid, firsts[order], shares[:, order], values[order])
        gram, projected = gram + lower + sparse.tril(lower, -1).T, projected + more
    return Condensed(sparse.csr_array(gram), projected, float(values @ values))


def _by_cell(
    grid: SplineGrid, firsts: Places, shares: Array, values: Array
) -> tuple[sparse.csr_array, Array]:
    """The lower half of BᵀB, and Bᵀy, for samples that are sorted by their first coefficient."""
    offsets, step = grid.offsets, _AT_ONCE // len(grid.offsets)
    rows, columns = np.nonzero(offsets[:, None] >= offsets)
    diagonals, which = np.unique(offsets[rows] - offsets[columns], return_inverse=True)
    sources, targets = rows * len(offsets) + columns, offsets[columns] * len(diagonals) + which
    bands, projected = np.zeros(grid.size * len(diagonals)), np.zeros(grid.size)
    for some in (slice(start, start + step) for start in range(0, len(values), step)):
        cells, starts = np.unique(firsts[some], return_index=True)
        parts = (np.split(x, starts[1:]) for x in (grid.weights(shares[:, some]), values[some]))
        for first, weights, own in zip(cells, *parts, strict=True):
            bands[first * len(diagonals) + targets] += (weights.T @ weights).take(sources)
            projected[first + offsets] += own @ weights
    lower = sparse.dia_array((bands.reshape(grid.size, -1).T, -diagonals), (grid.size, grid.size))
    return lower.tocsr(), projected
