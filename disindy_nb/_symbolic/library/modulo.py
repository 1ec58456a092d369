"""Linear algebra modulo constraints.

Every multiple of a constraint vanishes with it, and so does every multiple of its derivatives.
Terms that differ by a sum of those are the same term on the data.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import sympy

from ..calculus import expand, total
from ..groups.finite_maps import FiniteMap
from ..jet import Jet
from .linear import Row, dependencies
from .ring import ONE, Polynomial, Ring, Term, monomial


def spanned_modulo(
    columns: Sequence[Sequence[sympy.Expr]],
    constraints: Sequence[sympy.Expr],
    jet: Jet,
    variables: Collection[sympy.Symbol],
) -> dict[int, Row]:
    """For each column that the earlier ones span where the constraints hold, their weights.

    The constraints are differentiated for as long as they stay within `variables`.
    """
    ring = Ring(jet)
    vectors = [
        {(e, term): x for e, part in enumerate(column) for term, x in ring.read(part).items()}
        for column in columns
    ]
    relations = [ring.read(each) for each in _prolonged(constraints, jet, variables)]
    multiples = list(_multiples(ring, relations, {term for v in vectors for _, term in v}))
    zeros = [
        {(e, term): x for term, x in multiple.items()}
        for e in range(max(map(len, columns), default=0))
        for multiple in multiples
    ]
    first = len(zeros)
    return {
        j - first: {i - first: x for i, x in row.items() if i >= first}
        for j, row in dependencies([*zeros, *vectors]).items()
        if j >= first
    }


def keeps_constraints(own: FiniteMap, constraints: Sequence[sympy.Expr]) -> bool:
    """Whether the map takes each constraint to a sum of their multiples."""
    images = [(own(_exact(constraint)),) for constraint in constraints]
    weights = spanned_modulo(images, constraints, own._jet, ())
    return len(weights) == len(images) and not any(weights.values())


def _exact(constraint: sympy.Expr) -> sympy.Expr:
    floats = constraint.atoms(sympy.Float)
    return constraint.xreplace({x: sympy.Rational(f"{float(x):.6g}") for x in floats})


def _prolonged(
    constraints: Sequence[sympy.Expr], jet: Jet, variables: Collection[sympy.Symbol]
) -> list[sympy.Expr]:
    """The constraints in exact numbers, and their total derivatives."""
    every = [_exact(constraint) for constraint in constraints]
    for known in every:
        for axis in range(len(jet.independent)):
            raised = expand(total(known, jet, axis))
            if raised.free_symbols <= {*variables, *jet.independent} and raised not in every:
                every.append(raised)
    return every


def _multiples(
    ring: Ring, relations: Sequence[Polynomial], terms: set[Term]
) -> Iterator[Polynomial]:
    """The multiples of `relations` that link `terms` to each other, up to their highest degree."""
    highest = max((len(term.names) for term in terms), default=0)
    waiting, seen, used = list(terms), set(terms), set[tuple[int, Term]]()
    for term in waiting:
        for number, relation in enumerate(relations):
            for factor in filter(None, (_quotient(term, divisor) for divisor in relation)):
                if (number, factor) in used:
                    continue
                used.add((number, factor))
                multiple = ring.times({factor: ONE}, relation)
                if all(len(each.names) <= highest for each in multiple):
                    waiting += multiple.keys() - seen
                    seen.update(multiple)
                    yield multiple


def _quotient(term: Term, divisor: Term) -> Term | None:
    if divisor.factor not in (ONE, term.factor) or not set(divisor.names) <= set(term.names):
        return None
    rest = Counter(term.names)
    rest.subtract(divisor.names)
    if min(rest.values(), default=0) < 0:
        return None
    return Term(monomial(rest.elements()).names, term.factor / divisor.factor)
