"""Rewrites a complete set of invariants as a physicist would write it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

import sympy

from .. import bounded_algorithms as bounded
from ..calculus import expand
from ..groups.generator import Generator
from ..jet import Jet
from ..notation.printing import leading_term
from ..sampling import Point, rank
from .forms import compact, factored
from .stage import in_order, standing
from .verification import gradient

_FEW_TERMS = 12


def polish(
    invariants: Sequence[sympy.Expr], prolonged: Sequence[Generator], jet: Jet
) -> tuple[sympy.Expr, ...]:
    """An equivalent set, with no needless factor, term, root or outer function."""
    point = Point(1)
    done = sorted((_cleared(e, jet) for e in invariants), key=lambda e: standing(e, jet)[:2])

    def invariant(expression: sympy.Expr) -> bool:
        return not any(point.rate(expression, v._rates) for v in prolonged)

    def can_stand_at(i: int, candidate: sympy.Expr) -> bool:
        trial = [*done[:i], candidate, *done[i + 1 :]]
        return invariant(candidate) and rank(gradient(e, jet, point) for e in trial) == len(done)

    for i in range(len(done)):
        while True:
            trials = chain(_simpler(done[i], jet), _divided(done[i], done[:i], jet))
            if (simpler := next((s for s in trials if can_stand_at(i, s)), None)) is None:
                break
            done[i] = simpler
    return in_order((_normalised(_real_roots(expression), jet) for expression in done), jet)


def _real_roots(expression: sympy.Expr) -> sympy.Expr:
    """Up to a constant, with (v - 1)^(3/2) (v + 1)^(3/2) as (1 - v²)^(3/2), which is real at 0."""
    factors, roots = [], defaultdict(list)
    for factor in sympy.Mul.make_args(expression):
        base, n = factor.as_base_exp()
        if base.is_Add and base.is_polynomial() and not n.is_Integer:
            roots[n].append(base)
        else:
            factors.append(factor)
    for n, bases in roots.items():
        joined = expand(sympy.Mul(*bases))
        for base in [joined] if len(joined.args) <= len(bases[0].args) else bases:
            factors.append((-base if base.as_coeff_Add()[0] < 0 else base) ** n)
    return sympy.Mul(*factors)


def _cleared(expression: sympy.Expr, jet: Jet) -> sympy.Expr:
    """With common factors outside the sums of a product, and no fraction left inside them."""
    if expression.is_Add:
        common = set.intersection(*({*sympy.Mul.make_args(term)} for term in expression.args))
        front = sympy.Mul(*(factor for factor in common if not factor.is_number))
        return front * sympy.Add(*(term / front for term in expression.args))
    factors = []
    for base, n in (factor.as_base_exp() for factor in sympy.Mul.make_args(expression)):
        if base.is_Add and n.is_Integer and not _timed(base, jet):
            whole = not base.is_polynomial() or (n > 0 and _is_small(base))
            base = factored(base) if whole else _cleared(base, jet)
        factors.append(base**n)
    return sympy.Mul(*factors)


def _is_small(polynomial: sympy.Expr) -> bool:
    return len(polynomial.args) * len(polynomial.free_symbols) <= 50


def _timed(total: sympy.Expr, jet: Jet) -> bool:
    """Whether a sum has a bare time derivative as a term, as u_t + u/t has."""
    return any(term.is_Symbol and standing(term, jet)[0] for term in total.args)


def _simpler(expression: sympy.Expr, jet: Jet) -> Iterator[sympy.Expr]:
    """Parts of an expression that might do in its place."""
    if expression.is_Pow or expression.is_Function:
        yield from (compact(part) for part in expression.args if part.free_symbols)
    elif expression.is_Mul:
        yield from (expression / factor for factor in expression.args)
    elif expression.is_Add:
        terms = expression.args
        if len(terms) <= _FEW_TERMS:
            yield from (expression - term for term in terms)
        top, bottom = expression.as_numer_denom()
        if any(map(jet.locate, bottom.free_symbols)):
            yield expand(top)
        if _is_small(expression) and expression.is_polynomial():
            factors = sympy.Mul.make_args(bounded.factor(expression))
            bases = [factor.as_base_exp()[0] for factor in factors if not factor.is_number]
            yield from (expand(base) for base in bases if len(factors) > 1 and len(bases) > 1)


def _divided(expression: sympy.Expr, lower: list[sympy.Expr], jet: Jet) -> Iterator[sympy.Expr]:
    """Shorter products with a power of a lower invariant, which cancel a sum in the denominator."""
    for base, n in expression.as_powers_dict().items() if expression.is_Mul else ():
        for other in lower if base.is_Add and n.is_negative else ():
            power = other.as_powers_dict().get(base) if other.is_Mul else None
            if (
                power
                and (n / power).is_Integer
                and standing(other, jet)[:2] < standing(expression, jet)[:2]
            ):
                candidate = expression / other ** (n / power)
                regular = {*singular_set([candidate], jet)} <= {*singular_set([expression], jet)}
                if regular and sympy.count_ops(candidate) < sympy.count_ops(expression):
                    yield candidate


def _normalised(expression: sympy.Expr, jet: Jet) -> sympy.Expr:
    """Without a constant factor, and with a plus before the highest term of each sum."""
    if expression.is_Mul:
        varying = [f for f in expression.args if f.free_symbols & set(jet.coordinates)]
        return sympy.Mul(*(_normalised(factor, jet) for factor in varying))
    if expression.is_Pow and expression.exp.is_Integer:
        return _normalised(expression.base, jet) ** expression.exp
    if not expression.is_Add:
        return expression
    lead = leading_term(expression, jet)
    constant, rest = lead.as_independent(*jet.coordinates, as_Add=False)
    if rest.is_Symbol and standing(rest, jet)[0] and not constant.is_Add:
        return expand(expression / constant)
    if all(term.as_coeff_Mul()[0].q < 20 for term in expression.args):
        expression = expression.primitive()[1]
    else:  # decimals, which would turn into long whole numbers
        expression /= abs(lead.as_coeff_Mul()[0])
    return -expression if lead.as_coeff_Mul()[0] < 0 else expression


def singular_set(invariants: Sequence[sympy.Expr], jet: Jet) -> tuple[sympy.Expr, ...]:
    """What the invariants divide by or take roots and logarithms of, where that can vanish."""
    found = set()
    for invariant in invariants:
        powers = invariant.atoms(sympy.Pow)
        found |= {p.base for p in powers if not (p.exp.is_Integer and p.exp > 0)}
        found |= {logarithm.args[0] for logarithm in invariant.atoms(sympy.log)}
    real = {z: sympy.Dummy(real=True) for z in jet.coordinates}
    can_vanish = (
        s for s in found if s.free_symbols & real.keys() and not s.xreplace(real).is_positive
    )
    return in_order(sorted(can_vanish, key=sympy.default_sort_key), jet)
