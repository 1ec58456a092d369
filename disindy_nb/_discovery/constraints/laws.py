"""Tells a constraint from a relation that holds only for the solutions that were recorded.

An oscillator keeps its energy, and a single wave ties its fields together, but the next run would
not obey the same relation. Counting dimensions tells the two apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from ..._symbolic import Jet
from ..._symbolic.library.linear import components
from ..._symbolic.parsing.constraints import fields_in
from ..._symbolic.sampling import Point
from ..._symbolic.weak import is_pointwise


@dataclass(frozen=True)
class Orbits:
    """The data, as so many `runs` of equations whose highest time derivative has `lead_order`."""

    jet: Jet
    lead_order: int
    runs: int

    @property
    def has_space(self) -> bool:
        return len(self.jet.independent) > 1

    @property
    def can_vouch(self) -> bool:
        """Whether these data could vouch for any relation that is not a total."""
        return any(map(self._fill, range(1, len(self.jet.unknowns))))

    def vouch_for(self, relations: Sequence[sympy.Expr]) -> bool:
        """Whether the relations leave more than one solution, and the data show enough of them."""
        if (removed := _fields_removed(relations, self.jet)) is None:
            return False
        is_algebraic = all(is_pointwise(each, self.jet) for each in relations)
        return not is_algebraic or self._fill(len(self.jet.unknowns) - removed)

    def _fill(self, free_fields: int) -> bool:
        """Whether the data stand for all the states that are left to so many fields.

        A set of one dimension is a single orbit, or a simple wave. And of m conserved quantities,
        m − R + 1 combinations have one value on R runs, whatever the runs. Such an accident leaves
        at least R dimensions. With space, every point is a further sample.
        """
        if self.has_space:
            return free_fields > 1
        return 1 < self.lead_order * free_fields < self.runs


def _fields_removed(constraints: Sequence[sympy.Expr], jet: Jet) -> int | None:
    """How many free functions the constraints take away: the rank of their symbol.

    None if they leave some fields with none, as u_x = v and v_x = −u leave a single wave.
    """
    point, removed = Point(1), 0
    wave = np.array([float(point(x)) for x in jet.independent])
    symbol = np.zeros((len(constraints), len(jet.dependent)))
    for row, constraint in zip(symbol, constraints, strict=True):
        for z, slope in point.gradient(constraint).items():
            if place := jet.locate(z):
                row[place[0]] += float(slope) * np.prod(wave ** np.array(place[1]))
    for rows in components([fields_in(constraint, jet) for constraint in constraints]):
        block = symbol[rows][:, symbol[rows].any(axis=0)]
        block = block / np.linalg.norm(block, axis=0)
        rank = int(np.linalg.matrix_rank(block / np.linalg.norm(block, axis=1)[:, None]))
        if rank == block.shape[1]:
            return None
        removed += rank
    return removed


def totals_among(relations: Sequence[sympy.Expr], jet: Jet) -> dict[sympy.Expr, sympy.Expr]:
    """Those that say that amounts add up to a constant, in exact proportions, as S + I + R = 1.

    That is bookkeeping, and one run shows it. Each comes with its form as a sum, since one total
    may hide another: with E + C = 1, the relation S + P − E = 2 is S + P + C = 3.
    """
    totals: dict[sympy.Expr, sympy.Expr] = {}
    for relation in relations:
        forms = [relation]
        for total in totals.values():
            shared = sorted(total.free_symbols & relation.free_symbols, key=str)
            forms += [relation - total * (relation.coeff(z) / total.coeff(z)) for z in shared]
        if sums := [form for form in map(sympy.expand, forms) if _is_total(form, jet)]:
            totals[relation] = sums[0]
    return totals


def _is_total(relation: sympy.Expr, jet: Jet) -> bool:
    constant, rest = relation.as_independent(*jet.coordinates, as_Add=True)
    amounts = [term.as_coeff_Mul() for term in sympy.Add.make_args(rest)]
    return len(amounts) > 1 and all(
        amount in jet.unknowns and weight.is_Rational and weight * constant < 0
        for weight, amount in amounts
    )
