"""Integration by parts: moves a term's derivatives off the data as far as its form allows."""

from collections import defaultdict
from functools import lru_cache
from itertools import combinations_with_replacement, product
from math import comb, prod
from typing import NamedTuple

import sympy

from .calculus import derive, total
from .jet import Index, Jet

_HIGHEST_CORRECTION = 3


class Atom(NamedTuple):
    """The total derivative `moved` of `integrand`. The test functions take that derivative."""

    moved: Index
    integrand: sympy.Expr


def monomials(expression: sympy.Expr, jet: Jet) -> dict[sympy.Expr, sympy.Expr]:
    """An expanded sum as a mapping from each term to its constant coefficient."""
    variables = [
        symbol
        for symbol in expression.free_symbols
        if symbol in jet.independent or jet.locate(symbol) is not None
    ]
    found: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for term in sympy.Add.make_args(expression):
        coefficient, rest = term.as_independent(*variables, as_Add=False)
        found[rest] += coefficient
    return {term: value for term, value in found.items() if value != 0}


def weighted_terms(expression: sympy.Expr, jet: Jet) -> list[tuple[sympy.Expr, float]]:
    """The terms of an expanded sum with their numbers. An unknown constant stays in its term."""
    found = []
    for term, coefficient in monomials(expression, jet).items():
        number, unknown = (coefficient, 1) if coefficient.is_number else coefficient.as_coeff_Mul()
        found.append((unknown * term, float(number)))
    return found


def within_domain(expression: sympy.Expr) -> sympy.Expr:
    """`expression` with the base of each real power cut off at zero, where noise takes it below."""

    def cut_off(power: sympy.Expr) -> sympy.Expr:
        return ((power.base + sympy.Abs(power.base, evaluate=False)) / 2) ** power.exp

    powers = (
        p for p in expression.atoms(sympy.Pow) if not (p.exp.is_Rational or p.exp.is_negative)
    )
    return expression.xreplace({power: cut_off(power) for power in powers})


def is_pointwise(expression: sympy.Expr, jet: Jet) -> bool:
    """Whether `expression` holds no derivative, so that the raw data give its values."""
    return not any(sum(index) for _, index in _places(expression, jet).values())


@lru_cache(maxsize=16384)
def weak_form(expression: sympy.Expr, jet: Jet) -> tuple[tuple[Atom, float], ...]:
    """`expression` as a sum of atoms whose integrands have derivatives of the lowest order.

    The form is canonical, so ``u*u_xx + u_x**2`` comes to the single atom ``(u**2)_xx``.
    """
    total: dict[Atom, float] = defaultdict(float)
    for term, coefficient in weighted_terms(expression, jet):
        for atom, weight in _by_parts(term, jet):
            total[atom] += coefficient * weight
    return tuple((atom, weight) for atom, weight in total.items() if abs(weight) > 0)


@lru_cache(maxsize=16384)
def _by_parts(term: sympy.Expr, jet: Jet) -> tuple[tuple[Atom, float], ...]:
    for axis in range(len(jet.independent)):
        if (primitive := _primitive(term, axis, jet)) is not None:
            rest = sympy.expand_mul(term - total(primitive, jet, axis))
            if _highest(rest, jet) >= _highest(term, jet):
                continue  # a root or a denominator kept the highest derivative from cancelling
            moved = [
                (Atom(_add(atom.moved, jet.step(axis)), atom.integrand), weight)
                for atom, weight in weak_form(primitive, jet)
            ]
            return (*moved, *weak_form(rest, jet))
    return ((Atom(jet.step(0, 0), term), 1.0),)


def _primitive(term: sympy.Expr, axis: int, jet: Jet) -> sympy.Expr | None:
    """A function whose derivative along `axis` is `term` plus terms of lower rank, if any."""
    places = _places(term, jet)
    if not places:
        return None
    top = max(places, key=lambda symbol: _rank(*places[symbol]))
    field, index = places.pop(top)
    cofactor = term / top
    if index[axis] == 0 or cofactor.has(top):
        return None
    below = jet.symbol(field, _add(index, jet.step(axis, -1)))
    places.pop(below, None)
    if any(_rank(a, _add(i, jet.step(axis))) >= _rank(field, index) for a, i in places.values()):
        return None
    power = sympy.S.One * cofactor.as_powers_dict().get(below, 0)
    rest = cofactor / below**power
    if rest.has(below) or power == -1 or not power.is_number:
        return None
    return rest * below ** (power + 1) / (power + 1)


@lru_cache(maxsize=16384)
def sensitivities(integrand: sympy.Expr, jet: Jet) -> tuple[tuple[int, Index, sympy.Expr], ...]:
    """How noise in the data reaches the integral of `integrand` against a test function.

    Each ``(field, moved, factor)`` adds the total derivative `moved` of `factor` times that
    field's noise.
    """
    found = []
    signed = integrand.replace(sympy.Abs, lambda z: z * sympy.sign(z))  # avoids |z|/z at z = 0
    for symbol, (field, index) in sorted(_places(integrand, jet).items(), key=lambda p: p[1]):
        for moved in product(*(range(n + 1) for n in index)):
            factor = derive(signed, {symbol: sympy.S.One}) * prod(map(comb, index, moved))
            for axis, (whole, part) in enumerate(zip(index, moved, strict=True)):
                for _ in range(whole - part):
                    factor = -total(factor, jet, axis)
            found.append((field, moved, sympy.expand_mul(factor)))
    return tuple(found)


def covariance_name(first: sympy.Symbol, second: sympy.Symbol) -> str:
    """The name under which `unbiased` asks for the covariance of two noisy values."""
    return " ".join(sorted((first.name, second.name)))


@lru_cache(maxsize=16384)
def unbiased(expression: sympy.Expr, jet: Jet) -> sympy.Expr:
    """`expression` less the mean that Gaussian noise adds: ``u**3`` gives ``u**3 - 3*var*u``.

    This is exact for polynomials, and right to first order in the variance for other smooth
    functions. Roots, logarithms and poles at zero are left as they are.
    """
    places = _places(expression, jet)
    pairs = [
        (a, b)
        for a, b in combinations_with_replacement(sorted(places, key=str), 2)
        if places[a][0] == places[b][0]
    ]
    powers = [power for power in expression.atoms(sympy.Pow) if power.base.has(*places)]
    if any(not power.exp.is_Rational for power in powers):
        return _unbiased_by_differences(expression, pairs)
    singular = any(power.base in places and not power.is_polynomial() for power in powers)
    if not pairs or singular or expression.has(sympy.Abs, sympy.sign, sympy.log):
        return expression
    total = term = expression
    for order in range(1, 1 + (_HIGHEST_CORRECTION if expression.is_polynomial(*places) else 1)):
        term = -sympy.Add(
            *(
                term.diff(a).diff(b) * sympy.Symbol(covariance_name(a, b)) / (2 if a == b else 1)
                for a, b in pairs
            )
        )
        term /= order
        if term == 0:
            break
        total += term
    return total


def _unbiased_by_differences(
    expression: sympy.Expr, pairs: list[tuple[sympy.Symbol, sympy.Symbol]]
) -> sympy.Expr:
    """The second derivative of a real power is infinite at zero, and a second difference is not."""
    total = expression
    for u, _ in pairs if all(a == b for a, b in pairs) else ():
        deviation = sympy.sqrt(sympy.Abs(sympy.Symbol(covariance_name(u, u))))
        ahead, behind = (expression.xreplace({u: u + sign * deviation}) for sign in (1, -1))
        total += expression - (ahead + behind) / 2
    return total


def _places(expression: sympy.Expr, jet: Jet) -> dict[sympy.Symbol, tuple[int, Index]]:
    return {s: place for s in expression.free_symbols if (place := jet.locate(s)) is not None}


def _rank(field: int, index: Index) -> tuple[int, int, Index]:
    return sum(index), field, index


def _highest(expression: sympy.Expr, jet: Jet) -> tuple[int, int, Index]:
    return max((_rank(*place) for place in _places(expression, jet).values()), default=(-1, 0, ()))


def _add(first: Index, second: Index) -> Index:
    return tuple(a + b for a, b in zip(first, second, strict=True))
