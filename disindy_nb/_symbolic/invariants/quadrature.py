"""Integrals and linear flows in closed form."""

from functools import lru_cache
from itertools import combinations

import sympy
from sympy.polys.matrices import DomainMatrix

from .. import bounded_algorithms as bounded
from ..calculus import derive, expand
from ..limits import OverBudget
from ..notation.names import FUNCTIONS
from ..sampling import is_zero
from .forms import lowest_terms, merged, pythagoras


class NoClosedForm(Exception):
    """This way leads to no elementary function."""


def elementary(expression: sympy.Expr) -> sympy.Expr:
    """`expression`, if it is finite and real and the grammar can spell it."""
    known = set(FUNCTIONS.values())
    unwanted = (sympy.Integral, sympy.RootSum, sympy.I, sympy.zoo, sympy.nan, sympy.oo, -sympy.oo)
    if expression.has(*unwanted, sympy.AccumBounds) or any(
        type(f) not in known for f in expression.atoms(sympy.Function)
    ):
        raise NoClosedForm
    return expression


def primitive(integrand: sympy.Expr, s: sympy.Symbol) -> sympy.Expr:
    """An antiderivative. Terms with the same constant factor and the same roots go together."""
    groups: dict[tuple[sympy.Expr, frozenset[sympy.Expr]], sympy.Expr] = {}
    for term in sympy.Add.make_args(pythagoras(expand(integrand))):
        constant, function = merged(term).as_independent(s, as_Add=False)
        number, constant = constant.as_coeff_Mul()
        powers = function.as_powers_dict().items()
        key = constant, frozenset(base for base, n in powers if n % 1 != 0)
        groups[key] = groups.get(key, 0) + number * function
    terms = (c * _primitive(lowest_terms(f), s) for (c, _), f in groups.items())
    return expand(sympy.Add(*terms))


@lru_cache(maxsize=1024)
def _primitive(f: sympy.Expr, s: sympy.Symbol) -> sympy.Expr:
    quick = [_quick(term, s) for term in sympy.Add.make_args(f)]
    if None not in quick:
        return sympy.Add(*quick)
    for base in (power.base for power in f.atoms(sympy.Pow) if power.exp == -1):
        if base.has(s) and f.is_rational_function(s):
            ratio = bounded.cancel(f * base / derive(base, {s: sympy.S.One}))
            if not ratio.has(s):
                return ratio * sympy.log(base)
    if (found := _undetermined(f, s)) is not None:
        return found
    real = {symbol: sympy.Dummy(positive=True) for symbol in f.free_symbols}
    try:
        found = _by_sympy(f.xreplace(real), real[s])
    except (OverBudget, NotImplementedError, sympy.polys.polyerrors.BasePolynomialError):
        raise NoClosedForm from None
    found = found.replace(sympy.Piecewise, lambda *pieces: pieces[0][0])
    found = elementary(found.xreplace({dummy: symbol for symbol, dummy in real.items()}))
    if not is_zero(derive(found, {s: sympy.S.One}) - f):
        raise NoClosedForm
    return found


def _by_sympy(f: sympy.Expr, s: sympy.Symbol) -> sympy.Expr:
    terms = sympy.Add.make_args(bounded.split_fractions(f, s) if f.is_rational_function(s) else f)
    return sympy.Add(*(_quick(term, s) or bounded.integrate(term, s) for term in terms))


def _quick(term: sympy.Expr, s: sympy.Symbol) -> sympy.Expr | None:
    """The antiderivative of a power or an exponential of a linear function."""
    constant, f = term.as_independent(s, as_Add=False)
    if f == 1 or constant == 0:
        return constant * s
    base, n = f.as_base_exp()
    slope = derive(n if base is sympy.E else base, {s: sympy.S.One})
    if slope.has(s) or (base is not sympy.E and n.has(s)):
        return None
    if base is sympy.E:
        return term / slope
    return constant * (sympy.log(base) if n == -1 else base ** (n + 1) / (n + 1)) / slope


def _undetermined(f: sympy.Expr, s: sympy.Symbol) -> sympy.Expr | None:
    """An antiderivative R(s) g(s) with R a polynomial, by undetermined coefficients.

    g holds the exponentials of `f`, and its denominators and roots, each raised by one.
    """
    factors = sympy.Mul.make_args(sympy.factor_terms(f))
    top = sympy.Mul(*(factor for factor in factors if factor.is_polynomial(s)))
    rest = [factor.as_base_exp() for factor in factors if not factor.is_polynomial(s)]
    powers = [(base, n) for base, n in rest if base is not sympy.E]
    exponent = sympy.Add(*(n for base, n in rest if base is sympy.E))
    if not exponent.is_polynomial(s) or any(n.has(s) or not b.is_polynomial(s) for b, n in powers):
        return None
    along, bases = {s: sympy.S.One}, sympy.Mul(*(base for base, _ in powers))
    growth = sum((n + 1) * derive(base, along) * (bases / base) for base, n in powers)
    growth += derive(exponent, along) * bases
    degree = max(
        [sympy.degree(top, s), *(-(n + 1) * sympy.degree(b, s) for b, n in powers if n.is_Integer)]
    )
    images = [k * s ** (k - 1) * bases + s**k * growth for k in range(degree + 2)]
    ring, columns = sympy.sring([*images, top], s, field=True)
    rows: dict[int, dict[int, object]] = {}
    for j, column in enumerate(columns):
        for (i,), value in column.items():
            rows.setdefault(i, {})[j] = value
    reduced, pivots = DomainMatrix(rows, (max(rows) + 1, len(columns)), ring.domain).rref()
    if len(images) in pivots:
        return None
    solution = reduced[:, -1].to_Matrix()
    polynomial = sympy.Add(*(solution[i] * s**k for i, k in enumerate(pivots)))
    return polynomial * sympy.exp(exponent) * sympy.Mul(*(base ** (n + 1) for base, n in powers))


def integral(integrand: sympy.Expr, s: sympy.Symbol, start: sympy.Expr | None) -> sympy.Expr:
    """The integral from `start` to `s`, or with no start the plainest antiderivative."""
    if start is None:
        return primitive(integrand, s)
    terms = []
    for term in sympy.Add.make_args(primitive(integrand, s)):
        constant, f = term.as_independent(s, as_Add=False)
        if isinstance(f, sympy.log):
            first = f.args[0].xreplace({s: start})
            terms.append(constant * sympy.log(elementary(f.args[0] / first)))
        else:
            terms.append(term - term.xreplace({s: start}))
    return elementary(sympy.Add(*terms))


def exponential(exponent: sympy.Expr) -> sympy.Expr:
    """exp(`exponent`), with logarithms turned into powers."""
    powers: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(expand(exponent)):
        log = next((f for f in sympy.Mul.make_args(term) if isinstance(f, sympy.log)), None)
        base, n = (sympy.E, term) if log is None else (lowest_terms(log.args[0]), term / log)
        powers[base] = powers.get(base, 0) + n
    return merged(
        sympy.Mul(*(b ** (n if b is sympy.E else bounded.cancel(n)) for b, n in powers.items()))
    )


def propagator(
    matrix: sympy.Matrix, s: sympy.Symbol, start: sympy.Expr | None
) -> tuple[sympy.Matrix, sympy.Matrix]:
    """The solution of Y' = `matrix` Y that is the identity at `start`, and its inverse.

    The matrix must be a sum of functions times constant matrices that commute.
    """
    size = matrix.rows
    if size == 1:
        exponent = integral(matrix[0], s, start)
        return sympy.Matrix([exponential(exponent)]), sympy.Matrix([exponential(-exponent)])
    parts: dict[sympy.Expr, sympy.Matrix] = {}
    for (i, j), entry in matrix.todok().items():
        for term in sympy.Add.make_args(expand(entry)):
            number, function = term.as_coeff_Mul()
            parts.setdefault(function, sympy.zeros(size))[i, j] += number
    if any(a * b != b * a for a, b in combinations(parts.values(), 2)):
        raise NoClosedForm
    forward = backward = sympy.eye(size)
    for function, part in parts.items():
        flow, angle = _flow(sympy.ImmutableMatrix(part)), integral(function, s, start)
        forward, backward = forward * _at(flow, angle), backward * _at(flow, -angle)
    return forward, backward


_TIME = sympy.Dummy(real=True)


@lru_cache(maxsize=64)
def _flow(matrix: sympy.ImmutableMatrix) -> sympy.Matrix:
    try:
        return bounded.exponentiate_matrix(matrix, _TIME).applyfunc(elementary)
    except (OverBudget, NotImplementedError, sympy.matrices.exceptions.MatrixError):
        raise NoClosedForm from None


def _at(flow: sympy.Matrix, time: sympy.Expr) -> sympy.Matrix:
    return flow.xreplace({_TIME: time}).replace(sympy.exp, exponential)
