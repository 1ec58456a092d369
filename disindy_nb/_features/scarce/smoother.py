"""Each field from its samples alone, as the mean of a Gaussian process.

The prior is Matérn's, with the spectrum (1 + Σ l² k²)^-3. Its lengths l, its size and the noise
maximise the marginal likelihood. They say how fine a spline the field needs, and how well any
equation could follow the samples.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import factorial, inf, log, prod

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded
from scipy.optimize import minimize

from ... import _cutoffs as cutoffs
from ..._effort import FLOP, VALUE, spend
from ..._symbolic.jet import Index
from ..bases import Array, Places
from .condensed import condensed
from .samples import FieldSamples, Samples
from .splines import SplineGrid

_ORDER = 3
_MOST_CELLS = (10_000, 2500, 500)  # of the spline on which the prior is sought, by the axes
_LENGTHS = (0.5, 60.0)  # in cells
_RATIOS = (-14.0, 10.0)  # the logarithms of the prior's weight on the highest differences
_FEWEST_CELLS = 4
_MOST_RISES = 16


@dataclass(frozen=True)
class Process:
    """A field's prior: its `lengths`, and the `ratio` of the `noise`'s variance to the prior's.

    The noise is a variance, relative to the field's, and the samples allow it to be as much as
    `loudest`. They resolve `wavenumbers`.
    """

    lengths: tuple[float, ...]
    ratio: float
    noise: float
    loudest: float = 0.0
    wavenumbers: tuple[float, ...] = ()

    def precision(self, grid: SplineGrid, field: int) -> sparse.csr_array:
        """Of the spline's coefficients, times the noise's variance."""
        roots = (grid.differences(field, index) * w**0.5 for index, w in self.weights().items())
        root = sparse.vstack([*roots], format="csr")
        return sparse.csr_array(root.T @ root)

    def weights(self) -> dict[Index, float]:
        """Of the integral of the square of each derivative."""
        indices = (
            i for i in product(range(_ORDER + 1), repeat=len(self.lengths)) if sum(i) <= _ORDER
        )
        return {
            index: self.ratio
            * factorial(_ORDER)
            / prod(map(factorial, (_ORDER - sum(index), *index)))
            * prod(length ** (2 * n - 1) for length, n in zip(self.lengths, index, strict=True))
            for index in indices
        }


def process_of(samples: Samples, field: FieldSamples, near: Process | None = None) -> Process:
    """The likeliest prior, sought on a spline with about twice as many cells as samples.

    The search starts from a prior that is known to be `near`, if there is one.
    """
    axes, each = len(samples.lows), len(field.values) / samples.runs
    most = min(2 * each, _MOST_CELLS[axes - 1] / samples.runs)
    limits = 2 * samples.distinct
    spans = (samples.highs - samples.lows).mean(axis=1)
    shares = spans / near.lengths if near else np.ones(axes)
    for _ in range(2):  # the second spline has the proportions that the first one showed
        cells = cells_within(samples, shares, most, limits)
        found = _Likelihood(SplineGrid(samples, cells, (_ORDER,) * axes, 1), field).best(near)
        shares, near = spans / found.lengths, found
        if np.abs(
            np.log(np.divide(cells_within(samples, shares, most, limits), cells))
        ).max() < log(1.3):
            break
    density = each / (samples.highs - samples.lows).prod(axis=0).mean()
    reach = max(2.0, (density * prod(found.lengths) / found.ratio) ** (1 / _ORDER) - 1) ** 0.5
    return replace(found, wavenumbers=tuple(reach / length for length in found.lengths))


def cells_within(
    samples: Samples, shares: Array, most: float, limits: Places | None = None
) -> Index:
    """About `most` cells over the samples, along the axes by their `shares` and within `limits`."""
    cells = shares.astype(float)
    for _ in range(2 * len(shares)):
        cells = cells * (most / cells.prod()) ** (1 / len(cells))
        cells = cells.clip(max=limits).clip(min=_FEWEST_CELLS)
    return tuple(np.ceil(cells + 2 * samples.margins[:, 0]).astype(int).tolist())


class _BandedSum:
    """Weighted sums of some symmetric matrices, in banded form with at least the `band` given."""

    def __init__(self, terms: Sequence[sparse.sparray], band: int = 1) -> None:
        lowers = [sparse.tril(term, format="coo") for term in terms]
        self.diagonals = np.unique(np.concatenate([own.row - own.col for own in lowers]))
        self.shape = max(band, self.diagonals[-1] + 1), terms[0].shape[0]
        self.terms = np.zeros((len(terms), len(self.diagonals), self.shape[1]))
        for entries, own in zip(self.terms, lowers, strict=True):
            entries[np.searchsorted(self.diagonals, own.row - own.col), own.col] = own.data

    def of(self, weights: Sequence[float]) -> Array:
        total = np.zeros(self.shape, order="F")
        total[self.diagonals] = np.tensordot(weights, self.terms, 1)
        return total


class _Likelihood:
    """The marginal likelihood of one field's samples, with the noise's variance profiled out.

    It is known up to a constant. The prior's determinant is that of its `folded` form, which takes
    a sixteenth of the work in three axes.
    """

    def __init__(self, grid: SplineGrid, field: FieldSamples) -> None:
        self.grid, self.values = grid, field.standardised
        rows = condensed(grid, 0, field)
        self.gram, self.projected = grid.banded(rows.gram), rows.projected
        roots = [grid.differences(0, i) for i in Process((1.0,) * len(grid.cells), 1, 1).weights()]
        terms = [root.T @ root for root in roots]
        self.prior, folds = _BandedSum(terms, grid.band), grid.folds()
        self.folded = _BandedSum([sparse.block_diag([f.T @ q @ f for f in folds]) for q in terms])
        self.steps = grid.steps.mean(axis=1)

    def best(self, start: Process | None) -> Process:
        """The unknowns are the logarithms of each length, and of the ratio at the highest modes."""
        axes = len(self.steps)
        bounds = np.array([np.log(_LENGTHS)] * axes + [_RATIOS])
        starts = [np.r_[[log(n)] * axes, w] for n in (2, 8) for w in (-7, -3, 1, 5)]
        if start:
            cells = np.clip(np.log(start.lengths / self.steps), *bounds[0])
            starts = [np.r_[cells, np.clip(log(start.ratio) + self._turn(cells), *bounds[-1])]]
        first = min(starts, key=lambda x: self._fitted(x)[0])
        steps = np.where(first > np.mean(bounds, axis=1), -1, 1) * np.diag([0.6] * axes + [1.5])
        options = {"initial_simplex": [first, *(first + steps)], "xatol": 0.2, "fatol": 1.0}
        options["maxfev"] = 16 * (axes + 1)
        found = minimize(
            lambda x: self._fitted(x)[0],
            first,
            method="Nelder-Mead",
            bounds=bounds,
            options=options,
        )
        cost, process = self._fitted(found.x)
        return replace(process, loudest=max([process.noise, *self._louder(found.x, cost)]))

    def _louder(self, best: Array, cost: float) -> Iterator[float]:
        """The noise of ever stiffer priors that the samples do not refute. Few can hide much."""
        for rise in range(1, _MOST_RISES):
            trials = (best + np.r_[[longer] * len(self.steps), rise] for longer in (0, 0.5, -0.5))
            other, process = min(map(self._fitted, trials), key=lambda pair: pair[0])
            if other > cost + cutoffs.REFUTED_RIVAL:
                return
            yield process.noise

    def _turn(self, cells: Array) -> float:
        """The logarithm of that weight over the ratio, given those of the lengths in cells."""
        return float(2 * _ORDER * cells.mean() - cells.sum())

    def _fitted(self, unknowns: Array) -> tuple[float, Process]:
        spend(self.grid.size * (FLOP * self.grid.band**2 + VALUE * (4 * self.grid.band + 100)))
        lengths = tuple((np.exp(unknowns[:-1]) * self.steps).tolist())
        process = Process(lengths, float(np.exp(unknowns[-1] - self._turn(unknowns[:-1]))), 1.0)
        weights = [*process.weights().values()]
        try:
            before = cholesky_banded(self.folded.of(weights), True, True, False)
            after = cholesky_banded(self.prior.of(weights) + self.gram, True, True, False)
        except LinAlgError:
            return inf, process
        explained = self.projected @ cho_solve_banded((after, True), self.projected, False, False)
        count, left = len(self.values), max(0.0, self.values @ self.values - explained)
        noise = left / count + cutoffs.LEAST_SAMPLE_NOISE**2 / 100
        return count * log(noise) + 2 * np.log(after[0] / before[0]).sum(), replace(
            process, noise=noise
        )
