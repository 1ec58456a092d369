"""Equations of a known form, whose constants are to be estimated."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from math import inf
from typing import Any

import numpy as np
import sympy

from ..._features.bases import Array
from ..._features.plan import Column
from ..._symbolic import Jet
from ..._symbolic.calculus import derive, expand
from ..._symbolic.evaluate import evaluator
from ..._symbolic.time_functions import list_delays
from ..._symbolic.weak import monomials
from ..library import Term


@dataclass(frozen=True)
class Unknown:
    """A number to be estimated: the value of `symbol` in all of the data, or in one `run`."""

    symbol: sympy.Symbol
    low: float = -inf
    high: float = inf
    start: float | None = None
    run: int | None = None

    @property
    def is_nuisance(self) -> bool:
        """True if the user did not write it and is not shown it. No written name has a prime."""
        return "'" in self.symbol.name

    @property
    def name(self) -> str:
        return self.symbol.name if self.run is None else f"{self.symbol}[{self.run}]"


@dataclass(frozen=True)
class Event:
    """Adds `amount` to `state` at `time`, in one `run` or else in all of them."""

    time: float
    state: sympy.Symbol
    amount: float
    run: int | None = None


@dataclass(frozen=True)
class ParametricModel:
    """The equations ``leads = sides`` for some `fields`. Only the sides hold the `constants`.

    Multiplied out, a side is Σ a_m(θ) g_m. The terms g_m hold the variables and any *inner*
    constants, such as K in u/(K + u). Arrays of values have the constants along their last axis.

    The remaining members apply to a time series. The `hidden` fields have no data, and their
    equations come last. `initial_values` fix states at the start of each run. A constant among the
    `random_effects` is log-normal over the runs, with that standard deviation of its logarithm.
    `covariance` is the upper triangle, row by row, of the covariance of a white random force.
    A fitted model has the `run_labels` of its data, and any `start_time` that those runs share.
    """

    jet: Jet
    fields: tuple[int, ...]
    leads: Column
    sides: Column
    constants: tuple[Unknown, ...]
    hidden: tuple[int, ...] = ()
    initial_values: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = ()
    events: tuple[Event, ...] = ()
    random_effects: tuple[tuple[sympy.Symbol, float], ...] = ()
    covariance: Column = ()
    run_labels: tuple[str, ...] = ()
    start_time: float | None = None

    @cached_property
    def delays(self) -> list[sympy.Expr]:
        return list_delays(*self.sides)

    @cached_property
    def is_partially_observed(self) -> bool:
        """True if the measured fields alone do not give the right sides, or not continuously."""
        has_step = any(side.has(sympy.Heaviside) for side in self.sides)
        members = self.hidden, self.initial_values, self.events, self.random_effects, self.delays
        return any(members) or (has_step and len(self.jet.independent) == 1)

    @cached_property
    def variances(self) -> Column:
        """The diagonal of `covariance`."""
        pairs = combinations_with_replacement(range(len(self.fields)), 2)
        return tuple(entry for entry, (i, j) in zip(self.covariance, pairs, strict=False) if i == j)

    def compute_amplitudes(self) -> dict[str, sympy.Expr]:
        """Return the amplitude of each field's random force, with the starts for the constants.

        A constant that differs between the runs has its mean.
        """
        values = {
            symbol: sympy.Float(
                np.mean([c.start or 0.0 for c in self.constants if c.symbol == symbol])
            )
            for symbol in self.symbols
        }
        amplitudes = {}
        for field, variance in zip(self.fields, self.variances, strict=False):
            factors = (x.as_base_exp() for x in sympy.Mul.make_args(variance.xreplace(values)))
            if variance != 0:
                roots = sympy.Mul(*(base ** (power / 2) for base, power in factors))
                if roots.has(sympy.I):  # as -0.3*u for a negative u
                    roots = sympy.Pow(variance.xreplace(values), sympy.S.Half, evaluate=False)
                amplitudes[self.jet.dependent[field].name] = roots
        return amplitudes

    def start_at(self, values: Iterable[float]) -> "ParametricModel":
        """Return this model with `values` as the start of each constant."""
        pairs = zip(self.constants, values, strict=True)
        return replace(self, constants=tuple(replace(c, start=float(x)) for c, x in pairs))

    @cached_property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        return tuple(dict.fromkeys(constant.symbol for constant in self.constants))

    @cached_property
    def runs(self) -> tuple[int | None, ...]:
        """The runs that have constants of their own, or else None for all of the data."""
        return tuple(sorted({c.run for c in self.constants if c.run is not None})) or (None,)

    @cached_property
    def terms(self) -> dict[Term, sympy.Expr]:
        """The coefficient a_m of each term."""
        return separated(self.sides, self.jet)

    @cached_property
    def slopes(self) -> dict[sympy.Symbol, Column]:
        """Of the sides, by each symbol."""
        held = [(side, side.free_symbols) for side in self.sides]
        return {
            symbol: tuple(
                slope(side, symbol) if symbol in own else sympy.S.Zero for side, own in held
            )
            for symbol in self.symbols
        }

    @cached_property
    def inner(self) -> set[sympy.Symbol]:
        return {
            symbol for symbol in self.symbols if any(term.has(symbol) for _, term in self.terms)
        }

    @cached_property
    def linear(self) -> tuple[sympy.Symbol, ...]:
        """Symbols in which the sides are linear, all at once. Least squares gives them outright."""
        found: list[sympy.Symbol] = []
        for symbol in self.symbols:
            slopes = (slope(a, symbol) for a in self.terms.values())
            if symbol not in self.inner and not any(each.has(symbol, *found) for each in slopes):
                found.append(symbol)
        return tuple(found)

    @cached_property
    def is_linear(self) -> Any:
        """The same as a mask over the constants."""
        return np.array([constant.symbol in self.linear for constant in self.constants], bool)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The constants' own, and zero below a delay or one that is raised to a real power."""
        powers = sympy.Tuple(*self.sides).atoms(sympy.Pow)
        bases = {power.base for power in powers if not power.exp.is_Integer}
        bases |= {self.jet.independent[0] - delay.args[0] for delay in self.delays}
        low = [max(c.low, 0.0) if c.symbol in bases else c.low for c in self.constants]
        return np.array(low, float), np.array([c.high for c in self.constants], float)

    def places(self, run: int | None) -> list[int]:
        """Where the value of each symbol in this run stands among the constants."""
        return [self._indices.get((s, run), self._indices.get((s, None), -1)) for s in self.symbols]

    @cached_property
    def _indices(self) -> dict[tuple[sympy.Symbol, int | None], int]:
        return {(constant.symbol, constant.run): k for k, constant in enumerate(self.constants)}

    def named(self, values: Array, run: int | None) -> dict[str, Any]:
        """The value of each symbol in this run, by name."""
        return {s.name: values[..., k] for s, k in zip(self.symbols, self.places(run), strict=True)}

    def tangent(self, symbol: sympy.Symbol) -> dict[Term, sympy.Expr]:
        """The terms of the sides' derivative by `symbol`, with their coefficients."""
        return _tangent(self, symbol)


def separated(column: Column, jet: Jet) -> dict[Term, sympy.Expr]:
    """The terms of a column, each with the part that holds no variable as its coefficient."""
    by_equation = enumerate(monomials(expand(part), jet) for part in column)
    return {(e, term): a for e, terms in by_equation for term, a in terms.items()}


@lru_cache(maxsize=4096)
def slope(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    return derive(expression, {symbol: sympy.S.One})


def computed(expressions: Iterable[sympy.Expr], named: dict[str, Any]) -> list[Any]:
    """The values of expressions that hold only constants. Those that have none are NaN."""
    with np.errstate(all="ignore"):
        return [evaluator(expression)(named, np) for expression in expressions]


def relaxed(model: ParametricModel) -> ParametricModel:
    """`model` with a linear constant in place of each coefficient that is not a number."""
    constants = [c for c in model.constants if c.symbol in model.inner]
    sides = [sympy.S.Zero] * len(model.sides)
    for number, ((equation, term), a) in enumerate(model.terms.items()):
        symbol = sympy.Symbol(f"coefficient'{number}")
        runs = {c.run for c in model.constants if a.has(c.symbol)}
        constants += [Unknown(symbol, run=run) for run in (model.runs if runs - {None} else runs)]
        sides[equation] += (symbol if runs else a) * term
    return replace(model, sides=tuple(sides), constants=tuple(constants))


def connected(model: ParametricModel) -> list[ParametricModel]:
    """`model` in parts that share no constant, and so can be fitted one by one."""
    groups: list[list[int]] = []
    for e, side in enumerate(model.sides):
        own = side.free_symbols.intersection(model.symbols)
        linked = [group for group in groups if any(model.sides[k].has(*own) for k in group)]
        groups = [group for group in groups if group not in linked]
        groups.append(sorted([e, *(k for group in linked for k in group)]))
    return [part_of(model, group) for group in sorted(groups)]


def part_of(model: ParametricModel, equations: Sequence[int]) -> ParametricModel:
    """Some of the equations, with the constants that they hold."""
    fields = tuple(model.fields[e] for e in equations)
    leads, sides = (tuple(column[e] for e in equations) for column in (model.leads, model.sides))
    held = tuple(c for c in model.constants if any(side.has(c.symbol) for side in sides))
    return ParametricModel(model.jet, fields, leads, sides, held)


@lru_cache(maxsize=1024)
def _tangent(model: ParametricModel, symbol: sympy.Symbol) -> dict[Term, sympy.Expr]:
    parts = [sympy.S.Zero] * len(model.leads)
    for (equation, term), coefficient in model.terms.items():
        parts[equation] += slope(coefficient * term, symbol)
    return separated(tuple(parts), model.jet)
