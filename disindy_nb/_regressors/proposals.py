"""Turns the models of a symbolic search into a few short formulas, judged at points of the data."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import inf, log
from typing import Any

import numpy as np
import sympy
from scipy.optimize import least_squares

from .. import _cutoffs as cutoffs
from .._errors import DisindyError
from .._features.bases import Array
from .._symbolic.calculus import TooLongError
from .._symbolic.evaluate import evaluator
from .formulas import (
    Formula,
    Shape,
    complemented,
    constants_in,
    formula_of,
    repowered,
    shape_of,
    shortened,
    size_of,
    summed,
)
from .operon import search, symbols_of

_FEWEST_POINTS = 30
_PRUNED = 6
_PROPOSED = 5
_LARGEST = 12.0  # in size: a larger formula is an approximation, and slow to refit
_EXPONENTS = {sympy.Integer(-1): {"div"}, sympy.Rational(-1, 2): {"aq", "sqrt"}}


@dataclass(frozen=True)
class _Scored:
    formula: Formula
    error: float

    @property
    def score(self) -> float:
        return log(self.error + cutoffs.IDENTITY) + cutoffs.SIZE_PRICE * size_of(self.formula)


def propose(
    regressor: Any, inputs: dict[sympy.Symbol, Array], target: Array, seed: int
) -> list[Formula]:
    """Formulas for `target` in the symbols of `inputs`, the likeliest first.

    The search sees every column at unit size, so the data's units do not matter to it.
    """
    table = _tame(np.column_stack([*inputs.values(), target]))
    sizes = np.sqrt((table**2).mean(axis=0)) + 1e-300
    table, names = table / sizes, [symbol.name for symbol in inputs]
    fitter = _PointFitter(dict(zip(names, table.T, strict=False)), table[:, -1])
    models = search(regressor, table[:, :-1], table[:, -1], names, seed) if names else []
    for model in [sympy.S.One, *models]:
        with suppress(TooLongError):
            fitter.refined(formula_of(model))
    for start in fitter.best(_PRUNED):
        with suppress(TooLongError):
            fitter.prune(start)
    symbols = symbols_of(regressor)
    exponents = [power for power, needed in _EXPONENTS.items() if symbols & needed]
    moves = [summed] * ("div" in symbols) + [complemented, partial(repowered, exponents=exponents)]
    for move in moves:
        with suppress(TooLongError):
            for formula in [new for scored in fitter.best(_PRUNED) for new in move(scored.formula)]:
                fitter.refined(formula)
            for scored in fitter.best(_PRUNED):
                fitter.prune(scored)
    for scored in fitter.proposals():
        with suppress(TooLongError):
            fitter.prune(scored)
    in_units = {symbol: symbol / size for symbol, size in zip(inputs, sizes.tolist(), strict=False)}
    best = fitter.proposals()
    with suppress(TooLongError):  # points are too rough to tell these from the best
        best += [
            fitter.refined(f) for scored in best[:3] for f in repowered(scored.formula, exponents)
        ]
    return [
        formula_of(sympy.Add(*scored.formula).xreplace(in_units))
        for scored in best
        if scored.error < inf
    ]


def _tame(table: Array) -> Array:
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) >= _FEWEST_POINTS:
        sizes = np.abs(table)
        tame = table[(sizes <= cutoffs.POLE_VALUES * np.quantile(sizes, 0.9, axis=0)).all(axis=1)]
        return tame if len(tame) >= 0.75 * len(table) else table
    raise DisindyError(
        f"The invariants have values at only {len(table)} points of the data, which is too few "
        "for symbolic regression. Use more data, or drop the generators that make them singular."
    )


class _PointFitter:
    """Fits formulas to one table, and remembers the best of each shape."""

    def __init__(self, values: dict[str, Array], target: Array) -> None:
        self.values, self.target = values, target
        self.tried: dict[Shape, _Scored] = {}
        self.pruned: set[Shape] = set()

    def best(self, count: int) -> list[_Scored]:
        usable = (scored for scored in self.tried.values() if scored.error < inf)
        return sorted(usable, key=lambda scored: scored.score)[:count]

    def proposals(self) -> list[_Scored]:
        """The best that no smaller formula betters, and the next best of the same sizes.

        Smoothing leaves errors that more terms can fit, so the law is often not the very best.
        """
        ranked = [t for t in self.best(len(self.tried)) if size_of(t.formula) <= _LARGEST]
        sizes = {scored: size_of(scored.formula) for scored in ranked}

        def betters(scored: _Scored) -> int:
            return sum(sizes[t] <= sizes[scored] and t.score < scored.score for t in ranked)

        short = sorted(
            ranked, key=lambda scored: scored.score + 3 * cutoffs.SIZE_PRICE * sizes[scored]
        )
        front = [scored for scored in short if betters(scored) == 0]
        seconds = [scored for scored in short if betters(scored) in (1, 2)]
        return [*front[:_PROPOSED], *seconds[:_PROPOSED]]

    def prune(self, scored: _Scored) -> None:
        """Take out the part that is missed least, again and again."""
        while shape_of(scored.formula) not in self.pruned:
            self.pruned.add(shape_of(scored.formula))
            shorter = [_Scored(f, self._error(f, {})) for f in shortened(scored.formula)]
            likely = sorted(shorter, key=lambda own: own.score)[:2]
            refined = (self.refined(own.formula) for own in likely)
            scored = min(refined, key=lambda own: own.score, default=scored)

    def refined(self, formula: Formula) -> _Scored:
        """`formula` with the constants within its terms fitted."""
        shape = shape_of(formula)
        if shape in self.tried and self.tried[shape].error <= self._error(formula, {}):
            return self.tried[shape]
        names = {x: sympy.Symbol(f"constant {k}") for k, x in enumerate(constants_in(formula))}
        general = tuple(term.xreplace(names) for term in formula)

        def residual(constants: Array) -> Array:
            return self._residual(
                general, dict(zip(map(str, names.values()), constants, strict=True))
            )

        if names and self._error(formula, {}) < inf:
            found = least_squares(
                residual, np.array([*names], dtype=float), max_nfev=15, ftol=1e-4
            ).x
            put = dict(zip(names.values(), map(sympy.Float, found), strict=True))
            formula = tuple(term.xreplace(put) for term in general)
        self.tried[shape] = _Scored(formula, self._error(formula, {}))
        return self.tried[shape]

    def _error(self, formula: Formula, constants: dict[str, float]) -> float:
        error = float(np.sqrt(np.mean(self._residual(formula, constants) ** 2)))
        return error if error < 2 else inf

    def _residual(self, formula: Formula, constants: dict[str, float]) -> Array:
        """What the best coefficients leave. Where the formula has no value, far too much."""
        values, zero = {**self.values, **constants}, np.zeros_like(self.target)
        with np.errstate(all="ignore"), suppress(DisindyError):
            columns = np.column_stack([zero + evaluator(term)(values, np) for term in formula])
            columns /= np.linalg.norm(columns, axis=0)
            if np.isfinite(columns).all():
                fitted = columns @ np.linalg.lstsq(columns, self.target, rcond=None)[0]
                return np.asarray(self.target - fitted)
        return zero + 10
