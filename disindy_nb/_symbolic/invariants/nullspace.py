"""Polynomials that given vector fields annihilate, as null spaces over exact numbers."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, product
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix
from sympy.utilities.iterables import connected_components

from .. import bounded_algorithms as bounded
from ..calculus import Rates
from ..limits import charge_work

Monomial = tuple[int, ...]
"""The positions of its variables, rising, each as often as its power."""
Polynomial = dict[Monomial, Any]

_WORK_PER_VARIABLE = 20  # of one monomial's image
_LARGEST_SYSTEM = 2_500


class Operators:
    """Polynomial vector fields v with cofactors c, as the linear maps P -> v(P) - k c P."""

    def __init__(
        self,
        directions: Sequence[Rates],
        cofactors: Sequence[sympy.Expr],
        variables: Sequence[sympy.Symbol],
    ) -> None:
        self.variables = list(variables)
        keys = [(j, z) for j, direction in enumerate(directions) for z in direction]
        rates = [directions[j][z] for j, z in keys]
        ring, polynomials = sympy.sring([*rates, *cofactors], *variables, field=True)
        self.domain = ring.domain
        polynomials[: len(keys)] = [2 * p for p in polynomials[: len(keys)]]  # k comes in halves
        terms = _terms(polynomials, ring.domain)
        self._cofactors = terms[len(keys) :]
        self._rates: dict[int, list[tuple[int, Monomial, Any]]] = {}
        for (j, z), rate in zip(keys, terms, strict=False):
            self._rates.setdefault(self.variables.index(z), []).extend((j, m, c) for m, c in rate)
        self._linear = not any(self._cofactors) and all(
            len(m) == 1 for rate in self._rates.values() for _, m, _ in rate
        )

    def spaces(self, old: list[int], new: list[int], degree: int) -> Iterator[list[Monomial]]:
        """Spaces of monomials to search, small ones first, that together reach `degree`.

        Linear fields keep the degree in each block of variables that they mix, so each choice of
        those degrees is a space of its own.
        """
        every = sorted(old + new)
        if not self._linear:
            if math.comb(len(every) + degree, degree) <= _LARGEST_SYSTEM:
                degrees = range(not any(self._cofactors), degree + 1)
                yield [m for d in degrees for m in combinations_with_replacement(every, d)]
            return
        links = [(i, m[0]) for i in every for _, m, _ in self._rates.get(i, ())]
        blocks = connected_components((every, links))
        fresh = {b for b, block in enumerate(blocks) if set(block) & set(new)}
        choices = []
        for choice in combinations_with_replacement(range(len(blocks)), degree):
            if in_new := sum(b in fresh for b in choice):
                counts = Counter(choice)
                size = math.prod(math.comb(len(blocks[b]) + n - 1, n) for b, n in counts.items())
                choices.append((in_new, len(counts), size, choice))
        for *_, size, choice in sorted(choices):
            if size <= _LARGEST_SYSTEM:
                parts = (
                    combinations_with_replacement(blocks[b], n) for b, n in Counter(choice).items()
                )
                yield [tuple(sorted(sum(pieces, ()))) for pieces in product(*parts)]

    def kernel(self, monomials: list[Monomial], power: sympy.Rational) -> list[Polynomial]:
        """A basis, of few terms each, of the combinations with v(P) = `power` c P."""
        k = int(2 * power)
        charge_work(_WORK_PER_VARIABLE * sum(map(len, monomials)))
        rows: dict[tuple[int, Monomial], dict[int, Any]] = {}
        for column, monomial in enumerate(monomials):
            for key, value in self._image(monomial, k).items():
                if value:
                    rows.setdefault(key, {})[column] = value
        alive = _prune(list(rows.values()), len(monomials))
        if not alive:
            return []
        place, convert = {column: j for j, column in enumerate(alive)}, self.domain.convert
        kept = [
            {place[c]: convert(value) for c, value in row.items() if c in place}
            for row in rows.values()
        ]
        entries = dict(enumerate(filter(None, kept)))
        matrix = DomainMatrix(entries, (len(entries), len(alive)), self.domain)
        reduced, pivots = bounded.reduce_rows(matrix)
        basis = reduced.nullspace_from_rref(pivots).to_sdm().values()
        return _thinned([{monomials[alive[j]]: c for j, c in row.items()} for row in basis])

    def _image(self, monomial: Monomial, k: int) -> dict[tuple[int, Monomial], Any]:
        image: dict[tuple[int, Monomial], Any] = {}
        for position, variable in enumerate(monomial):
            rest = monomial[:position] + monomial[position + 1 :]
            for j, factor, c in self._rates.get(variable, ()):
                key = j, tuple(sorted(rest + factor))
                image[key] = image.get(key, 0) + c
        for j, cofactor in enumerate(self._cofactors):
            for factor, c in cofactor:
                key = j, tuple(sorted(monomial + factor))
                image[key] = image.get(key, 0) - k * c
        return image

    def expression(self, polynomial: Polynomial) -> sympy.Expr:
        """The polynomial, with no denominator and no common factor in its coefficients."""
        numbers = [self.domain.to_sympy(c) for c in polynomial.values()]
        if not all(number.is_Rational for number in numbers):
            scale = sympy.lcm([sympy.denom(sympy.together(number)) for number in numbers])
            numbers = [bounded.cancel(number * scale) for number in numbers]
        terms = (
            sympy.Mul(c, *(self.variables[i] for i in m))
            for c, m in zip(numbers, polynomial, strict=True)
        )
        return sympy.Add(*terms).primitive()[1]


def _terms(polynomials: list[Any], domain: Any) -> list[list[tuple[Monomial, Any]]]:
    """The terms, all scaled to whole numbers if they are rational, since those are quicker."""
    terms = [
        [(tuple(i for i, n in enumerate(powers) for _ in range(n)), c) for powers, c in p.items()]
        for p in polynomials
    ]
    if not domain.is_QQ:
        return terms
    scale = math.lcm(*(int(c.denominator) for p in terms for _, c in p))
    return [[(m, int((c * scale).numerator)) for m, c in p] for p in terms]


def _prune(rows: list[dict[int, Any]], width: int) -> list[int]:
    """The columns that are left once those alone in some row, which must be zero, are gone."""
    dead: set[int] = set()
    pending = [set(row) for row in rows]
    while lone := {column for row in pending if len(row) == 1 for column in row}:
        dead |= lone
        pending = [rest for row in pending if (rest := row - lone)]
    return [column for column in range(width) if column not in dead]


def _thinned(basis: list[Polynomial]) -> list[Polynomial]:
    """Subtract members from each other for as long as that removes terms."""
    basis.sort(key=len)
    changed = len(basis) <= 60
    while changed:
        changed = False
        for i, j in product(range(len(basis)), repeat=2):
            a, b = basis[i], basis[j]
            shared = a.keys() & b.keys() if i != j else ()
            if 2 * len(shared) <= len(b) or max(map(len, b)) > max(map(len, a)):
                continue
            ratio, cancelled = Counter(a[m] / b[m] for m in sorted(shared)).most_common(1)[0]
            if cancelled > len(b) - len(shared):
                difference = a | {
                    m: a[m] - ratio * c if m in a else -ratio * c for m, c in b.items()
                }
                basis[i], changed = {m: c for m, c in difference.items() if c}, True
    return basis
