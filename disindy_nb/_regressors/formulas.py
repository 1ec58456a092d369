"""Writes a formula as a sum of terms in one way, so that its constants can be fitted and pruned."""

from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from itertools import combinations, permutations

import sympy

from .. import _cutoffs as cutoffs
from .._symbolic.calculus import multiplied

Formula = tuple[sympy.Expr, ...]
"""Terms without their coefficients. Each float within them is a constant to be fitted."""

Shape = frozenset[tuple[sympy.Expr, int]]


def formula_of(expression: sympy.Expr) -> Formula:
    terms = (term.as_coeff_Mul()[1] for term in sympy.Add.make_args(spread(expression)))
    return tuple(sorted(set(terms), key=_simplicity))


@lru_cache(maxsize=4096)
def spread(expression: sympy.Expr) -> sympy.Expr:
    """`expression` multiplied out, with 1 on the plainest term of each denominator or root."""
    if expression.is_Atom:
        return expression
    if expression.is_Pow and expression.exp.is_Number:
        return _power(spread(expression.base), expression.exp)
    parts = [spread(part) for part in expression.args]
    return multiplied(parts) if expression.is_Mul else expression.func(*parts)


def constants_in(terms: Iterable[sympy.Expr]) -> list[sympy.Float]:
    """The distinct floats. One that several terms share is one constant."""
    return sorted({x for term in terms for x in term.atoms(sympy.Float)})


def size_of(formula: Formula) -> float:
    """The number of constants, and a little for each variable and function."""
    return (
        len(formula)
        + len(constants_in(formula))
        + cutoffs.SYMBOL_SIZE * sum(map(_symbols, formula))
    )


def shape_of(formula: Iterable[sympy.Expr]) -> Shape:
    """What formulas have in common that differ only in their constants."""
    blank = sympy.Symbol("a constant")
    floats = ((term, term.atoms(sympy.Float)) for term in formula)
    return frozenset((term.xreplace(dict.fromkeys(own, blank)), len(own)) for term, own in floats)


def shortened(formula: Formula) -> Iterator[Formula]:
    """Each formula that lacks one term, variable or inner sum, or has two alike sums made one."""
    yield from (formula[:k] + formula[k + 1 :] for k in range(len(formula)) if len(formula) > 1)
    total = sympy.Add(*formula)
    sums = sorted({part for term in formula for part in term.atoms(sympy.Add)}, key=_simplicity)
    changes = [{part: part - addend} for part in sums for addend in part.args]
    changes += [{symbol: sympy.S.Zero} for symbol in sorted(total.free_symbols, key=str)]
    changes += [{part: sympy.S.One} for part in sums]
    alike = (pair for pair in combinations(sums, 2) if len(shape_of(pair)) == 1)
    changes += [dict.fromkeys((a, b), (a + b) / 2) for a, b in alike]
    for change in changes:
        shorter = sympy.Add(*(term.xreplace(change) for term in formula))
        if shorter not in (total, 0) and not shorter.has(sympy.zoo, sympy.nan, sympy.I):
            yield formula_of(shorter)


def summed(formula: Formula) -> Iterator[Formula]:
    """Each formula with a series g, g*m, ... replaced by the quotient g/(1 + b*m).

    A genetic search mostly finds the first terms of a quotient's series, and seldom the quotient,
    since each step towards it brings a pole. `b` starts where it suits variables of unit size.
    """
    for first, second in permutations(formula, 2):
        if _is_monomial(step := second / first):
            ratios = ((term, term / first) for term in formula if term != first)
            rest = [
                t
                for t, r in ratios
                if not (_is_monomial(r) and r.free_symbols <= step.free_symbols)
            ]
            is_even = all(power % 2 == 0 for power in step.as_powers_dict().values())
            start = 0.3 if is_even else 0.03
            yield formula_of(sympy.Add(first / (1 + start * step), *rest))


def repowered(formula: Formula, exponents: Collection[sympy.Expr]) -> Iterator[Formula]:
    """Each formula with one denominator under another of the `exponents`, which fits much alike."""
    for rest, cofactor, factor in _denominators(formula):
        for exponent in exponents:
            if exponent != factor.exp:
                yield formula_of(rest + cofactor * factor.base**exponent)


def complemented(formula: Formula) -> Iterator[Formula]:
    """Each formula with a term of one denominator on top too, since 1/(1 + m) is 1 - m/(1 + m)."""
    for rest, cofactor, factor in _denominators(formula):
        for part in factor.base.args:
            if part != 1:
                yield formula_of(rest + cofactor * factor * part.as_coeff_Mul()[1])


def _denominators(formula: Formula) -> Iterator[tuple[sympy.Expr, sympy.Expr, sympy.Pow]]:
    """Each negative power of a sum, after the other terms and the rest of its own term."""
    for k, term in enumerate(formula):
        for factor in sympy.Mul.make_args(term):
            if factor.is_Pow and factor.base.is_Add and factor.exp.is_negative:
                yield sympy.Add(*formula[:k], *formula[k + 1 :]), term / factor, factor


def _is_monomial(term: sympy.Expr) -> bool:
    return all(b.is_Symbol and e.is_Integer and e > 0 for b, e in term.as_powers_dict().items())


def _power(base: sympy.Expr, exponent: sympy.Number) -> sympy.Expr:
    if not base.is_Add:
        power = base**exponent
        return spread(power) if power.is_Mul and any(f.is_Add for f in power.args) else power
    if exponent.is_Integer and exponent > 0:
        return multiplied([base] * int(exponent))
    if not exponent.is_Integer:
        unit = abs(min(base.args, key=_simplicity).as_coeff_Mul()[0])
        return unit**exponent * _divided(base, unit) ** exponent
    powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in base.args]
    shared = {
        b: min(own.get(b, 0) for own in powers)
        for own in powers
        for b in own
        if _is_plain(b, powers)
    }
    common = sympy.Mul(*(b**e for b, e in shared.items()))
    if common != 1:  # so that x/(1/y + y) and x*y/(1 + y^2) are the same
        cleared = sympy.Add(*(spread(term / common) for term in base.args))
        return multiplied([spread(common**exponent), _power(cleared, exponent)])
    unit = min(base.args, key=_simplicity).as_coeff_Mul()[0]
    return unit**exponent * _divided(base, unit) ** exponent


def _is_plain(base: sympy.Expr, powers: list[dict[sympy.Expr, sympy.Expr]]) -> bool:
    return base != 1 and all((sympy.S.One * own.get(base, 0)).is_Integer for own in powers)


def _divided(total: sympy.Expr, unit: sympy.Expr) -> sympy.Expr:
    """The term that has the coefficient `unit` is left with none, not with the float 1."""
    parts = (term.as_coeff_Mul() for term in total.args)
    return sympy.Add(
        *(rest * (sympy.sign(c / unit) if abs(c) == abs(unit) else c / unit) for c, rest in parts)
    )


def _symbols(term: sympy.Expr) -> float:
    if term.is_Pow and term.exp.is_Integer:
        return abs(int(term.exp)) * _symbols(term.base)
    own = term.is_Symbol or term.is_Function or term.is_Pow
    return float(own) + sum(map(_symbols, term.args))


def _simplicity(term: sympy.Expr) -> tuple[float, object]:
    rest = term.as_coeff_Mul()[1]
    return _symbols(rest), sympy.default_sort_key(rest)
