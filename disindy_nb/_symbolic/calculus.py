"""Directional and total derivatives of real expressions, and their expansion."""

from collections.abc import Mapping, Sequence
from math import inf, prod

import sympy

from .._errors import DisindyError
from .jet import Jet
from .limits import charge_work

_WORK_PER_TERM = 40
_MAX_CANDIDATE_TERMS = 60

Rates = Mapping[sympy.Symbol, sympy.Expr]
"""A direction: how fast each symbol changes. Symbols left out stand still."""


class TooLongError(DisindyError):
    """Multiplied out, an expression is no candidate for a law."""


def derive(expression: sympy.Expr, rates: Rates) -> sympy.Expr:
    """The derivative along `rates`, in one walk. Unlike ``diff``, it takes symbols to be real."""
    if expression.is_Atom:
        return rates.get(expression, sympy.S.Zero)
    parts = expression.args
    charge_work(_WORK_PER_TERM * len(parts))
    changes = [derive(part, rates) for part in parts]
    if expression.is_Add:
        return sympy.Add(*changes)
    return sympy.Add(
        *(slope(expression, i) * change for i, change in enumerate(changes) if change != 0)
    )


def slope(expression: sympy.Expr, i: int) -> sympy.Expr:
    """The derivative of a product, power or function by its argument number `i`."""
    parts = expression.args
    if expression.is_Mul:
        return sympy.Mul(*parts[:i], *parts[i + 1 :])
    if expression.is_Pow:
        base, power = parts
        return expression * sympy.log(base) if i else power * base ** (power - 1)
    if isinstance(expression, sympy.Abs):
        return expression / parts[0]
    if isinstance(expression, sympy.sign):
        return sympy.S.Zero
    return expression.fdiff(i + 1)


def total(expression: sympy.Expr, jet: Jet, axis: int) -> sympy.Expr:
    """The total derivative along one independent variable."""
    rates = {jet.independent[axis]: sympy.S.One}
    for symbol in expression.free_symbols:
        if (place := jet.locate(symbol)) is not None:
            raised = tuple(n + (i == axis) for i, n in enumerate(place[1]))
            rates[symbol] = jet.symbol(place[0], raised)
    return derive(expression, rates)


def expand(expression: sympy.Expr, max_terms: float = inf) -> sympy.Expr:
    """Multiply out, leaving denominators, roots and the arguments of functions as they are.

    Raise `TooLongError` if one product would have more than `max_terms` terms.
    """
    if expression.is_Add:
        return sympy.Add(*(expand(term, max_terms) for term in expression.args))
    if expression.is_Mul:
        return multiplied([expand(factor, max_terms) for factor in expression.args], max_terms)
    base, exponent = expression.args if expression.is_Pow else (expression, sympy.S.One)
    if base.is_Add and exponent.is_Integer and exponent > 0:
        return multiplied([expand(base, max_terms)] * int(exponent), max_terms)
    return expression


def distributed(expression: sympy.Expr) -> sympy.Expr:
    """Return the expansion of a candidate term, whose length is limited."""
    return expand(expression, _MAX_CANDIDATE_TERMS)


def multiplied(
    factors: Sequence[sympy.Expr], max_terms: float = _MAX_CANDIDATE_TERMS
) -> sympy.Expr:
    """Return the product of expanded `factors` as a sum of at most `max_terms` terms."""
    charge_work(_WORK_PER_TERM)
    if not any(factor.is_Add for factor in factors):
        return sympy.Mul(*factors)
    if prod(len(sympy.Add.make_args(factor)) for factor in factors) > max_terms:
        raise TooLongError("A term is too long once it is multiplied out. Write it more simply.")
    product = sympy.S.One
    for factor in sorted(factors, key=lambda f: f.is_Add):
        terms = sympy.Add.make_args(factor)
        charge_work(_WORK_PER_TERM * len(terms) * len(sympy.Add.make_args(product)))
        product = sympy.Add(*(a * b for a in sympy.Add.make_args(product) for b in terms))
    return product
