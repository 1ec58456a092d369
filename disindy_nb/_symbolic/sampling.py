"""Tests for zero and for rank, by 60-digit arithmetic at seeded random points.

A sum that cancels to `_LOST` of its largest term is exactly zero. The test is relative, so it
does not depend on units.
"""

import random
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import mpmath
import sympy

from .calculus import slope
from .limits import Singular, charge_work

Number = Any
Vector = dict[Any, Number]
"""A sparse vector: no entry is zero."""

mp = mpmath.MPContext()
mp.dps = 60
_LOST = 120  # bits
_WORK_PER_OPERATION = 15
_LARGEST_ARGUMENT = 1e15


def add(terms: Iterable[Number]) -> Number:
    """A sum, or exactly zero where only round-off is left of it."""
    terms = [term for term in terms if term]
    if len(terms) < 2:
        return terms[0] if terms else mp.zero
    result = mp.fsum(terms)
    return result if result and mp.mag(result) > max(map(mp.mag, terms)) - _LOST else mp.zero


class Point:
    """A value for every symbol, drawn from its name and the seed, unless it is `given`."""

    def __init__(self, seed: int, given: Mapping[sympy.Symbol, Number] | None = None) -> None:
        self._seed = seed
        self._values: dict[sympy.Expr, Number] = dict(given or {})
        self._gradients: dict[sympy.Expr, Vector] = {}

    def __call__(self, expression: sympy.Expr) -> Number:
        if (value := self._values.get(expression)) is None:
            try:
                value = self._evaluate(expression)
            except (ZeroDivisionError, ValueError, TypeError, AttributeError) as error:
                raise Singular from error
            if not (expression.is_Add or expression.is_Mul or mp.isfinite(value)):
                raise Singular
            self._values[expression] = value
        return value

    def _evaluate(self, expression: sympy.Expr) -> Number:
        if expression.is_Symbol:
            return mp.mpf(random.Random(f"{self._seed} {expression.name}").uniform(0.2, 0.95))
        if expression.is_Rational:
            return mp.mpf(expression.p) / expression.q
        if expression.is_Float or expression.is_NumberSymbol:
            return mp.mpf(expression.evalf(mp.dps))
        if expression is sympy.I:
            return mp.j
        charge_work(_WORK_PER_OPERATION * len(expression.args))
        parts = [self(part) for part in expression.args]
        if expression.is_Add:
            return add(parts)
        if expression.is_Mul:
            return mp.fprod(parts)
        if abs(parts[-1] if parts else mp.inf) > _LARGEST_ARGUMENT and not isinstance(
            expression, sympy.log | sympy.Abs | sympy.sign
        ):
            raise Singular
        if expression.is_Pow:
            return parts[0] ** (int(expression.exp) if expression.exp.is_Integer else parts[1])
        name = type(expression).__name__
        return abs(parts[0]) if name == "Abs" else getattr(mp, name)(*parts)

    def vector(self, entries: Mapping[Any, sympy.Expr]) -> Vector:
        """The values of several expressions."""
        return {key: value for key, entry in entries.items() if (value := self(entry))}

    def gradient(self, expression: sympy.Expr) -> Vector:
        """The derivatives by every symbol."""
        if expression.is_Atom:
            return {expression: mp.one} if expression.is_Symbol else {}
        if (known := self._gradients.get(expression)) is None:
            terms: dict[sympy.Symbol, list[Number]] = {}
            for i, part in enumerate(expression.args):
                if inner := self.gradient(part):
                    charge_work(_WORK_PER_OPERATION * len(inner))
                    outer = self._slope(expression, i)
                    for symbol, value in inner.items():
                        terms.setdefault(symbol, []).append(outer * value)
            known = {symbol: value for symbol, ts in terms.items() if (value := add(ts))}
            self._gradients[expression] = known
        return known

    def _slope(self, expression: sympy.Expr, i: int) -> Number:
        if expression.is_Add:
            return mp.one
        if expression.is_Mul:
            return mp.fprod(self(part) for j, part in enumerate(expression.args) if j != i)
        return self(slope(expression, i))

    def rate(self, expression: sympy.Expr, rates: Mapping[sympy.Symbol, sympy.Expr]) -> Number:
        """The derivative along a direction."""
        gradient = self.gradient(expression)
        return add(value * self(rates[z]) for z, value in gradient.items() if z in rates)


class Span:
    """The span of sparse vectors, grown one vector at a time."""

    def __init__(self) -> None:
        self._rows: list[tuple[Hashable, Vector]] = []

    def __len__(self) -> int:
        return len(self._rows)

    def remainder(self, vector: Vector) -> Vector:
        """What elimination leaves of `vector`: nothing, if it lies in the span."""
        rest = dict(vector)
        for pivot, row in self._rows:
            if factor := rest.pop(pivot, None):
                charge_work(_WORK_PER_OPERATION * len(row))
                for key, value in row.items():
                    if entry := add((rest.pop(key, 0), -factor * value)):
                        rest[key] = entry
        return rest

    def grow(self, vector: Vector) -> bool:
        """Add `vector` if it is independent of those before, and say whether it was."""
        if not (rest := self.remainder(vector)):
            return False
        pivot = max(rest, key=lambda key: mp.mag(rest[key]))
        scale = rest.pop(pivot)
        self._rows.append((pivot, {key: value / scale for key, value in rest.items()}))
        return True


def rank(vectors: Iterable[Vector]) -> int:
    span = Span()
    return sum(span.grow(vector) for vector in vectors)


def is_zero(expression: sympy.Expr) -> bool:
    """Whether `expression` vanishes identically."""
    return expression == 0 or not any(Point(seed)(expression) for seed in (1, 2))
