"""The infinitesimal criterion, as a linear problem for the right-hand sides.

A generator v moves the leads L by v(L) = M L + r. The equations L = f admit it if
v(f) - M f = r, which is linear in f.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import sympy

from ..._effort import TERM, spend
from ..calculus import derive
from .linear import combine, components, dependencies, echelon
from .ring import ONE, Polynomial, Ring, Term, write

_IMAGE = TERM / 50  # the work on one term under one generator

Slot = tuple[int, Term]
"""A term in one equation of a family."""
Vector = dict[Slot, sympy.Expr]
"""A right-hand side for each equation of a family."""


def part(vector: Vector, equation: int) -> Polynomial:
    """The right-hand side of one equation."""
    return {term: value for (e, term), value in vector.items() if e == equation}


def place(polynomial: Polynomial, equation: int = 0) -> Vector:
    """The vector with this right-hand side in one equation and 0 in the others."""
    return {(equation, term): value for term, value in polynomial.items()}


class Action:
    """A prolonged generator, acting on sparse polynomials."""

    def __init__(self, ring: Ring, moves: Mapping[str, Polynomial]) -> None:
        self.ring = ring
        self.moves = {name: move for name, move in moves.items() if move}
        self.on_term = cache(self._on_term)
        self._on_factor = cache(self._differentiate)

    @classmethod
    def of(cls, ring: Ring, coefficients: Mapping[sympy.Symbol, sympy.Expr]) -> "Action":
        """The action of a generator with these coefficients."""
        return cls(ring, {s.name: ring.read(value) for s, value in coefficients.items()})

    def __call__(self, polynomial: Polynomial) -> Polynomial:
        return combine((value, self.on_term(term)) for term, value in polynomial.items())

    def coefficient(self, symbol: sympy.Symbol) -> sympy.Expr:
        """How fast `symbol` moves."""
        return write(self.moves.get(symbol.name, {}))

    def _on_term(self, term: Term) -> Polynomial:
        names, factor = term
        steps = [
            (Term(names[:i] + names[i + 1 :], factor), self.moves[name])
            for i, name in enumerate(names)
            if name in self.moves
        ]
        if factor is not ONE:
            steps.append((Term(names), self._on_factor(factor)))
        return combine(
            (value, self.ring.product(rest, moved))
            for rest, move in steps
            for moved, value in move.items()
        )

    def _differentiate(self, factor: sympy.Expr) -> Polynomial:
        return combine(
            (ONE, self.ring.times(self.ring.read(derive(factor, {s: ONE})), self.moves[s.name]))
            for s in factor.free_symbols
            if s.name in self.moves
        )


def canonical_basis(ring: Ring, actions: Sequence[Action]) -> list[Action]:
    """The echelon basis of the span of `actions`, which is the same however they were listed."""
    position = {symbol.name: i for i, symbol in enumerate(ring.jet.coordinates)}
    columns = sorted(
        {(name, term) for v in actions for name, move in v.moves.items() for term in move},
        key=lambda c: (position[c[0]], c[1].names, sympy.default_sort_key(c[1].factor)),
    )
    number = {column: j for j, column in enumerate(columns)}
    rows = [
        {number[name, term]: x for name, move in v.moves.items() for term, x in move.items()}
        for v in actions
    ]
    basis = []
    for row in echelon(rows).values():
        moves: dict[str, Polynomial] = {}
        for j, value in row.items():
            name, term = columns[j]
            moves.setdefault(name, {})[term] = value
        basis.append(Action(ring, moves))
    return basis


def tied_leads(actions: Sequence[Action], leads: Sequence[sympy.Symbol]) -> list[list[int]]:
    """The positions of `leads`, grouped where a generator moves one with another."""
    return components(
        [
            {lead}.union(*(v.coefficient(lead).free_symbols for v in actions)) & set(leads)
            for lead in leads
        ]
    )


class Condition:
    """What one generator asks of the equations for `leads`: `image(f) == target`."""

    def __init__(self, action: Action, leads: Sequence[sympy.Symbol]) -> None:
        self.action = action
        moves = [action.coefficient(lead) for lead in leads]
        self.matrix = [[action.ring.read(move.diff(lead)) for lead in leads] for move in moves]
        self.target = combine(
            [(ONE, place(action.ring.read(move), e)) for e, move in enumerate(moves)]
            + [(-ONE, self._mix(e, Term((lead.name,)))) for e, lead in enumerate(leads)]
        )

    def image(self, slot: Slot) -> Vector:
        """v(f) - M f, where f is one term in one equation."""
        equation, term = slot
        moved = place(self.action.on_term(term), equation)
        mixed = self._mix(equation, term)
        return combine([(ONE, moved), (-ONE, mixed)]) if mixed else moved

    def remainder(self, vector: Vector) -> Vector:
        """v(f) - M f, which is empty if f may be added with any coefficient."""
        return combine((value, self.image(slot)) for slot, value in vector.items())

    def _mix(self, equation: int, term: Term) -> Vector:
        return {
            (e, product): value
            for e, row in enumerate(self.matrix)
            if row[equation]
            for product, value in self.action.ring.times(row[equation], {term: ONE}).items()
        }


@dataclass(frozen=True)
class Criterion:
    """The conditions of a whole algebra on one family of equations."""

    ring: Ring
    actions: Sequence[Action]
    leads: tuple[sympy.Symbol, ...]

    @cached_property
    def conditions(self) -> list[Condition]:
        """One per generator."""
        return [Condition(action, self.leads) for action in self.actions]

    @property
    def key(self) -> object:
        """Equal for the families of one algebra that have the same solutions."""
        targets = (frozenset(own.target.items()) for own in self.conditions)
        entries = (entry for own in self.conditions for row in own.matrix for entry in row)
        return len(self.leads), *targets, *(frozenset(entry.items()) for entry in entries)

    @cached_property
    def unshifted(self) -> list[sympy.Symbol]:
        """The independent variables on which an equation may depend."""
        shifts = [v.moves for v in self.actions]
        return [x for x in self.ring.jet.independent if {x.name: {Term(()): ONE}} not in shifts]

    def solve(self, slots: Sequence[Slot]) -> tuple[Vector | None, list[Vector]]:
        """A particular solution over `slots`, if any, and a basis of the homogeneous ones.

        Each solution uses the earliest slots that it can.
        """
        spend(_IMAGE * len(slots) * len(self.conditions))
        columns = [_stack([c.image(slot) for c in self.conditions]) for slot in slots]
        weights = dependencies([*columns, _stack([c.target for c in self.conditions])])
        reach = weights.pop(len(slots), None)
        homogeneous = [
            {slots[j]: ONE} | {slots[i]: -x for i, x in row.items()} for j, row in weights.items()
        ]
        return None if reach is None else {slots[i]: x for i, x in reach.items()}, homogeneous


def _stack(vectors: Sequence[Vector]) -> dict[tuple[int, Slot], sympy.Expr]:
    return {(i, slot): x for i, vector in enumerate(vectors) for slot, x in vector.items()}
