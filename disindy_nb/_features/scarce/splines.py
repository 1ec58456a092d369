"""A tensor spline for each field and run, and the banded matrices of least squares on it.

An equation is imposed at the middle of each cell. There are then fewer conditions than
coefficients, so it can hold exactly, and the spare ones stand for the boundary and initial values.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial, reduce
from itertools import permutations, product
from math import prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ..._symbolic.jet import Index
from ..bases import Array, Places
from .samples import Samples

_GATHERING = 40  # multiplications in a factorisation that take as long as one product of slopes
_OVERHEAD = 20_000  # and as the rest of a step, for each coefficient

Slopes = Mapping[tuple[int, int, Index], Array]
"""By equation, field and derivative: the residual's slope by that derivative, at each cell."""


@dataclass(frozen=True, eq=False)
class SplineGrid:
    """So many `cells` and such `degrees` along each axis, over the box of each run.

    The coefficients of all the `fields` are one vector, in the order that makes its band narrowest.
    """

    samples: Samples
    cells: Index
    degrees: Index
    fields: int

    @cached_property
    def steps(self) -> Array:
        """[axis, run]"""
        return np.asarray(
            (self.samples.highs - self.samples.lows)
            / (np.c_[list(self.cells)] - 2 * self.samples.margins)
        )

    @cached_property
    def shape(self) -> Index:
        return tuple(n + degree for n, degree in zip(self.cells, self.degrees, strict=True))

    @property
    def size(self) -> int:
        return self.fields * self.samples.runs * prod(self.shape)

    @cached_property
    def band(self) -> int:
        """The number of diagonals on one side, with the main one."""
        return int(np.dot(self._strides, self.degrees)) + self.fields

    @property
    def cost(self) -> float:
        """Of one step, in multiplications: a factorisation, and gathering its matrix."""
        local = self.fields * prod(degree + 1 for degree in self.degrees)
        cells = self.fields * self.samples.runs * prod(self.cells)
        return float(self.size * (self.band**2 + _OVERHEAD) + _GATHERING * local**2 * cells)

    @cached_property
    def runs(self) -> Places:
        """[run, *cell]: the run of each cell."""
        return np.asarray(np.indices((self.samples.runs, *self.cells))[0])

    @cached_property
    def places(self) -> Places:
        """[field, run, *coefficient]: where each stands in the vector."""
        strides = (1, self.fields * prod(self.shape), *self._strides)
        indices = np.indices((self.fields, self.samples.runs, *self.shape), sparse=True)
        return np.asarray(
            sum(stride * index for stride, index in zip(strides, indices, strict=True))
        )

    @cached_property
    def middles(self) -> list[Array]:
        """The coordinates of the cells' middles, each as [run, *cell]."""
        runs, cells = self.runs, np.indices(self.runs.shape)[1:]
        every = zip(
            self.samples.lows,
            self.steps,
            cells + 0.5 - self.samples.margins.reshape(-1, *[1] * runs.ndim),
            strict=True,
        )
        return [low[runs] + step[runs] * cell for low, step, cell in every]

    def located(self, runs: Places, points: Array) -> tuple[Places, Array]:
        """The cells of `points`, and their places from 0 to 1 within. All are [axis, point]."""
        scaled = (points - self.samples.lows[:, runs]) / self.steps[:, runs] + self.samples.margins
        cells = np.clip(np.floor(scaled), 0, np.c_[list(self.cells)] - 1).astype(np.intp)
        return cells, scaled - cells

    def weights(self, shares: Array) -> Array:
        """[point, offset]: of the coefficients that give a field at these places within a cell."""
        weights = np.ones((1, shares.shape[1]))
        for degree, within in zip(self.degrees, shares, strict=True):
            pieces = np.ascontiguousarray(_pieces(degree)(within).T)
            weights = (weights[:, None] * pieces).reshape(len(weights) * len(pieces), len(within))
        return weights.T

    def at_points(self, coefficients: Array, field: int, runs: Places, points: Array) -> Array:
        cells, shares = self.located(runs, points)
        places = self.places[(field, runs, *cells)][:, None] + self.offsets
        return np.asarray(np.einsum("ij,ij->i", self.weights(shares), coefficients[places]))

    def at_middles(self, coefficients: Array, field: int, index: Index) -> Array:
        """[run, *cell]: a derivative of a field."""
        values = coefficients[self.places[field]]
        for axis, (degree, order, count) in enumerate(
            zip(self.degrees, index, self.cells, strict=True)
        ):
            before = (slice(None),) * (axis + 1)
            pairs = enumerate(_at_middle(degree, order))
            values = sum(weight * values[(*before, slice(k, k + count))] for k, weight in pairs)
        return np.asarray(values * self._scale(index))

    def jacobian(self, slopes: Slopes, equations: int) -> tuple[sparse.csr_array, Array]:
        """J, whose rows are each equation's cells, and JᵀJ in banded form."""
        local, grid = tuple(p + 1 for p in self.degrees), (self.samples.runs, *self.cells)
        blocks = np.zeros((equations, self.fields, *local, *grid))
        for (equation, field, index), slope in slopes.items():
            weights = reduce(np.multiply.outer, map(_at_middle, self.degrees, index))
            blocks[equation, field] += np.multiply.outer(
                weights, np.broadcast_to(slope * self._scale(index), grid)
            )
        stencils = np.zeros(self._stencil_shape)
        for equation, field in sorted({key[:2] for key in slopes}):
            for first in product(*map(range, local)):
                offsets = (
                    slice(p - a, 2 * p + 1 - a) for p, a in zip(self.degrees, first, strict=True)
                )
                within = (slice(a, a + n) for a, n in zip(first, self.cells, strict=True))
                at: Any = (slice(None), *offsets, field, slice(None), *within)
                stencils[at] += blocks[equation] * blocks[(equation, field, *first)]
        gram, (sources, targets) = np.zeros(self.size * self.band), self._stencil_places
        gram[targets] = stencils.ravel()[sources]
        weights = (
            blocks.reshape(equations, -1, prod(grid))
            .swapaxes(1, 2)
            .reshape(equations * prod(grid), -1)
        )
        return self.matrix(weights, np.tile(self._cell_places, (equations, 1))), gram.reshape(
            self.size, -1
        ).T

    def banded(self, matrix: sparse.sparray) -> Array:
        """The lower half of a symmetric matrix, as LAPACK stores it."""
        lower, bands = sparse.tril(matrix, format="coo"), np.zeros((self.size, self.band))
        bands[lower.col, lower.row - lower.col] = lower.data
        return bands.T

    def differences(self, field: int, index: Index) -> sparse.csr_array:
        """[difference, coefficient]: differences of a field's coefficients, over the steps."""
        weights = reduce(np.multiply.outer, (np.diff(np.eye(n + 1), n, axis=0)[0] for n in index))
        first = self.places[field][
            (slice(None), *(slice(n - k) for n, k in zip(self.shape, index, strict=True)))
        ]
        scale = np.broadcast_to(
            self._scale(index) * np.sqrt(self.steps.prod(axis=0)).reshape(self._scale(index).shape),
            first.shape,
        )
        offsets = np.tensordot(self._strides, np.indices(weights.shape), 1).ravel()
        return self.matrix(np.outer(scale, weights), first.reshape(-1, 1) + offsets)

    def folds(self) -> list[sparse.csr_array]:
        """[coefficient, pattern]: the patterns that are even or odd along each axis, by their kind.

        A matrix that treats both ends of every axis alike couples none of different kinds. Within
        one kind its band is narrower, by half for each axis but the first.
        """

        def fold(size: int, sign: int) -> sparse.csr_array:
            same = sparse.eye_array(size, format="csr")
            return (same + sign * same[::-1])[:, : (size + (sign > 0)) // 2]

        sizes = [self.shape[axis] for axis in np.argsort(self._strides)[::-1]]
        runs, fields = sparse.eye_array(self.samples.runs), sparse.eye_array(self.fields)
        kinds = ([*map(fold, sizes, signs)] for signs in product((1, -1), repeat=len(sizes)))
        kron = partial(sparse.kron, format="csr")
        return [sparse.csr_array(reduce(kron, [runs, *own, fields])) for own in kinds]

    def matrix(self, weights: Array, places: Places) -> sparse.csr_array:
        """[row, coefficient], with each row's `weights` at its `places`."""
        starts = np.arange(len(weights) + 1) * weights.shape[1]
        return sparse.csr_array(
            (weights.ravel(), places.ravel(), starts), (len(weights), self.size)
        )

    def _scale(self, index: Index) -> Array:
        scales = (self.steps ** -np.c_[list(index)].astype(float)).prod(axis=0)
        return np.asarray(scales.reshape(-1, *[1] * len(index)))

    @cached_property
    def _strides(self) -> Index:
        def strides(order: Index) -> Index:
            faster = (order[order.index(axis) + 1 :] for axis in range(len(order)))
            return tuple(self.fields * prod(self.shape[k] for k in own) for own in faster)

        every = map(strides, permutations(range(len(self.shape))))
        return min(every, key=lambda own: np.dot(own, self.degrees))

    @cached_property
    def offsets(self) -> Places:
        """Of the coefficients that reach into a cell, from the first of them."""
        return np.tensordot(self._strides, np.indices([p + 1 for p in self.degrees]), 1).ravel()

    @cached_property
    def _cell_places(self) -> Places:
        first = self.places[0][(slice(None), *map(slice, self.cells))].reshape(-1, 1)
        return np.asarray(first + np.add.outer(np.arange(self.fields), self.offsets).ravel())

    @property
    def _stencil_shape(self) -> Index:
        """[other field, *offset to the other coefficient, field, run, *coefficient]"""
        return (self.fields, *(2 * p + 1 for p in self.degrees), *self.places.shape)

    @cached_property
    def _stencil_places(self) -> tuple[Places, Places]:
        """The entries of the stencils that lie in the lower half, and their places in the band."""
        other, *rest = np.indices(self._stencil_shape, sparse=True)
        axes = len(self.shape)
        offsets = [own - p for own, p in zip(rest[:axes], self.degrees, strict=True)]
        below = (
            other - rest[axes] + sum(s * own for s, own in zip(self._strides, offsets, strict=True))
        )
        is_kept = np.broadcast_to(below >= 0, self._stencil_shape)
        for offset, own, size in zip(offsets, rest[axes + 2 :], self.shape, strict=True):
            is_kept = is_kept & (own + offset >= 0) & (own + offset < size)
        return np.flatnonzero(is_kept), (self.places * self.band + below)[is_kept]


@lru_cache
def _pieces(degree: int) -> BSpline:
    """The B-splines that reach into the cell from 0 to 1."""
    return BSpline(np.arange(-degree, degree + 2.0), np.eye(degree + 1), degree)


@lru_cache
def _at_middle(degree: int, order: int) -> Array:
    return np.asarray(_pieces(degree)(0.5, nu=order))
