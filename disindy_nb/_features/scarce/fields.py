"""The fields as splines: how fine those are, and what the samples and the prior ask of them."""

from collections.abc import Sequence
from copy import copy
from math import pi
from typing import Any

import numpy as np
import sympy
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from ... import _cutoffs as cutoffs
from ..._symbolic import Jet
from ..._symbolic.evaluate import evaluator
from ..._symbolic.jet import Index
from ..._symbolic.weak import within_domain
from ..bases import Array
from .condensed import condensed
from .samples import Samples
from .smoother import Process, cells_within
from .splines import SplineGrid

_CELLS_PER_MODE = 3  # since an equation tells of finer modes than the samples alone do
_FEWEST_MODES = 5
_MODES_PER_PLACE = 5  # at most, between one sensor and the next
_MOST_COST = 1.6e9  # of one factorisation, which takes about a tenth of a second


def grid_for(
    samples: Samples, processes: Sequence[Process], orders: Index, time: int | None
) -> SplineGrid:
    """A spline that resolves the fields and derivatives of these `orders`, as far as affordable.

    Collocation is stable if a spline's degree is odd along an axis of the first order in time, and
    even along any other.
    """
    least = 5 if len(orders) == 1 else 3  # a series can afford more
    degrees = tuple(
        least if n < 2 and (axis == time or len(orders) == 1) else max(least + 1, n + n % 2 + 2)
        for axis, n in enumerate(orders)
    )
    modes = _modes(samples, processes)
    most = float(np.prod(_CELLS_PER_MODE * modes))
    while True:
        grid = SplineGrid(samples, cells_within(samples, modes, most), degrees, len(samples.fields))
        if grid.cost <= _MOST_COST * max(1, len(orders) - 1) or most < 1:
            return grid
        most *= 0.9


def _modes(samples: Samples, processes: Sequence[Process]) -> Array:
    """The half waves along each axis that the samples resolve."""
    spans = (samples.highs - samples.lows).max(axis=1)
    wavenumbers = np.max([own.wavenumbers for own in processes], axis=0)
    places = _MODES_PER_PLACE * samples.distinct
    return np.asarray((spans * wavenumbers / pi).clip(max=places).clip(min=_FEWEST_MODES))


class SplineFields:
    """The samples on a `grid`, given each field's prior and the relative variance of its `noise`.

    The coefficients are those of the standardised fields. The last fields may be inputs, which keep
    their whole prior. `smoothed` is what the samples give without an equation.
    """

    def __init__(
        self, grid: SplineGrid, processes: Sequence[Process], noise: Array, unknowns: int
    ) -> None:
        self.grid, self.processes, self.unknowns = grid, processes, unknowns
        self.count = grid.samples.count
        self._rows = [condensed(grid, k, own) for k, own in enumerate(grid.samples.fields)]
        priors = [own.precision(grid, k) / own.noise for k, own in enumerate(processes)]
        self._whole_prior = sum(priors)
        self.prior: sparse.csr_array = sum(
            q * (cutoffs.FAINT_PRIOR if k < unknowns else 1) for k, q in enumerate(priors)
        )
        self._weigh(noise)

    def _weigh(self, noise: Array) -> None:
        grid, self.noise, self._weights = self.grid, noise, dict[sympy.Expr, float]()
        pairs = list(zip(self._rows, noise, strict=True))
        self._pull = sum(rows.projected / variance for rows, variance in pairs)
        gram = sum(rows.gram / variance for rows, variance in pairs)
        self.normal = sparse.csr_array(gram + self.prior)
        self.normal_band, self.gram_band = grid.banded(self.normal), grid.banded(gram)
        whole = grid.banded(gram + self._whole_prior)
        whole[0] *= 1 + 1e-13
        self.smoothed = cho_solve_banded(
            (cholesky_banded(whole, True, True, False), True), self._pull
        )

    @property
    def signal(self) -> float:
        """The sum of squares of the samples themselves."""
        return float(np.sum([rows.signal for rows in self._rows] / self.noise))

    @property
    def error(self) -> float:
        """The sum of squares by which the splines may miss a solution: more if they are coarse."""
        wanted = _CELLS_PER_MODE * _modes(self.grid.samples, self.processes)
        coarseness = np.clip(np.mean(wanted / self.grid.cells), 1, _CELLS_PER_MODE)
        return float((cutoffs.LEAST_SAMPLE_NOISE * coarseness) ** 2 * self.signal)

    def with_noise(self, noise: Array) -> "SplineFields":
        other = copy(self)
        other._weigh(noise)
        return other

    def squares(self, coefficients: Array) -> Array:
        """For each field, what the splines leave of its samples."""
        return np.asarray([rows.squares(coefficients) for rows in self._rows] / self.noise)

    def left(self, coefficients: Array) -> tuple[Array, ...]:
        """For each field, its samples less the spline, in the data's units."""
        return tuple(
            u.values - u.centre - u.spread * self.grid.at_points(coefficients, k, u.runs, u.points)
            for k, u in enumerate(self.grid.samples.fields)
        )

    def unseen(self, coefficients: Array) -> float:
        """The most by which a field differs from the smoother's, as a share of its spread."""
        zero, change = (0,) * len(self.grid.cells), coefficients - self.smoothed
        margins = np.ceil(self.grid.samples.margins[:, 0]).astype(int)
        inner = (
            slice(None),
            *(slice(m, n - m) for m, n in zip(margins, self.grid.cells, strict=True)),
        )
        changes = (self.grid.at_middles(change, k, zero)[inner] for k in range(self.unknowns))
        return max(float(np.sqrt(np.mean(own**2))) for own in changes)

    def force(self, coefficients: Array) -> Array:
        """Half the slope with which the samples and the prior pull on the coefficients."""
        return np.asarray(self._pull - self.normal @ coefficients)

    def weight(self, field: int, lead: sympy.Expr, jet: Jet) -> float:
        """With which a relative error in an equation costs as much as one in its field."""
        if lead not in self._weights:
            size = np.linalg.norm(CellValues(self.grid, jet, self.smoothed).of(lead)) + 1e-150
            count = len(self.grid.samples.fields[field].values)
            self._weights[lead] = float(np.sqrt(count / self.noise[field]) / size)
        return self._weights[lead]

    def at(self, coefficients: Array, run: int, axes: Sequence[Array]) -> list[Array]:
        """Each field on a grid, in the data's units."""
        mesh = np.array(np.meshgrid(*axes, indexing="ij"))
        points, runs = mesh.reshape(len(axes), -1), np.full(mesh[0].size, run)
        return [
            own.centre
            + own.spread * self.grid.at_points(coefficients, k, runs, points).reshape(mesh[0].shape)
            for k, own in enumerate(self.grid.samples.fields)
        ]


class CellValues(dict[str, Any]):
    """The variables in each cell, by name. A derivative is computed when it is first asked for."""

    def __init__(self, grid: SplineGrid, jet: Jet, coefficients: Array) -> None:
        super().__init__(zip(map(str, jet.independent), grid.middles, strict=True))
        self._grid, self._jet, self._coefficients = grid, jet, coefficients

    def __missing__(self, name: str) -> Any:
        field, index = self._jet.locate(sympy.Symbol(name)) or (0, ())
        own = self._grid.samples.fields[field]
        values = own.spread * self._grid.at_middles(self._coefficients, field, index)
        return self.setdefault(name, values if any(index) else values + own.centre)

    def set_by_run(self, name: str, values: Sequence[float]) -> None:
        """A constant with one value, or with one for each run."""
        self[name] = np.reshape(values, (-1, *[1] * len(self._grid.cells)))

    def of(self, expression: sympy.Expr) -> Array:
        """[run, *cell]. Where it has no value, it counts as zero."""
        if expression == 0:
            return np.zeros(self._grid.runs.shape)
        values = evaluator(within_domain(expression))(self, np)
        return np.broadcast_to(np.nan_to_num(values, posinf=0, neginf=0), self._grid.runs.shape)
