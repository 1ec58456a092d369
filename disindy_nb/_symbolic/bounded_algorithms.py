"""sympy's costly algorithms, each charged to the budget of work before it starts.

sympy cannot be interrupted. So the cost of a call is estimated from the size of its input, and an
input outside the class that an algorithm handles quickly raises `OverBudget` at once.
"""

import math
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from .limits import MAX_TERMS, OverBudget, charge_work

_WORK_PER_TERM = 300
_WORK_PER_ENTRY = 20
_WORK_PER_SEARCH = 200_000  # of one integral, inverse or matrix exponential
_MAX_COUNTED_TERMS = 10**9
_MAX_FACTOR_DEGREE = 2  # above it, roots are nested radicals or have no closed form
_MAX_OPERATIONS = 40
_MAX_TRIGONOMETRIC_QUOTIENT_OPERATIONS = 10


def count_expanded_terms(expression: sympy.Expr) -> int:
    """Return an upper bound on the terms of `expression` and of its arguments, once expanded."""
    counts = [count_expanded_terms(argument) for argument in expression.args]
    if expression.is_Add:
        count = sum(counts)
    elif expression.is_Mul:
        count = math.prod(counts)
    elif expression.is_Pow and expression.exp.is_Number:
        power = min(int(abs(expression.exp)), MAX_TERMS) or 1
        count = math.comb(counts[0] + power - 1, power)
    else:
        count = 1 if max(counts, default=0) <= MAX_TERMS else max(counts)
    return min(count, _MAX_COUNTED_TERMS)


def factor(expression: sympy.Expr) -> sympy.Expr:
    """Return ``sympy.factor(expression)``, which treats each factor of a product by itself."""
    bases = (part.as_base_exp()[0] for part in sympy.Mul.make_args(expression))
    charge_work(_WORK_PER_TERM * sum(map(count_expanded_terms, bases)))
    return sympy.factor(expression)


def cancel(expression: sympy.Expr) -> sympy.Expr:
    """Return ``sympy.cancel(expression)``."""
    charge_work(_WORK_PER_TERM * sum(map(count_expanded_terms, expression.as_numer_denom())))
    return sympy.cancel(expression)


def split_fractions(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Return the partial fractions of `expression`, which come from a dense linear system."""
    denominator = expression.as_numer_denom()[1]
    _check_factor_degrees(denominator, variable)
    unknown_count = int(sympy.degree(denominator, variable))
    charge_work(_WORK_PER_TERM * unknown_count**2 * count_expanded_terms(denominator))
    return sympy.apart(expression, variable)


def reduce_rows(matrix: DomainMatrix) -> Any:
    """Return the reduced row echelon form and the pivots, by Gauss-Jordan elimination."""
    entry_count = sum(map(len, matrix.to_sdm().values()))
    charge_work(_WORK_PER_ENTRY * entry_count * (1 if matrix.domain.is_Numerical else 50))
    return matrix.rref(method="GJ")


def integrate(integrand: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Return sympy's antiderivative of a short `integrand` without nested functions."""
    functions = [f for f in integrand.atoms(sympy.Function) if f.has(variable)]
    denominator = sympy.denom(integrand)
    is_nested = any(f.args[0].has(*functions) for f in functions)
    is_trigonometric = any(denominator.has(f) and not isinstance(f, sympy.exp) for f in functions)
    max_operations = _MAX_TRIGONOMETRIC_QUOTIENT_OPERATIONS if is_trigonometric else _MAX_OPERATIONS
    if is_nested or sympy.count_ops(integrand) > max_operations:
        raise OverBudget
    if denominator.is_polynomial(variable):
        _check_factor_degrees(denominator, variable)
    charge_work(_WORK_PER_SEARCH)
    return sympy.integrate(integrand, variable, conds="none", meijerg=False)


def solve(expression: sympy.Expr, variable: sympy.Symbol) -> list[sympy.Expr]:
    """Return the unchecked solutions of a short `expression` = 0."""
    if sympy.count_ops(expression) > _MAX_OPERATIONS:
        raise OverBudget
    charge_work(_WORK_PER_SEARCH)
    return list(sympy.solve(expression, variable, check=False, cubics=False, quartics=False))


def exponentiate_matrix(matrix: sympy.Matrix, time: sympy.Symbol) -> sympy.Matrix:
    """Return exp(`time` `matrix`) in real form, if the eigenvalues are at most square roots."""
    characteristic = matrix.charpoly()
    _check_factor_degrees(characteristic.as_expr(), characteristic.gen)
    charge_work(_WORK_PER_SEARCH * matrix.rows)
    return (matrix * time).exp().applyfunc(lambda entry: sympy.expand(entry, complex=True))


def _check_factor_degrees(polynomial: sympy.Expr, variable: sympy.Symbol) -> None:
    bases = (part.as_base_exp()[0] for part in sympy.Mul.make_args(factor(polynomial)))
    if any(sympy.degree(base, variable) > _MAX_FACTOR_DEGREE for base in bases):
        raise OverBudget
