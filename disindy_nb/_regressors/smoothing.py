"""Derivatives at points of noisy data: a spline, with each mode kept as far as it is signal.

The weak form can afford a spline that follows the noise, since integrals average it out. Values at
single points cannot.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import ceil

import numpy as np
from scipy.linalg import solve_triangular
from scipy.ndimage import correlate1d

from .. import _cutoffs as cutoffs
from .._features.bases import Array, Grid, smoother
from .._features.blocks import Block
from .._features.layout import lay_out
from .._features.outliers import without_outliers
from .._features.survey import survey
from .._symbolic import Jet

_EDGE = 3.0  # knots from each end, within which a spline's derivatives are poor
_ROUGHNESS = 4  # the derivative by which modes are ranked
_NEIGHBOURS = 12  # a mode's power is averaged over one in so many of the modes, on each side


def smoothed_values(block: Block, jet: Jet) -> Iterator[dict[str, Array]]:
    """For each piece of `block`, the coordinates of `jet` by name, as arrays that broadcast."""
    block, _ = without_outliers(block, survey(block.fields, block.grids).noise)
    found = survey(block.fields, block.grids)
    highest = [max(orders) for orders in zip(*jet.indices, strict=True)]
    for piece, layout in lay_out(block, found):
        values, fits, readings = {}, [], []
        for axis, (grid, knots) in enumerate(zip(piece.grids, layout.knots, strict=True)):
            margin = min(grid.size // 4, ceil(_EDGE * grid.size / knots))
            inner = slice(margin, grid.size - margin)
            modes = _modes(grid, knots, highest[axis])
            scales = piece.steps[axis] ** -np.arange(len(modes), dtype=float)
            fits.append(modes[0].T)
            readings.append(modes[:, inner] * scales[:, None, None])
            others = [1 + other for other in range(len(highest)) if other != axis]
            values[jet.independent[axis].name] = np.expand_dims(piece.axes[axis][:, inner], others)
        for field, (data, noise) in enumerate(zip(piece.fields, found.noise, strict=True)):
            weights = _filtered(_along_each_axis(data, fits), noise.variance)
            for index in jet.indices:
                matrices = [own[order] for own, order in zip(readings, index, strict=True)]
                values[jet.symbol(field, index).name] = _along_each_axis(weights, matrices)
        yield values


@lru_cache(maxsize=8)
def _modes(grid: Grid, knots: int, order: int) -> Array:
    """[derivative, point, mode]: orthonormal splines, from the smoothest to the roughest."""
    splines = smoother(grid, knots, max(order, _ROUGHNESS)).values
    upper = np.linalg.qr(splines[0], mode="r")
    orthonormal = splines @ solve_triangular(upper, np.eye(len(upper)))
    # The lower derivatives rank the polynomials, which the highest does not tell apart.
    rough = [orthonormal[k] * (grid.size / 3.0) ** k for k in range(1, _ROUGHNESS + 1)]
    roughest_first = np.linalg.svd(np.vstack(rough), full_matrices=False)[2]
    return np.asarray(orthonormal[: order + 1] @ roughest_first[::-1].T)


def _filtered(weights: Array, variance: float) -> Array:
    """Wiener's filter, with each mode's power taken from its neighbours."""
    power = weights**2 + 1e-300
    for axis, count in enumerate(weights.shape[1:], start=1):
        width = 2 * round(count / _NEIGHBOURS) + 1
        power = correlate1d(power, np.full(width, 1 / width), axis)
    return np.asarray(weights * np.clip(1 - cutoffs.WIENER_POWER * variance / power, 0, 1))


def _along_each_axis(values: Array, matrices: Sequence[Array]) -> Array:
    for matrix in matrices:
        values = np.tensordot(values, matrix, axes=(1, 1))
    return values
