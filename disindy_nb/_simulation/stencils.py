"""Finite differences on even and uneven axes, as sparse matrices."""

from collections.abc import Sequence
from functools import reduce
from math import factorial

import numpy as np
from scipy import sparse

from .system import Array


def reach(order: int) -> int:
    """How many points the narrowest centred stencil of a derivative needs on each side."""
    return (order + 1) // 2


def derivative(axis: Array, order: int, periodic: bool, extra: int = 3) -> sparse.csr_array:
    """Centred differences, `extra` points wider on each side than they must be.

    Towards a wall they narrow rather than lean, which keeps them stable. Rows that no stencil
    fits are zero.
    """
    size = len(axis)
    if order == 0:
        return sparse.eye_array(size, format="csr")
    places = np.arange(size)
    room = np.full(size, (size - 1) // 2) if periodic else np.minimum(places, places[::-1])
    halves = np.minimum(room, reach(order) + extra)
    matrix = sparse.csr_array((size, size))
    for half in np.unique(halves[halves >= reach(order)]):
        rows = places[halves == half]
        columns = rows[:, None] + np.arange(-half, half + 1)
        offsets = _positions(axis, columns, periodic) - axis[rows, None]
        matrix += banded(_weights(offsets, order), rows, columns % size, (size, size))
    return matrix


def roughness(axis: Array, order: int, periodic: bool = False) -> sparse.csr_array:
    """Rows of length 1 over `order` + 1 neighbours, blind to polynomials of lower degree."""
    size = len(axis)
    rows = np.arange(size if periodic else size - order)
    columns = rows[:, None] + np.arange(order + 1)
    points = _positions(axis, columns, periodic)
    gaps = (points[:, :, None] - points[:, None]) / np.ptp(points, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return banded(weights, rows, columns % size, (len(rows), size))


def along(matrix: sparse.csr_array, values: Array, axis: int) -> Array:
    """Apply a matrix along one axis."""
    moved = np.moveaxis(values, axis, 0)
    result = np.asarray(matrix @ moved.reshape(len(moved), -1))
    return np.moveaxis(result.reshape(-1, *moved.shape[1:]), 0, axis)


def product(matrices: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """One matrix per axis, as a single one on the flattened grid."""
    return sparse.csr_array(reduce(sparse.kron, matrices, sparse.eye_array(1)))


def _positions(axis: Array, columns: Array, periodic: bool) -> Array:
    return np.asarray(axis[0] + columns * (axis[1] - axis[0]) if periodic else axis[columns])


def _weights(offsets: Array, order: int) -> Array:
    """Differences in the points' numbers, combined by the chain rule.

    On a stretched axis these stay as stable as on an even one. A polynomial through the points
    would not.
    """
    half = offsets.shape[1] // 2
    powers = np.vander(np.arange(-half, half + 1) / half, increasing=True)
    by_number = np.linalg.inv(powers)[1 : order + 1]
    unit = np.abs(offsets).max(axis=1, keepdims=True)
    moments = (offsets / unit)[:, None] ** np.arange(1, order + 1)[:, None] @ by_number.T
    weights = factorial(order) * np.linalg.inv(moments)[:, :, -1] @ by_number / unit**order
    weights[:, half] -= weights.sum(axis=1)
    return np.asarray(weights)


def banded(weights: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix from the same number of weights in each of some rows."""
    places = (np.repeat(rows, columns.shape[1]), columns.ravel())
    return sparse.csr_array((weights.ravel(), places), shape=shape)
