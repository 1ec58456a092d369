"""Moves data to and from a smoothly spaced axis, since differences on a ragged one are unstable."""

import numpy as np
from scipy import ndimage, sparse

from .stencils import banded
from .system import Array

_RAGGED = 0.05
_NEIGHBOURS = 8
_DEGREE = 5


def smoothed(axis: Array, order: int) -> Array:
    """An axis over the same range that suits derivatives of `order`: `axis` itself if it does.

    Up to second order the spacing may change gradually. Beyond that it must be even.
    """
    steps = np.diff(axis)
    if not order or len(axis) < 2 * _NEIGHBOURS or np.ptp(steps) < 1e-4 * steps[0]:
        return axis
    if order > 2:
        size = min(round(np.ptp(axis) / np.quantile(steps, 0.25)) + 1, 4 * len(axis))
        return np.linspace(axis[0], axis[-1], max(size, len(axis)))
    if np.abs(np.diff(np.log(steps), 2))[3:-3].max() < _RAGGED:
        return axis
    moved = axis[0] + np.cumsum(ndimage.gaussian_filter1d(steps, 6))
    return np.concatenate([axis[:1], moved[:-1], axis[-1:]])


def interpolation(source: Array, target: Array) -> sparse.csr_array:
    """Local polynomials by least squares. A point that both axes have is copied."""
    after = np.searchsorted(source, target).clip(max=len(source) - 1)
    first = np.clip(after - _NEIGHBOURS // 2, 0, len(source) - _NEIGHBOURS)
    columns = first[:, None] + np.arange(_NEIGHBOURS)
    offsets = source[columns] - target[:, None]
    offsets /= np.abs(offsets).max(axis=1, keepdims=True)
    weights = np.linalg.pinv(offsets[..., None] ** np.arange(_DEGREE + 1))[:, 0]
    shared = source[after] == target
    weights[shared] = offsets[shared] == 0
    matrix = banded(weights, np.arange(len(target)), columns, (len(target), len(source)))
    matrix.eliminate_zeros()
    return matrix
