"""The terms over which the criterion is solved."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, combinations_with_replacement, islice
from math import comb

import sympy

from .. import bounded_algorithms as bounded
from ..limits import charge_work
from .criterion import Action, Condition, Criterion
from .linear import tidy
from .ring import ONE, Term, monomial, write

MAX_POOL = 20_000
"""The most unknowns, terms times equations, in the criterion of one family."""
MAX_DEGREE = 50
_WORK_PER_SUBSET = 5_000  # the rank and the inverse of a small matrix


class TooLargeError(Exception):
    """A library would pass a limit on its size. The message says which."""


@dataclass(frozen=True)
class Pool:
    """Monomials in `variables`, given with their orders, times functions of the coordinates."""

    variables: tuple[tuple[sympy.Symbol, int], ...]
    degree: int
    grade: int | None
    coordinate_degree: int = 0
    functions: tuple[sympy.Expr, ...] = (ONE,)
    field_powers: bool = False
    input_powers: bool = False
    """Whether powers of the inputs may balance the scalings, as in dimensional analysis."""

    def terms(self, criterion: Criterion) -> set[Term]:
        """The pool's terms, with the factors that the generators call for."""
        if max(self.degree, self.coordinate_degree) > MAX_DEGREE:
            raise TooLargeError(f"have powers above {MAX_DEGREE}")
        ring, free = criterion.ring, [(x, 0) for x in criterion.unshifted]
        limit = MAX_POOL // len(criterion.leads)
        places = _at_most(_monomials(free, self.coordinate_degree, None), limit)
        room = limit // (len(places) * len(self.functions))
        jets = _at_most(_monomials(self.variables, self.degree, self.grade), room)
        bases = criterion.unshifted + list(ring.jet.dependent) * self.field_powers
        balance = _Balance(criterion, bases)
        input_balance = _InputBalance(criterion, ring.jet.inputs if self.input_powers else ())
        terms: set[Term] = set()
        for names in jets:
            factors = balance.factors(names).union(
                self.functions, input_balance.find_factors(names)
            )
            for extra in (term for factor in factors for term in ring.read(factor)):
                for coordinates in places:
                    terms.update(ring.product(monomial(names + coordinates), extra))
        return terms


def _at_most(monomials: Iterable[tuple[str, ...]], limit: int) -> list[tuple[str, ...]]:
    listed = list(islice(monomials, limit + 1))
    if len(listed) > limit:
        raise TooLargeError(f"be chosen from more than {MAX_POOL:,} terms")
    return listed


def _monomials(
    variables: Sequence[tuple[sympy.Symbol, int]], degree: int, grade: int | None
) -> Iterator[tuple[str, ...]]:
    """Products of at most `degree` variables, whose orders sum to at most `grade`."""
    if grade is None or not any(order for _, order in variables):
        names = [symbol.name for symbol, _ in variables]
        for size in range(degree + 1 if names else 1):
            yield from combinations_with_replacement(names, size)
        return
    yield ()
    for i, (symbol, order) in enumerate(variables):
        if degree and order <= grade:
            for rest in _monomials(variables[: i + 1], degree - 1, grade - order):
                yield (symbol.name, *rest)


class _Balance:
    """Finds the functions of `bases` that give a monomial the weight of a lead.

    Where a generator multiplies a term by w relative to the lead and moves s at the rate ξ(s),
    the factor g(s) with ξ g' + w g = 0 balances it: a power under a scaling, for example.
    """

    def __init__(self, criterion: Criterion, bases: Sequence[sympy.Symbol]) -> None:
        self._ring = criterion.ring
        self._steps: list[tuple[Condition, dict[sympy.Symbol, sympy.Expr]]] = []
        # In echelon order a later generator leaves alone what an earlier one is pivoted on.
        for condition in reversed(criterion.conditions):
            rates = {s: condition.action.coefficient(s) for s in bases}
            own = {s: r for s, r in rates.items() if r != 0 and self._ring.variables(r) <= {s}}
            if own:
                self._steps.append((condition, own))
        self._weight = cache(_weight)
        self._solve = cache(self._balancing_factor)

    def factors(self, names: tuple[str, ...]) -> set[sympy.Expr]:
        """The factors worth trying on the monomial `names`."""
        factors = {ONE}
        for condition, rates in self._steps:
            own = sympy.Add(*(self._weight(condition.action, sympy.Symbol(n)) for n in names))
            weights = {own - write(row[e]) for e, row in enumerate(condition.matrix)}
            factors |= {
                factor * self._solve(s, rate, weight + self._weight(condition.action, factor))
                for factor in factors
                for weight in weights
                for s, rate in rates.items()
            }
        return factors

    def _balancing_factor(
        self, s: sympy.Symbol, rate: sympy.Expr, weight: sympy.Expr
    ) -> sympy.Expr:
        constant = not rate.has(s)
        exponent = tidy(-weight / (rate if constant else rate.diff(s)))
        if self._ring.variables(exponent):
            return ONE
        if constant:
            return sympy.exp(exponent * s)
        return bounded.factor(rate).as_independent(s, as_Add=False)[1] ** exponent


class _InputBalance:
    """Finds the products of powers of `inputs` that give a monomial the weights of a lead.

    Each maximal set of inputs with independent weights gives at most one. They are the repeating
    variables of Buckingham's theorem.
    """

    def __init__(self, criterion: Criterion, inputs: Sequence[sympy.Symbol]) -> None:
        self._leads = criterion.leads
        self._scalings = [action for action in criterion.actions if inputs and _is_scaling(action)]
        rank = self._stack_weights(inputs).rank()
        charge_work(_WORK_PER_SUBSET * comb(len(inputs), rank))
        subsets = {subset: self._stack_weights(subset) for subset in combinations(inputs, rank)}
        self._bases = [
            (subset, weights, (weights.T * weights).inv() * weights.T)
            for subset, weights in subsets.items()
            if rank and weights.rank() == rank
        ]

    def find_factors(self, names: tuple[str, ...]) -> Iterator[sympy.Expr]:
        """Yield the factors that balance the monomial `names`."""
        for lead in self._leads if self._bases else ():
            signs = sympy.Matrix([1, *[-1] * len(names)])
            deficit = self._stack_weights([lead, *map(sympy.Symbol, names)]) * signs
            for subset, weights, left_inverse in self._bases:
                exponents = left_inverse * deficit
                if weights * exponents == deficit:
                    yield sympy.Mul(*(z**n for z, n in zip(subset, exponents, strict=True)))

    def _stack_weights(self, symbols: Sequence[sympy.Symbol]) -> sympy.Matrix:
        entries = [_weight(action, z) for action in self._scalings for z in symbols]
        return sympy.Matrix(len(self._scalings), len(symbols), entries)


def _is_scaling(action: Action) -> bool:
    return all(move.keys() == {Term((name,))} for name, move in action.moves.items())


def _weight(action: Action, factor: sympy.Expr) -> sympy.Expr:
    """The multiple of itself that `action` adds to a variable or a function."""
    if factor.is_Symbol:
        return action.coefficient(factor).diff(factor)
    logarithm = sympy.Add(*(e * sympy.log(b) for b, e in factor.as_powers_dict().items()))
    return tidy(
        sympy.Add(*(action.coefficient(s) * logarithm.diff(s) for s in factor.free_symbols))
    )


def forcing_functions(criterion: Criterion) -> tuple[sympy.Expr, ...]:
    """The coefficients that a forced term may need.

    A generator that adds a(t) to a field and leaves b(t) in the criterion asks for b/a.
    """
    jet = criterion.ring.jet
    coordinates = {x.name for x in jet.independent}

    def function(term: Term) -> sympy.Expr:
        return write({Term(tuple(n for n in term.names if n in coordinates), term.factor): ONE})

    functions = {ONE}
    for condition in criterion.conditions:
        moves = [term for u in jet.dependent for term in condition.action.moves.get(u.name, {})]
        rates = {ONE, *map(function, moves)}
        functions |= {function(term) / rate for _, term in condition.target for rate in rates}
    shifted = set(jet.independent) - set(criterion.unshifted)
    return tuple(f for f in functions if not f.free_symbols & shifted)
