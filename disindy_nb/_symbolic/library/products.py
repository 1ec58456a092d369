"""Candidates for one field from its invariants: the lead's invariant equals products of others."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from math import comb
from typing import TYPE_CHECKING

import sympy

from ..._errors import DisindyError
from .. import bounded_algorithms as bounded
from .pool import MAX_POOL, TooLargeError
from .ring import ONE, Polynomial, Ring

if TYPE_CHECKING:
    from ..group import Symmetry


@dataclass(frozen=True)
class Solved:
    """Invariants arranged around a lead, whose own is ``(lead - forced) / scale``.

    `position` and the keys of `others` count in the symmetry's invariants.
    """

    position: int
    forced: sympy.Expr
    scale: sympy.Expr
    others: dict[int, sympy.Expr]

    def products(self, ring: Ring, degree: int) -> Iterator[tuple[tuple[int, ...], Polynomial]]:
        """`scale` times each product of at most `degree` others, with their positions."""
        if comb(len(self.others) + degree, degree) > MAX_POOL:
            raise TooLargeError(f"be chosen from more than {MAX_POOL:,} terms")
        level: dict[tuple[int, ...], Polynomial] = {(): ring.read(self.scale)}
        yield from level.items()
        for _ in range(degree):
            level = {
                (*positions, i): ring.times(product, ring.read(invariant))
                for positions, product in level.items()
                for i, invariant in self.others.items()
                if not positions or i >= positions[-1]
            }
            yield from level.items()


def solve_invariants(
    symmetry: "Symmetry", ring: Ring, lead: sympy.Symbol, allowed: Collection[sympy.Symbol]
) -> Solved | None:
    """Arrange the invariants that hold only `lead` and the `allowed` derivatives and fields.

    None if the invariants cannot be computed, or if none can be solved for the lead.
    """
    try:
        invariants = symmetry.invariants
    except DisindyError:
        return None
    jet = symmetry._jet
    barred = set(jet.coordinates) - {lead, *allowed, *jet.independent}
    usable = {i: eta for i, eta in enumerate(invariants) if not eta.free_symbols & barred}
    others = {i: _root(eta, jet.coordinates) for i, eta in usable.items() if not eta.has(lead)}
    options = []
    for i in sorted(usable.keys() - others.keys(), key=lambda i: (usable[i].count_ops(), i)):
        eta = usable[i] if not usable[i].diff(lead).has(lead) else _root(usable[i], (lead,))
        if not (slope := eta.diff(lead)).has(lead):
            scale = bounded.factor(1 / slope)
            options.append(Solved(i, -eta.subs(lead, 0) * scale, scale, others))
    return min(options, key=lambda s: any(map(ring.divides, ring.read(s.scale))), default=None)


def _root(invariant: sympy.Expr, coordinates: tuple[sympy.Symbol, ...]) -> sympy.Expr:
    """The power of a quotient in which the factor with the highest derivative stands once."""
    if invariant.is_polynomial(*coordinates) and len(coordinates) > 1:
        return invariant
    top = next(s for s in reversed(coordinates) if invariant.has(s))
    product = invariant if not invariant.is_Add else bounded.factor(invariant)
    powers = product.as_powers_dict()
    exponents = [exponent for base, exponent in powers.items() if base.has(top)]
    if len(exponents) != 1 or exponents[0] is ONE:
        return invariant
    return sympy.Mul(*(b ** (e / exponents[0]) for b, e in powers.items() if not b.is_number))
