"""Fits the fields and their equations together: generalised profiling (Ramsay et al., 2007).

With the spline coefficients c and the constants θ, it minimises

    ‖B c − y‖² / σ²  +  cᵀ Q c  +  λ ‖R(c, θ)‖²

B gives the values at the samples y, and R is the equations' residual in each cell. Q is a faint
copy of the smoother's prior, which only settles what neither of those does. λ is raised until the
equations hold. Gauss-Newton takes c out of each step by one banded Cholesky factor, and what is
left is a small regression for θ, in which any other term can be tried too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
import sympy
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from .._effort import CALL, FLOP, VALUE, spend
from .._features.bases import Array
from .._features.plan import Column
from .._features.scarce.fields import CellValues, SplineFields
from .nonlinear.model import ParametricModel, slope

_MORE_WEIGHT = 0.1  # for the samples, by which the determinant tells the degrees of freedom
_MULTIPLICATION = 1.4 * FLOP  # the work of one multiplication in a banded factorisation
_SOLVE = 30  # multiplications in a factorisation that take as long as one entry in a solve
_SPARSE = 40  # and operations that take as long as the products with one entry of the Jacobian
_HALVINGS = 5
_FIRST_RISE = 10  # by which the merit may grow in the first step, which cuts across a curve
_SETTLED = (1.0, 30.0)  # in chi-square: by how much the last step may miss its promise, and gain
_ROUGHLY = 50  # times those, at a stiffness of 1, which is only a start


@dataclass(frozen=True, eq=False)
class JointFit:
    """The `model` at the constants `values`, and the splines' `coefficients`, at some `stiffness`.

    `squares` has each field's sum of squares at its samples, over the noise's variance. `penalty`
    is that of the equations, and `roughness` that of the prior. The fields take up so many
    degrees of `freedom`.
    """

    model: ParametricModel
    values: Array
    coefficients: Array
    stiffness: float
    squares: Array
    roughness: float
    penalty: float = inf
    freedom: float = 0.0
    has_converged: bool = False

    @property
    def chi_square(self) -> float:
        return float(self.squares.sum() + self.penalty)

    @property
    def merit(self) -> float:
        return self.chi_square + self.roughness


GoesOn = Callable[[JointFit, JointFit], bool]
"""Whether another step is worth taking, given the fits before and after the last."""


def fit_at(
    fields: SplineFields,
    model: ParametricModel,
    values: Array,
    coefficients: Array,
    stiffness: float,
) -> JointFit:
    """What these constants and splines leave."""
    roughness = float(coefficients @ (fields.prior @ coefficients))
    fit = JointFit(model, values, coefficients, stiffness, fields.squares(coefficients), roughness)
    with np.errstate(all="ignore"):
        penalty = float(np.square(Linearisation(fields, fit).residual).sum())
    return replace(fit, penalty=penalty) if np.isfinite(penalty + roughness) else fit


def descended(
    fields: SplineFields,
    start: JointFit,
    stiffnesses: Sequence[float],
    steps: int,
    goes_on: GoesOn = lambda before, after: True,
) -> JointFit:
    """The minimum below `start`, through ever higher `stiffnesses` with at most so many `steps`."""
    fit = start
    for stiffness in stiffnesses:
        fit = fit_at(fields, fit.model, fit.values, fit.coefficients, stiffness)
        try:
            with np.errstate(all="ignore"):
                fit = _descended(fields, fit, steps, goes_on)
        except LinAlgError:
            return replace(fit, penalty=inf)
    return fit


def _descended(fields: SplineFields, fit: JointFit, steps: int, goes_on: GoesOn) -> JointFit:
    """A step need only end below one of the two merits before it."""
    merits, is_rough = [_FIRST_RISE * fit.merit, fit.merit], fit.stiffness <= 1
    for _ in range(steps):
        linear = Linearisation(fields, fit)
        change, move, promised = linear.step()
        trials = (
            fit_at(
                fields,
                fit.model,
                np.clip(fit.values + share * change, *fit.model.bounds),
                fit.coefficients + share * move,
                fit.stiffness,
            )
            for share in 0.5 ** np.arange(_HALVINGS)
        )
        if (after := next((own for own in trials if own.merit < max(merits[-2:])), None)) is None:
            break
        unit = max(1.0, after.squares.sum() / fields.count) * (_ROUGHLY if is_rough else 1)
        is_settled = np.less(
            [abs(after.merit - promised), fit.merit - promised], unit * np.array(_SETTLED)
        ).all()
        fit, merits = replace(after, has_converged=bool(is_settled)), [*merits, after.merit]
        if is_settled or not goes_on(linear.fit, fit):
            break
    return fit if is_rough else replace(fit, freedom=linear.freedom)


class Linearisation:
    """The joint problem to first order in the splines, about one `fit`."""

    def __init__(self, fields: SplineFields, fit: JointFit) -> None:
        self.fields, self.fit, self.model = fields, fit, (model := fit.model)
        self._cells = CellValues(fields.grid, model.jet, fit.coefficients)
        self._residuals = tuple(a - b for a, b in zip(model.leads, model.sides, strict=True))
        by_run = [model.named(fit.values, run) for run in model.runs]
        for name in by_run[0]:
            self._cells.set_by_run(name, [own[name] for own in by_run])
        pairs = zip(model.fields, model.leads, strict=True)
        self._weights = [fit.stiffness**0.5 * fields.weight(*pair, model.jet) for pair in pairs]

    @cached_property
    def residual(self) -> Array:
        return self.rows(self._residuals)

    def rows(self, column: Column) -> Array:
        """An expression for each equation, weighted, in all the cells."""
        spend(len(column) * VALUE * 4 * self.fields.grid.runs.size + 4 * CALL)
        pairs = zip(self._weights, column, strict=True)
        return np.concatenate([weight * self._cells.of(part).ravel() for weight, part in pairs])

    @property
    def tangents(self) -> Array:
        """[constant, row]: the slopes of the right sides."""
        runs, found = np.tile(self.fields.grid.runs.ravel(), len(self._residuals)), []
        for constant in self.model.constants:
            rows = self.rows(self.model.slopes[constant.symbol])
            found.append(rows if constant.run is None else rows * (runs == constant.run))
        return np.reshape(found, (-1, len(runs)))

    def profiled(self, columns: Array) -> tuple[Array, Array]:
        """What is left of the problem, for the residual less any sum of the `columns`.

        With w = (1, −coefficients) the merit is wᵀ gram w, once the splines have moved by
        w @ moves. It returns the gram and the moves.
        """
        fields, (jacobian, _, factor) = self.fields, self._factored
        rows, force = np.vstack([self.residual, columns]).T, fields.force(self.fit.coefficients)
        pulls = -(jacobian.T @ rows)
        pulls[:, 0] += force
        moves = cho_solve_banded((factor, True), pulls, True, False)
        spend(_MULTIPLICATION * len(columns) * fields.grid.size * fields.grid.band * _SOLVE)
        spend(FLOP * len(columns) * (_SPARSE * jacobian.nnz + rows.size + moves.size))
        left = rows + jacobian @ moves
        gram, cross = left.T @ left + moves.T @ (fields.normal @ moves), force @ moves
        gram[0] -= cross
        gram[:, 0] -= cross
        gram[0, 0] += self.fit.merit - self.fit.penalty
        if not np.isfinite(gram).all():
            raise LinAlgError
        return gram, moves.T

    def step(self) -> tuple[Array, Array, float]:
        """The changes in the constants and in the splines, and the merit that they promise."""
        gram, moves = self.profiled(self.tangents)
        lengths = np.sqrt(gram.diagonal()[1:]) + 1e-150
        normal = gram[1:, 1:] / lengths / lengths[:, None] + 1e-10 * np.eye(len(lengths))
        change = np.linalg.solve(normal, gram[1:, 0] / lengths) / lengths
        w = np.r_[1, -change]
        return change, w @ moves, float(w @ gram @ w)

    @property
    def freedom(self) -> float:
        """The trace of the matrix that takes the samples to their fitted values."""
        _, normal, factor = self._factored
        more = self._factor(normal + _MORE_WEIGHT * self.fields.gram_band)
        return float(2 * np.log(more[0] / factor[0]).sum() / np.log1p(_MORE_WEIGHT))

    @cached_property
    def _factored(self) -> tuple[sparse.csr_array, Array, Array]:
        """The residual's Jacobian by the splines, the normal matrix, and its Cholesky factor."""
        grid, slopes = self.fields.grid, {}
        for equation, residual in enumerate(self._residuals):
            for symbol in sympy.ordered(residual.free_symbols):
                if at := self.model.jet.locate(symbol):
                    scale = self._weights[equation] * grid.samples.fields[at[0]].spread
                    slopes[(equation, *at)] = scale * self._cells.of(slope(residual, symbol))
        jacobian, normal = grid.jacobian(slopes, len(self._residuals))
        normal += self.fields.normal_band
        normal[0] *= 1 + 1e-14
        return jacobian, normal, self._factor(normal)

    def _factor(self, normal: Array) -> Array:
        spend(_MULTIPLICATION * self.fields.grid.cost)
        return np.asarray(cholesky_banded(normal, False, True, False))
