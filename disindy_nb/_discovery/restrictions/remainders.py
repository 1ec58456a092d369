"""What the infinitesimal criterion leaves of some equations, for each of some generators."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import sympy

from ..._features.bases import Array
from ..._symbolic import Transformation
from .equations import UncertainEquations
from .tableau import Tableau

_Leads = tuple[sympy.Symbol, ...]


class CriterionMatrix:
    """The matrix of pr v[F] on F = 0: a row per equation and monomial, a column per generator.

    Its entries are polynomials in the equations' coefficients, kept as a list of their terms.
    A finite map may stand for a generator, with the image of F in place of pr v[F].
    """

    def __init__(self, equations: UncertainEquations, generators: Sequence[Transformation]) -> None:
        rows: dict[object, int] = {}
        entries = [
            (rows.setdefault(key, len(rows)), column, weight, factors)
            for column, generator in enumerate(generators)
            for key, weight, factors in _entries(equations, generator)
        ]
        self.shape = len(rows), len(generators)
        self.places = tuple(np.array([e[axis] for e in entries], dtype=int) for axis in (0, 1))
        self.weights = np.array([weight for _, _, weight, _ in entries])
        self.factors = np.full((len(entries), max((len(e[3]) for e in entries), default=0)), -1)
        for own, (*_, factors) in zip(self.factors, entries, strict=True):
            own[: len(factors)] = factors

    def at(self, duals: Array) -> Array:
        """[row, column, 1 + deviate] for coefficients with their derivatives."""
        return self._summed(self.weights, duals)

    def bounds(self, duals: Array) -> Array:
        """The same if nothing cancelled."""
        return self._summed(abs(self.weights), abs(duals))

    def table(self, duals: Array) -> Tableau:
        return Tableau.of(self.at(duals), self.bounds(duals[:, :1])[..., 0])

    def _summed(self, weights: Array, duals: Array) -> Array:
        one = np.eye(1, duals.shape[1])
        duals, terms = np.vstack([duals, one]), weights[:, None] * one
        for factor in duals[self.factors.T]:
            slopes = terms[:, :1] * factor[:, 1:]
            terms = terms * factor[:, :1]
            terms[:, 1:] += slopes
        total = np.zeros((*self.shape, duals.shape[1]))
        np.add.at(total, self.places, terms)
        return total


def _entries(
    equations: UncertainEquations, generator: Transformation
) -> Iterator[tuple[object, float, tuple[int, ...]]]:
    """The row, the weight and the coefficients of each term, with the leads substituted."""
    sides = {
        lead: [
            (k, weight, monomial)
            for k, (own, term) in enumerate(equations.terms)
            for weight, monomial, _ in (_split(term, ()) if own == lead else ())
        ]
        for lead in equations.leads
    }
    parts = [(lead, lead, 1.0, ()) for lead in equations.leads]
    signed = [*parts, *((lead, term, -1.0, (k,)) for k, (lead, term) in enumerate(equations.terms))]
    for equation, term, sign, own in signed:
        for weight, rest, leads in _split(_moved(generator, term), equations.leads):
            for chosen in product(*(sides[lead] for lead in leads)):
                numbers, weights, others = zip(*chosen, strict=True) if chosen else ((), (), ())
                key = equation, sympy.Mul(rest, *others)
                yield key, sign * weight * float(np.prod(weights)), (*own, *numbers)


@lru_cache(maxsize=32768)
def _moved(generator: Transformation, term: sympy.Expr) -> sympy.Expr:
    return generator(term)


@lru_cache(maxsize=32768)
def _split(total: sympy.Expr, leads: _Leads) -> tuple[tuple[float, sympy.Expr, _Leads], ...]:
    """Each term of a sum as its number, its other factors, and its leads with repeats."""
    terms = []
    for term in sympy.Add.make_args(total) if total != 0 else ():
        number, rest, held = 1.0, [], []
        for factor in sympy.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if factor.is_number:
                number *= float(factor)
            elif base in leads:
                held += [base] * int(power)
            else:
                rest.append(factor)
        terms.append((number, sympy.Mul(*rest), tuple(held)))
    return tuple(terms)
