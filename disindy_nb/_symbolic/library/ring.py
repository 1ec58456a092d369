"""Sparse polynomials on a jet, each term with an optional factor that is not polynomial.

Terms that differ are taken to be independent. An identity between factors that the normal form
does not know can therefore hide a solution of the criterion, but never invent one.
"""

from collections import Counter
from collections.abc import Iterable
from functools import cache, reduce
from typing import NamedTuple

import sympy

from .. import bounded_algorithms as bounded
from ..jet import Jet
from .linear import combine

ONE = sympy.S.One


class Term(NamedTuple):
    """A product of variables, by sorted name, times a factor such as ``exp(t)`` or ``u**m``."""

    names: tuple[str, ...]
    factor: sympy.Expr = ONE


Polynomial = dict[Term, sympy.Expr]


def monomial(names: Iterable[str]) -> Term:
    """The product of the named variables."""
    return Term(tuple(sorted(names)))


def write(polynomial: Polynomial) -> sympy.Expr:
    """The expanded sympy expression."""
    return sympy.Add(
        *(
            sympy.Mul(value, term.factor, *map(sympy.Symbol, term.names))
            for term, value in polynomial.items()
        )
    )


class Ring:
    """Arithmetic in which the jet's symbols are variables and all other symbols are constants."""

    def __init__(self, jet: Jet) -> None:
        self.jet = jet
        self.read = cache(self._read)
        self._join = cache(self._normal_product)

    def variables(self, expression: sympy.Expr) -> set[sympy.Symbol]:
        """The symbols in `expression` that are not constants."""
        jet = self.jet
        return {s for s in expression.free_symbols if s in jet.independent or jet.locate(s)}

    def times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        """The product of two polynomials."""
        return combine(
            (a * b, self.product(s, t)) for s, a in left.items() for t, b in right.items()
        )

    def product(self, left: Term, right: Term) -> Polynomial:
        """The product of two terms, in normal form."""
        names = left.names + right.names
        if left.factor is ONE and right.factor is ONE:
            return {monomial(names): ONE}
        inside = _names_in(left.factor) | _names_in(right.factor)
        outside = tuple(name for name in names if name not in inside)
        shared = tuple(name for name in names if name in inside)
        return {
            Term(tuple(sorted(term.names + outside)), term.factor): value
            for term, value in self._join(shared, left.factor, right.factor).items()
        }

    def _read(self, expression: sympy.Expr) -> Polynomial:
        if not self.variables(expression):
            return combine([(ONE, {Term(()): expression})])
        if expression.is_Symbol:
            return {Term((expression.name,)): ONE}
        if expression.is_Add:
            return combine((ONE, self.read(part)) for part in expression.args)
        if expression.is_Mul:
            return reduce(self.times, map(self.read, expression.args))
        base, exponent = expression.as_base_exp()
        if exponent.is_Integer and exponent > 1:
            return reduce(self.times, [self.read(base)] * int(exponent))
        if exponent.is_Integer and base.is_Add:
            expression = bounded.factor(base) ** exponent
        return self._join((), expression, ONE)

    def _normal_product(
        self, names: tuple[str, ...], left: sympy.Expr, right: sympy.Expr
    ) -> Polynomial:
        powers: dict[sympy.Expr, sympy.Expr] = {}
        for part in (*map(sympy.Symbol, names), left, right):
            for base, exponent in (p.as_base_exp() for p in sympy.Mul.make_args(part)):
                powers[base] = powers.get(base, 0) + exponent
        if (rewritten := self._apply_identity(powers)) is not None:
            return rewritten
        scale, factor, plain, sums = ONE, ONE, [], []
        for base, exponent in powers.items():
            power = base ** sympy.expand(exponent)
            if not self.variables(power):
                scale *= power
            elif _natural(exponent) and base.is_Symbol:
                plain += [base.name] * int(exponent)
            elif _natural(exponent) and base.is_Add:
                sums.append(self.read(power))
            else:
                factor *= power
        return reduce(self.times, sums, {Term(tuple(sorted(plain)), factor): scale})

    def _apply_identity(self, powers: dict[sympy.Expr, sympy.Expr]) -> Polynomial | None:
        """Use cos² = 1 - sin², or a (a + b)^k = (a + b)^(k + 1) - b (a + b)^k, if either fits."""

        def shifted(changes: dict[sympy.Expr, int]) -> Polynomial:
            bases = {**powers, **changes}
            product = sympy.Mul(*(b ** (powers.get(b, 0) + changes.get(b, 0)) for b in bases))
            return self._join((), product, ONE)

        for base, exponent in powers.items():
            if isinstance(base, sympy.cos) and _natural(exponent) and exponent > 1:
                sine = sympy.sin(*base.args)
                return combine([(ONE, shifted({base: -2})), (-ONE, shifted({base: -2, sine: 2}))])
            if not base.is_Add or _natural(exponent) or exponent == 0:
                continue
            rest = dict(self.read(base))
            if any(term.factor is not ONE for term in rest):
                continue
            top = max(rest, key=lambda term: (len(term.names), term.names))
            out = {sympy.Symbol(name): -count for name, count in Counter(top.names).items()}
            if out and all(_natural(powers.get(s, -ONE) + n + 1) for s, n in out.items()):
                scale = 1 / rest.pop(top)
                lowered = self.times(rest, shifted(out))
                return combine([(scale, shifted({**out, base: 1})), (-scale, lowered)])
        return None

    def divides(self, term: Term) -> bool:
        """Whether `term` divides by something that the fields or their derivatives can make 0."""
        return any(
            exponent.is_negative and self.holds_fields(base) and not _positive(base)
            for base, exponent in term.factor.as_powers_dict().items()
        )

    def holds_fields(self, expression: sympy.Expr) -> bool:
        """Whether `expression` depends on a field or a derivative."""
        return any(map(self.jet.locate, expression.free_symbols))


def _positive(expression: sympy.Expr) -> bool:
    real = {s: sympy.Dummy(real=True) for s in expression.free_symbols}
    return bool(expression.xreplace(real).is_positive)


def _natural(exponent: sympy.Expr) -> bool:
    return bool(exponent.is_Integer and exponent > 0)


@cache
def _names_in(factor: sympy.Expr) -> frozenset[str]:
    return frozenset(symbol.name for symbol in factor.free_symbols)
