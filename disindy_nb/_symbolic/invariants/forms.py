"""Cheap normal forms, in place of sympy's ``simplify``."""

import sympy

from .. import bounded_algorithms as bounded
from ..calculus import expand

_FACTORED_TERMS = 40


def compact(expression: sympy.Expr) -> sympy.Expr:
    """A sum multiplied out, over a common denominator if it divides by sums or holds their roots.

    A product or a power is left as a product of such sums.
    """
    if not expression.is_Add:
        powers = map(_base_and_exponent, sympy.Mul.make_args(expression))
        return merged(sympy.Mul(*(compact(b) ** n if b.is_Add else b**n for b, n in powers)))
    total = pythagoras(_without_tangents(expand(_inside(expression))))
    terms = [merged(term) for term in sympy.Add.make_args(total)]
    common = _common_powers(terms)
    top = expand(sympy.Add(*(_divided(term, common) for term in terms)))
    for base in common if top.is_polynomial() and top != 0 else ():
        while (
            base.is_polynomial() and base.free_symbols and (parts := sympy.div(top, base))[1] == 0
        ):
            top, common[base] = parts[0], common[base] + 1
    return (factored(top) if common else top) * sympy.Mul(*(b**n for b, n in common.items()))


def factored(expression: sympy.Expr) -> sympy.Expr:
    """A short rational function in factors. Of a longer sum, only the common factor comes out."""
    if len(expression.args) <= _FACTORED_TERMS and expression.is_rational_function():
        return bounded.factor(expression)
    top, bottom = expression.as_numer_denom()
    return sympy.factor_terms(expand(top)) / bottom


def lowest_terms(expression: sympy.Expr) -> sympy.Expr:
    """Factored if it is a quotient of polynomials, since nested fractions hide cancellations."""
    quotient = expression.is_rational_function() and not expression.is_polynomial()
    return bounded.factor(sympy.together(expression)) if quotient else compact(expression)


def pythagoras(total: sympy.Expr) -> sympy.Expr:
    """A sum with cos² written as 1 - sin², and likewise cosh², if that leaves fewer terms."""
    rules = {}
    for power in total.atoms(sympy.Pow):
        base, n = power.args
        if isinstance(base, sympy.cos | sympy.cosh) and n.is_Integer and n > 1:
            angle = base.args[0]
            rest = (
                -(sympy.sin(angle) ** 2) if isinstance(base, sympy.cos) else sympy.sinh(angle) ** 2
            )
            rules[power] = base ** (n % 2) * (1 + rest) ** (n // 2)
    return min(total, expand(total.xreplace(rules)), key=sympy.count_ops) if rules else total


def _without_tangents(total: sympy.Expr) -> sympy.Expr:
    """A sum with tan written as sin/cos, and likewise tanh, where it holds the cosine anyway."""
    rules = {}
    for tangent in total.atoms(sympy.tan, sympy.tanh):
        circular, angle = isinstance(tangent, sympy.tan), tangent.args[0]
        sine, cosine = (sympy.sin, sympy.cos) if circular else (sympy.sinh, sympy.cosh)
        if total.has(cosine(angle)):
            rules[tangent] = sine(angle) / cosine(angle)
    return total.xreplace(rules)


def _base_and_exponent(factor: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    base, n = factor.as_base_exp()
    return (sympy.E, base.exp * n) if isinstance(base, sympy.exp) else (base, n)


def _inside(expression: sympy.Expr) -> sympy.Expr:
    """With the sums under roots and in denominators made compact, so that equal ones look it."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_inside, expression.args))
    if expression.is_Pow and not expression.base.is_Atom:
        parts = [f.as_base_exp() for f in sympy.Mul.make_args(compact(expression.base))]
        if expression.exp.is_Integer or all(b.is_Add or b.is_positive for b, _ in parts):
            return sympy.Mul(*(b ** (n * expression.exp) for b, n in parts))
    return expression


def merged(product: sympy.Expr) -> sympy.Expr:
    """With the powers of one base joined, exponentials included."""
    factors = sympy.Mul.make_args(product)
    powers = [factor.as_base_exp() for factor in factors]
    if len({base for base, _ in powers}) == len(powers):
        return product
    exponents: dict[sympy.Expr, sympy.Expr] = {}
    for base, n in powers:
        exponents[base] = exponents.get(base, 0) + n
    return sympy.Mul(*(base ** expand(n) for base, n in exponents.items()))


def _common_powers(terms: list[sympy.Expr]) -> dict[sympy.Expr, sympy.Expr]:
    """The lowest power of each sum that is left as a factor in some term."""
    powers = [dict(f.as_base_exp() for f in sympy.Mul.make_args(term)) for term in terms]
    bases = dict.fromkeys(base for power in powers for base in power if base.is_Add)
    common = {}
    for base in bases:
        exponents = [power.get(base, sympy.S.Zero) for power in powers]
        if all((n - exponents[0]).is_Integer for n in exponents):
            common[base] = min(exponents, key=lambda n: n - exponents[0])
    return common


def _divided(term: sympy.Expr, common: dict[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    powers = dict(factor.as_base_exp() for factor in sympy.Mul.make_args(term))
    return sympy.Mul(*(b ** (powers.get(b, 0) - common.get(b, 0)) for b in {**powers, **common}))
