"""The protocol for a function that the search may try: its formula, and where its constants lie."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import sympy

from .... import _cutoffs as cutoffs
from ...._features.bases import Array
from ...._features.jumps import OverCells
from ...._symbolic.evaluate import evaluator

Z = sympy.Symbol("z")
"""Stands for the argument in a formula."""
Z2 = sympy.Symbol("z_second")
"""Stands for the second argument, in a formula that has two."""


@dataclass(frozen=True)
class Reach:
    """The values that an argument takes on the data, from which starts are free of units.

    The test functions resolve so many `waves` of a function of it. Half of the values lie
    between the two `quartiles`. `second` is the reach of a second argument, if there is one.
    """

    low: float
    high: float
    quartiles: tuple[float, float]
    waves: float
    is_coordinate: bool = False
    second: "Reach | None" = None

    @property
    def span(self) -> float:
        return self.high - self.low

    @property
    def size(self) -> float:
        return max(self.high, -self.low)

    @property
    def is_positive(self) -> bool:
        """But for noise, which takes a field that decays a little below zero."""
        return self.low > -cutoffs.BELOW_DOMAIN * self.high

    @property
    def changes_sign(self) -> bool:
        return min(self.high, -self.low) > cutoffs.BELOW_DOMAIN * self.size

    def within(self, count: int) -> Array:
        """So many values, spread about as the argument's are."""
        ends = self.low, *self.quartiles, self.high
        return np.asarray(np.interp((np.arange(count) + 0.5) / count, (0, 0.25, 0.75, 1), ends))


@dataclass(frozen=True)
class ShapeConstant:
    """A constant within a formula. The search tries its `starts`, and prefers the `simple` values.

    One with a `period` gives the same function, but for its sign, after each.
    """

    symbol: sympy.Symbol
    starts: Callable[[Reach], Sequence[float] | Array]
    simple: tuple[sympy.Expr, ...] = ()
    period: float | None = None
    is_positive: bool = False

    def reduced(self, value: float) -> float:
        return value - self.period * round(value / self.period) if self.period else value

    def nearest(self, value: float) -> sympy.Expr:
        return self.simple[int(np.abs(self._simple - self.reduced(value)).argmin())]

    @cached_property
    def _simple(self) -> Array:
        return np.array(self.simple, float)


@dataclass(frozen=True, eq=False)
class Shape:
    """A `formula` in `Z` and its `constants`. It is tried on the arguments that it `suits`.

    One that `needs_positive` values takes noise below zero for zero. Its `rarity`, from 0 to 1,
    makes it dearer than the common shapes. One that `comes_in_pairs` is also tried twice at once.
    """

    formula: sympy.Expr
    constants: tuple[ShapeConstant, ...] = ()
    suits: Callable[[Reach], bool] = lambda reach: True
    needs_positive: bool = False
    rarity: float = 0.0
    comes_in_pairs: bool = False

    def is_offered(self, reach: Reach) -> bool:
        return self.suits(reach) and (reach.is_positive or not self.needs_positive)

    def starts(self, reach: Reach) -> Array:
        """[start, constant]"""
        every = np.array([*product(*(constant.starts(reach) for constant in self.constants))])
        with np.errstate(all="ignore"):
            return np.asarray(every[self.is_defined(reach, every)])

    def at(self, argument: Array, values: Array, second_argument: Array | None = None) -> Array:
        """[batch, *points] from the `values` [batch, constant]. What is no number counts as 0."""
        named = {Z.name: argument.clip(min=0)[None] if self.needs_positive else argument[None]}
        if second_argument is not None:
            named[Z2.name] = second_argument[None]
        for constant, own in zip(self.constants, values.T, strict=True):
            named[constant.symbol.name] = own.reshape(-1, *[1] * argument.ndim)
        found = self._compute(named, OverCells(np, argument.ndim - 1))
        found[~np.isfinite(found)] = 0
        return np.asarray(found)

    def is_defined(self, reach: Reach, values: Array) -> Any:
        """[batch]: whether the signs are right, and each sum under a power stays above zero."""
        is_defined: Any = (values[:, self._positive] > 0).all(axis=1)
        if self._bases:
            low = max(0.0, reach.low) if self.needs_positive else reach.low
            named = {
                c.symbol.name: x[:, None] for c, x in zip(self.constants, values.T, strict=True)
            }
            named[Z.name] = np.array([low, reach.high])
            for base in self._bases:
                is_defined &= (base(named, np) > 0).all(axis=1)
        return is_defined

    @cached_property
    def _positive(self) -> list[int]:
        return [k for k, constant in enumerate(self.constants) if constant.is_positive]

    @cached_property
    def _compute(self) -> Callable[..., Array]:
        return evaluator(self.formula)

    @cached_property
    def _bases(self) -> list[Callable[..., Array]]:
        powers = (p for p in self.formula.atoms(sympy.Pow) if not p.exp.is_positive)
        return [evaluator(power.base) for power in powers if power.base.is_Add]


def scale(name: str, least: float, most: float, count: int) -> ShapeConstant:
    """A constant in the argument's unit, between these multiples of its largest value."""
    multiples = np.geomspace(least, most, count)
    return ShapeConstant(sympy.Symbol(name), lambda reach: reach.size * multiples, is_positive=True)


def exponent(starts: Sequence[float], simple: str) -> ShapeConstant:
    """Its `simple` values are given as fractions, with spaces between them."""
    numbers = tuple(sympy.Rational(Fraction(text)) for text in simple.split())
    return ShapeConstant(
        sympy.Symbol("n"), lambda reach: starts, numbers, is_positive=min(starts) > 0
    )
