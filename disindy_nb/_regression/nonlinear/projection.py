"""Least squares on a sketch of the data, for a whole batch of values of the constants at once.

It is variable projection (Golub and Pereyra, 1973): the linear constants are solved for at every
step, so Levenberg-Marquardt only moves the others. scipy's solvers take one start at a time, which
would cost far more in calls than in arithmetic.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._features.bases import Array
from ..._features.blocks import Block
from ..._features.runs import run_of
from ..._features.sketch import POINTS, Sketch, row_variances, sketch_of
from .model import ParametricModel, computed, slope

_BATCH = 200_000  # values that are computed at once, so that they stay in the cache
_MOST_STEPS = 30
_DIFFERENCE = 1e-7
_DAMPINGS = np.array([1e-3, 1.0, 30.0])  # are tried side by side, as multiples of the last one
_LONGEST_STEP = 2.0  # in the logarithm of a constant
_NEAR_ZERO = 0.05  # of its start: below this a constant moves linearly, and may change its sign
_SETTLED = 1e-4  # the relative fall of the misfit at which a descent ends
_RIDGE = 1e-14


@dataclass(frozen=True, eq=False)
class SketchedRun:
    """The sketch of one `run`, or of all the data, with the `weights` of each equation's rows."""

    run: int | None
    sketch: Sketch
    weights: tuple[Array, ...]


@dataclass(frozen=True, eq=False)
class Projection:
    """The weighted misfit of `model`, relative to its left sides. Values are [batch, constant].

    The constants that are `held` keep the values that they are given.
    """

    model: ParametricModel
    parts: tuple[SketchedRun, ...]
    held: Any

    @property
    def points(self) -> int:
        return sum(part.sketch.points for part in self.parts)

    @cached_property
    def target(self) -> Array:
        """[1, row]: the left sides."""
        pairs = [
            (p.sketch, lead, w)
            for p in self.parts
            for lead, w in zip(self.model.leads, p.weights, strict=True)
        ]
        return np.concatenate([sketch.rows(lead, {}) * w for sketch, lead, w in pairs], axis=1)

    def holding(self, places: Sequence[int]) -> "Projection":
        return replace(self, held=np.isin(np.arange(len(self.held)), places))

    def sides(self, values: Array) -> Array:
        """[batch, row]: the right sides at exactly these values."""
        with np.errstate(all="ignore"):
            return self._sum(values, [self._terms(part, values) for part in self.parts])

    def projected(self, values: Array, target: Array | None = None) -> tuple[Array, Array]:
        """The values with the best linear constants, and what the sides then leave of `target`."""
        target = self.target if target is None else target
        target = np.broadcast_to(target, (len(values), target.shape[1]))
        size = max(1, _BATCH // self.points)
        with np.errstate(all="ignore"):
            done = [
                self._projected(values[k : k + size], target[k : k + size])
                for k in range(0, len(values), size)
            ]
        return np.concatenate([x for x, _ in done]), np.concatenate([left for _, left in done])

    def descended(self, starts: Array, target: Array | None = None) -> tuple[Array, Array]:
        """The local minimum below each of the `starts`, and its misfit."""
        target = self.target if target is None else target
        target = np.broadcast_to(target, (len(starts), target.shape[1]))
        values, left = self.projected(starts, target)
        misfits, dampings = squares(left), np.full(len(values), 1e-3)
        moving = np.isfinite(misfits) & bool(len(self._searched))
        units = _NEAR_ZERO * np.where(starts == 0, 1.0, np.abs(starts))
        for _ in range(_MOST_STEPS):
            if not len(at := np.flatnonzero(moving)):
                break
            tried = dampings[at, None] * _DAMPINGS
            steps = self._steps(values[at], left[at], units[at], target[at], tried)
            after, remains = self._moved(values[at], units[at], steps, target[at])
            best = np.arange(len(at)), squares(remains).argmin(axis=1)
            lower = squares(remains[best])
            is_better = lower < misfits[at]
            is_slow = lower > (1 - _SETTLED) * misfits[at]
            dampings[at] = np.where(is_better, np.maximum(tried[best], 1e-9), 1e3 * tried[:, -1])
            moving[at] = np.where(is_better, ~is_slow, lower > (1 + _SETTLED) * misfits[at])
            moving &= dampings < 1e6
            gained = at[is_better]
            values[gained], left[gained] = after[best][is_better], remains[best][is_better]
            misfits[gained] = lower[is_better]
        return values, misfits

    @cached_property
    def _searched(self) -> Any:
        return np.flatnonzero(~self.model.is_linear & ~self.held)

    def _steps(
        self, values: Array, left: Array, units: Array, target: Array, tried: Array
    ) -> Array:
        """[batch, damping, constant]: Marquardt's steps, from differences of the residual."""
        count = len(self._searched)
        nudges = np.where(values >= self.model.bounds[1], -_DIFFERENCE, _DIFFERENCE)
        nudges = nudges[:, self._searched, None]
        _, nudged = self._moved(values, units, nudges * np.eye(count), target)
        slopes = np.nan_to_num((nudged - left[:, None]) / nudges, posinf=0, neginf=0)
        # A constant that presses against its bound stays there, and the others move without it.
        pull = -(slopes @ left[:, :, None])[:, :, 0]
        here, low, high = (x[..., self._searched] for x in (values, *self.model.bounds))
        slopes[((here <= low) & (pull < 0)) | ((here >= high) & (pull > 0))] = 0
        lengths = np.linalg.norm(slopes, axis=2) + 1e-150
        slopes /= lengths[:, :, None]
        normal = (slopes @ slopes.swapaxes(1, 2))[:, None] + tried[..., None, None] * np.eye(count)
        steps = -np.linalg.solve(normal, (slopes @ left[:, :, None])[:, None])[..., 0]
        steps /= lengths[:, None]
        longest = np.abs(steps).max(axis=2, keepdims=True)
        return np.asarray(steps / np.maximum(1, longest / _LONGEST_STEP))

    def _moved(
        self, values: Array, units: Array, steps: Array, target: Array
    ) -> tuple[Array, Array]:
        """The projection after each of several steps in asinh(value/unit), nearly its logarithm."""
        count, at = steps.shape[1], self._searched
        after, unit = np.repeat(values[:, None], count, axis=1), units[:, None, at]
        after[..., at] = unit * np.sinh(np.arcsinh(after[..., at] / unit) + steps)
        flat = np.clip(after, *self.model.bounds).reshape(-1, values.shape[1])
        found, left = self.projected(flat, np.repeat(target, count, axis=0))
        return found.reshape(after.shape), left.reshape(len(values), count, -1)

    def _projected(self, values: Array, target: Array) -> tuple[Array, Array]:
        model, is_solved = self.model, self.model.is_linear & ~self.held
        values = np.where(is_solved, 0.0, values)
        terms = [self._terms(part, values) for part in self.parts]
        left = target - self._sum(values, terms)
        if not is_solved.any():
            return values, left
        gram = np.zeros((*values.shape, values.shape[1]))
        products, blocks, start = np.zeros(values.shape), [], 0
        for part, rows in zip(self.parts, terms, strict=True):
            named, place = model.named(values, part.run), model.places(part.run)
            solved = {k: s for k, s in zip(place, model.symbols, strict=True) if is_solved[k]}
            own = slice(start, start := start + sum(map(len, part.weights)))
            if not solved:
                continue
            slopes = ([slope(a, s) for a in model.terms.values()] for s in solved.values())
            columns = np.stack([self._combined(part, rows, a, named) for a in slopes], axis=1)
            at = np.array([*solved])
            gram[:, at[:, None], at] += columns @ columns.swapaxes(1, 2)
            products[:, at] += (columns @ left[:, own, None])[:, :, 0]
            blocks.append((own, at, columns))
        solution = _bounded_solution(gram, products, is_solved, model.bounds)
        for own, at, columns in blocks:
            left[:, own] -= (solution[:, None, at] @ columns)[:, 0]
        return values + solution, left

    def _terms(self, part: SketchedRun, values: Array) -> list[Array]:
        named = self.model.named(values, part.run)
        return [part.sketch.rows(term, named) * part.weights[e] for e, term in self.model.terms]

    def _sum(self, values: Array, terms: Sequence[list[Array]]) -> Array:
        model = self.model
        each = [
            self._combined(part, rows, [*model.terms.values()], model.named(values, part.run))
            for part, rows in zip(self.parts, terms, strict=True)
        ]
        return np.broadcast_to(np.hstack(each), (len(values), self.target.shape[1]))

    def _combined(
        self, part: SketchedRun, rows: list[Array], coefficients: list[Any], named: dict[str, Any]
    ) -> Array:
        """[batch, row]: the sum of the terms' `rows` with these coefficients, by equation."""
        batch = max(map(len, named.values()), default=1)
        sums = [np.zeros((batch, len(weights))) for weights in part.weights]
        every = zip(self.model.terms, rows, computed(coefficients, named), strict=True)
        for (equation, _), term, factor in every:
            if np.any(factor):
                sums[equation] += np.reshape(factor, (-1, 1)) * term
        return np.hstack(sums)


def projection_of(model: ParametricModel, blocks: Sequence[Block]) -> Projection:
    """The misfit of `model` on a sketch of the `blocks`."""
    terms = [*model.leads, *(term for _, term in model.terms)]
    own = ([b for b in blocks if run is None or run_of(b) == run] for run in model.runs)
    sketches = [sketch_of(each, model.jet, terms, POINTS / len(model.runs)) for each in own]
    weights = zip(*(_weights(model, e, sketches) for e in range(len(model.leads))), strict=True)
    parts = tuple(map(SketchedRun, model.runs, sketches, weights))
    return Projection(model, parts, np.zeros(len(model.constants), bool))


def squares(residuals: Array) -> Array:
    """The sums of squares along the last axis. One that is no number counts as infinite."""
    with np.errstate(all="ignore"):
        sums = np.einsum("...i,...i", residuals, residuals)
    return np.asarray(np.where(np.isnan(sums), np.inf, sums))


def _weights(model: ParametricModel, equation: int, sketches: Sequence[Sketch]) -> list[Array]:
    """One over each row's noise, scaled so that the left side has the length 1."""
    lead = model.leads[equation]
    rows = [sketch.rows(lead, {})[0] for sketch in sketches]
    weights = row_variances(sketches, lead, model.sides[equation]) ** -0.5
    weights /= np.linalg.norm(np.concatenate(rows) * weights) + 1e-300
    return np.split(weights, np.cumsum([len(each) for each in rows])[:-1])


def _bounded_solution(gram: Array, products: Array, is_solved: Any, bounds: Any) -> Array:
    """Solves the normal equations. What falls outside its bounds is held there for a second try."""
    usable: Any = np.isfinite(gram).all(axis=(1, 2)) & np.isfinite(products).all(axis=1)
    gram, products = (
        np.where(usable[:, None, None], gram, 0),
        np.where(usable[:, None], products, 0),
    )
    lengths = np.sqrt(np.einsum("bkk->bk", gram)) + 1e-150
    identity = np.eye(len(is_solved))

    def solved(is_free: Any, fixed: Array) -> Array:
        scale = is_free / lengths
        normal = gram * scale[:, :, None] * scale[:, None] + _RIDGE * identity
        rest = (products - (gram @ fixed[:, :, None])[:, :, 0]) * scale
        return np.asarray(fixed + scale * np.linalg.solve(normal, rest[:, :, None])[:, :, 0])

    low, high = np.where(is_solved, bounds[0], 0), np.where(is_solved, bounds[1], 0)
    solution = solved(is_solved, np.zeros(products.shape))
    if (is_out := (solution < low) | (solution > high)).any():
        solution = solved(is_solved & ~is_out, np.clip(solution, low, high) * is_out)
    return np.asarray(np.where(usable[:, None], solution.clip(low, high), np.nan))
