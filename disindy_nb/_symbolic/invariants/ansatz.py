"""Invariants from a polynomial with unknown coefficients, or one over a power of a known one.

All generators but the scalings are taken together, so they need not form a solvable algebra. The
search goes up by order and then by degree, and takes time derivatives last. It looks only at
polynomials of one weight, so that the scalings remain scalings of the new coordinates.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, groupby, islice, product

import sympy

from .. import bounded_algorithms as bounded
from ..calculus import Rates, derive, expand
from ..groups.generator import bracket
from ..sampling import Point, Span, Vector
from .nullspace import Monomial, Operators, Polynomial
from .stage import Stage, generic_rank
from .weights import carried

_DEGREE = 8
_EFFORT = 40_000
"""In monomials tried, so that a search ends alike on every machine."""


def polynomial(stage: Stage) -> Iterator[Stage]:
    """Look for a complete set of polynomials."""
    if directions := _directions(stage):
        yield from _Search(stage, directions, sympy.S.One).run()


def rational(stage: Stage) -> Iterator[Stage]:
    """Look for polynomials over powers of a polynomial whose zeros the group preserves."""
    if directions := _directions(stage):
        for denominator in _denominators(stage, directions):
            yield from _Search(stage, directions, denominator).run()


def _directions(stage: Stage) -> list[Rates]:
    """The motions that are no scalings, made polynomial, with the brackets that add to them."""
    directions = [_cleared(m.rates, stage) for m in stage.motions if stage.weights(m) is None]
    moved = {z for direction in directions for z in direction}
    if not all(r.is_polynomial(*moved) for direction in directions for r in direction.values()):
        return []
    point, span = Point(1), Span()
    directions = [v for v in directions if span.grow(point.vector(v))]
    for j, w in enumerate(directions):
        brackets = (bracket(v, w) for v in directions[:j])
        directions += [v for v in brackets if span.grow(point.vector(v))]
    return directions


def _cleared(rates: Rates, stage: Stage) -> Rates:
    powers = {p for rate in rates.values() for p in rate.atoms(sympy.Pow) if p.exp.is_negative}
    if not any(stage.depends(power) for power in powers):
        return rates
    scale = sympy.lcm([sympy.denom(sympy.together(rate)) for rate in rates.values()])
    return {z: expand(bounded.cancel(rate * scale)) for z, rate in rates.items()}


def _denominators(stage: Stage, directions: list[Rates]) -> Iterator[sympy.Expr]:
    """Factors of the lowest minors that divide their own derivative along every direction."""

    def preserved(base: sympy.Expr) -> bool:
        cofactors = [_cofactor(base, v) for v in directions]
        varies = any(map(stage.depends, cofactors))
        return varies and all(c.is_polynomial(*stage.coordinates) for c in cofactors)

    seen = set()
    moved = [z for z in stage.coordinates if any(z in v for v in directions)][:5]
    for size in (1, 2):
        for rows, columns in product(combinations(directions[:6], size), combinations(moved, size)):
            minor = sympy.Matrix([[v.get(z, 0) for z in columns] for v in rows]).det()
            factors = (f.as_base_exp()[0] for f in sympy.Mul.make_args(bounded.factor(minor)))
            factors = (-f if _is_negative(f) else f for f in factors)  # its root must be real
            bases = [base for base in factors if stage.depends(base) and preserved(base)]
            for denominator in [sympy.Mul(*bases), *bases] if bases else ():
                if denominator not in seen:
                    seen.add(denominator)
                    yield denominator


def _is_negative(base: sympy.Expr) -> bool:
    number, rest = base.as_coeff_Add()
    return bool(number < 0 if number else all(c < 0 for c in rest.as_coefficients_dict().values()))


def _cofactor(expression: sympy.Expr, direction: Rates) -> sympy.Expr:
    change = expand(derive(expression, direction))
    return change if change == 0 else bounded.cancel(change / expression)


class _Search:
    def __init__(self, stage: Stage, directions: list[Rates], denominator: sympy.Expr) -> None:
        self.stage, self.directions, self.denominator = stage, directions, denominator
        self.scalings = {m: w for m in stage.motions if (w := stage.weights(m)) is not None}
        rates = [rate for direction in directions for rate in direction.values()]
        moved = {z for direction in directions for z in direction}
        present = {z for rate in rates for z in stage.depends(rate)} - moved
        plain = {z for z in present if all(rate.is_polynomial(z) for rate in rates)}
        self.variables = [z for z in stage.coordinates if z in moved | plain]
        cofactors = [_cofactor(denominator, direction) for direction in directions]
        self.exact = self.operators = Operators(directions, cofactors, self.variables)
        # Numbers are far quicker than constants, so they do the searching. What they find is then
        # solved again, with the constants, among its own few monomials.
        symbols = {s for e in (*rates, *cofactors) for s in e.free_symbols} - {*self.variables}
        constants = enumerate(sorted(symbols, key=str))
        sample = {c: sympy.Rational(sympy.prime(i + 10), 23) for i, c in constants}
        if sample:
            numeric = [{z: rate.xreplace(sample) for z, rate in v.items()} for v in directions]
            cofactors = [cofactor.xreplace(sample) for cofactor in cofactors]
            self.operators = Operators(numeric, cofactors, self.variables)
        self.point, self.span = Point(1, {c: Point(1)(x) for c, x in sample.items()}), Span()
        self.found: list[sympy.Expr] = []
        self.effort = 0

    def run(self) -> Iterator[Stage]:
        old: list[int] = []
        for level in self._levels():
            new = [i for i, z in enumerate(self.variables) if z in level and i not in old]
            wanted = len(level) - generic_rank(self.directions, level)
            candidates = self._candidates(old, new)
            while len(self.found) < wanted:
                if (candidate := next(candidates, None)) is None:
                    return
                self._consider(*candidate)
            old += new
        yield from self._reached()

    def _consider(self, parts: list[Polynomial], power: sympy.Rational) -> None:
        """Keep a polynomial over a power, or a quotient of two, if it is a new invariant."""

        def built(operators: Operators, polynomials: Sequence[Polynomial]) -> sympy.Expr:
            above, *below = map(operators.expression, polynomials)
            return above / (below[0] if below else self.denominator**power)

        def gradient(expression: sympy.Expr) -> Vector:
            every = self.point.gradient(expression)
            return {z: every[z] for z in self.variables if z in every}

        self.effort += 2 * sum(map(len, parts))
        options = [built(self.operators, parts)]
        if self.exact is not self.operators:
            if not self.span.remainder(gradient(options[0])):
                return
            solved = product(*(self.exact.kernel(sorted(part), power) for part in parts))
            options = [built(self.exact, polynomials) for polynomials in solved]
        self.found += islice((e for e in options if self.span.grow(gradient(e))), 1)

    def _levels(self) -> Iterator[set[sympy.Symbol]]:
        """Growing sets of variables, each of which the generators map into itself."""
        level: set[sympy.Symbol] = set()
        for _, members in groupby(self.variables, key=lambda z: self.stage.standing[z][:2]):
            pending = {*members, *level}
            while pending:
                level |= pending
                rates = (v[z] for v in self.directions for z in pending if z in v)
                pending = {y for r in rates for y in r.free_symbols if y in self.variables} - level
            yield set(level)

    def _candidates(
        self, old: list[int], new: list[int]
    ) -> Iterator[tuple[list[Polynomial], sympy.Rational]]:
        needed = self.denominator.free_symbols.intersection(self.variables)
        divides = needed and needed <= {self.variables[i] for i in old + new}
        first = not needed <= {self.variables[i] for i in old}
        for degree in range(1, _DEGREE + 1):
            halves = range(3 * degree + 1 if divides else 1)
            for space in self.operators.spaces(old, new, degree):
                classes = self._by_weight(space)
                for power in (sympy.Rational(n, 2) for n in halves):
                    self.effort += len(space)
                    if self.effort > _EFFORT:
                        return
                    kernel = [p for c in classes for p in self.operators.kernel(c, power)]
                    fresh = [p for p in kernel if max(map(len, p)) == degree]
                    fresh.sort(key=lambda p: _cost(p, new))
                    if power.q > 1 and len(fresh) > 1 and first:  # their quotient needs no root
                        below, above = sorted(fresh[:2], key=lambda p: len({*p.values()}))
                        yield [above, below], power
                    yield from (([p], power) for p in fresh)

    def _by_weight(self, space: list[Monomial]) -> list[list[Monomial]]:
        tables = [
            [float(self.point(sympy.S.Zero + w.get(z, 0)).real) for z in self.variables]
            for w in self.scalings.values()
        ]
        classes: dict[tuple[float, ...], list[Monomial]] = {}
        for monomial in space:
            weight = tuple(round(sum(table[i] for i in monomial), 9) for table in tables)
            classes.setdefault(weight, []).append(monomial)
        return list(classes.values())

    def _reached(self) -> Iterator[Stage]:
        stage, names = self.stage, self.stage.names()
        coordinates = {z: z for z in stage.coordinates if z not in self.variables}
        coordinates |= {value if value.is_Symbol else next(names): value for value in self.found}
        if (motions := carried(stage, list(self.scalings), coordinates)) is None:
            return
        used = [motion for motion in stage.motions if motion not in self.scalings]
        method, form = "polynomial ansatz", "a polynomial"
        if self.denominator != 1:
            method = "rational ansatz"
            form = "a quotient of polynomials that the generator multiplies by the same factor"
        explanation = stage.say(
            "The generator couples several coordinates, so its characteristic equations are not "
            f"integrated. The invariant {{eta}} is written as {form}, and the invariance "
            "condition is solved as a linear system for its coefficients."
        )
        equations = [*map(stage.equation, self.directions)]
        yield stage.after(used, method, equations, coordinates, motions, explanation, equations)


def _cost(p: Polynomial, new: Sequence[int]) -> tuple[object, ...]:
    """Lowest degree in the new variables, then fewest variables, then fewest terms."""
    in_new = max(sum(i in new for i in monomial) for monomial in p)
    return in_new, len({i for monomial in p for i in monomial}), len(p), sorted(p)
