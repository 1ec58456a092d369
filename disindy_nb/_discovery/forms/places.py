"""Where a function may stand in an equation that is to keep its symmetry.

If η is an invariant and the column c is covariant, then so is g(η) c, for any function g. So the
symmetry chooses the arguments η and the carriers c, and leaves only g to the data.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import sympy

from ... import _cutoffs as cutoffs
from ..._errors import DisindyError
from ..._features.plan import Column
from ..._regression.library import Library
from ..._symbolic import Jet, Symmetry
from ..._symbolic.calculus import expand, total
from ..._symbolic.interface import jet_of
from ..._symbolic.jet import Index
from ..._symbolic.library.build import right_hand_variables
from ..._symbolic.limits import OverBudget, within
from ..._symbolic.weak import weak_form
from .shapes import OF_COORDINATE_PAIRS, OF_DIFFERENCES, OF_DISTANCES, SHAPES
from .shapes.shape import Shape

_CALLS = 3_000_000  # for the invariants, after which only the variables themselves are tried
_MOST_PAIRS = 48  # of an argument and a carrier
_HIGHEST_CARRIER = 2  # the order of its derivatives, unless the polynomial equation has it

Part = tuple[int, Index, sympy.Expr]
"""An equation, a total derivative, and the factor beside the function within that derivative."""


@dataclass(frozen=True, eq=False)
class Carrier:
    """What a function g multiplies, as in g u_xx, or stands within, as in (g u_x)_x."""

    parts: tuple[Part, ...]
    size: float

    @property
    def symbols(self) -> set[sympy.Symbol]:
        return {symbol for *_, factor in self.parts for symbol in factor.free_symbols}

    def column(self, function: sympy.Expr, library: Library) -> Column:
        sides = [sympy.S.Zero] * len(library.leads)
        for equation, moved, factor in self.parts:
            term = function * factor
            sides[equation] += total(term, library.jet, moved.index(1)) if any(moved) else term
        return tuple(map(expand, sides))


@dataclass(frozen=True, eq=False)
class Place:
    """An invariant `argument`, the `shapes` that are tried on it, and what those may multiply."""

    argument: sympy.Expr
    shapes: tuple[Shape, ...]
    carriers: tuple[Carrier, ...]
    second_argument: sympy.Symbol | None = None


def places_in(
    symmetry: Symmetry, library: Library, used: Sequence[Column], idle: Sequence[sympy.Symbol]
) -> list[Place]:
    """The places in the equations of `library`, whose polynomial has the `used` columns.

    No function is tried of the `idle` variables. Among many variables, those of the polynomial
    come first, and the search keeps to as many as it can afford.
    """
    jet = library.jet
    arguments = [eta for eta in _invariants(symmetry, library.lead_index) if not eta.has(*idle)]
    fields = [eta for eta in arguments if eta.free_symbols <= set(jet.dependent)]
    sized = dict(zip(library.columns, library.penalties, strict=True))
    lowest = max(1, min(library.degrees[len(library.constants) :], default=1))
    plain = [
        column
        for column, degree in zip(library.columns, library.degrees, strict=True)
        if degree <= lowest and _order(column, jet) <= _HIGHEST_CARRIER
    ]
    plain = [c for c in plain if not any(c == _times(x, o) for x in jet.independent for o in plain)]
    known = sympy.Tuple(*(p for c in used for p in c)).free_symbols
    known |= {jet.dependent[field] for field in library.fields}

    def carriers(eta: sympy.Expr) -> Iterator[tuple[Column, float]]:
        yield from ((column, sized[column]) for column in plain)
        if eta in jet.independent:
            timeless = (c for c in used if any(c) and not sympy.Tuple(*c).has(*jet.independent))
            yield from ((column, sized[column]) for column in timeless if column in sized)
            return
        for column in plain:
            if _order(column, jet) < _HIGHEST_CARRIER:
                yield _times(eta, column), sized[column] + cutoffs.COMPLEXITY["degree"]
        for column, other in ((c, w) for c in plain for w in fields if w != eta):
            if not sympy.Tuple(*column).free_symbols:
                yield _times(1 / other, column), cutoffs.SIGNIFICANT_TERM * cutoffs.FORM_SIZE

    def place(eta: sympy.Expr, shapes: list[Shape], columns: dict[Column, float]) -> Place:
        every = [_beside(column, penalty, jet) for column, penalty in columns.items()]
        inside = (_within(column, penalty, jet) for column, penalty in columns.items())
        every += [c for c in inside if c and _is_of_use(c, eta, symmetry, library)]
        return Place(eta, tuple(shapes), tuple(every))

    found = [place(eta, SHAPES, _cheapest(carriers(eta))) for eta in arguments]
    constant = {c: sized[c] for c in plain if not sympy.Tuple(*c).free_symbols}
    linear = {c: sized[c] for c in plain if not _order(c, jet)}
    for a, b in combinations([eta for eta in fields if eta.is_Symbol], 2):
        if known & {a, b}:
            found += [place(eta, OF_DIFFERENCES, constant) for eta in (a - b, a + b)]
        if {a, b} <= known and sum(library.lead_index) > 1:
            found.append(place(a**2 + b**2, OF_DISTANCES, linear))
    for a, b in combinations([eta for eta in arguments if eta in jet.independent], 2):
        sources = tuple(_beside(column, penalty, jet) for column, penalty in constant.items())
        found.append(Place(a, tuple(OF_COORDINATE_PAIRS), sources, b))
    return _affordable([each for each in found if each.carriers], known)


@lru_cache(maxsize=64)
def _invariants(symmetry: Symmetry, lead: Index) -> list[sympy.Expr]:
    """Those of the first order at most that may stand opposite the lead."""
    jet = jet_of(symmetry)
    variables = [
        *jet.independent,
        *(z for z, order in right_hand_variables(jet, lead) if order < 2),
    ]
    unmoved = [z for z in variables if all(v(z) == 0 for v in symmetry.generators)]
    if all([*v.coefficients.values()] == [1] for v in symmetry.generators):  # shifts alone
        return unmoved
    with suppress(DisindyError, OverBudget):
        derived = within(_CALLS, lambda: symmetry.invariants)
        return [*dict.fromkeys([*unmoved, *(e for e in derived if e.free_symbols <= {*variables})])]
    return unmoved


def _cheapest(columns: Iterator[tuple[Column, float]]) -> dict[Column, float]:
    found: dict[Column, float] = {}
    for column, penalty in columns:
        found[column] = min(penalty, found.get(column, penalty))
    return found


def _times(factor: sympy.Expr, column: Column) -> Column:
    return tuple(expand(factor * part) for part in column)


def _order(column: Column, jet: Jet) -> int:
    places = filter(None, map(jet.locate, sympy.Tuple(*column).free_symbols))
    return max((sum(index) for _, index in places), default=0)


def _beside(column: Column, penalty: float, jet: Jet) -> Carrier:
    parts = tuple((e, jet.step(0, 0), part) for e, part in enumerate(column) if part)
    return Carrier(parts, 1 + penalty / cutoffs.SIGNIFICANT_TERM)


def _within(column: Column, penalty: float, jet: Jet) -> Carrier | None:
    """If the column is the divergence of a flux in space: the same with g times that flux."""
    parts = []
    for equation, part in enumerate(column):
        for (moved, flux), weight in weak_form(part, jet):
            axes = [axis for axis, count in enumerate(moved) for _ in range(count)]
            if not axes or jet.time in axes or len(moved) == 1:
                return None
            for axis in axes[1:]:
                flux = total(flux, jet, axis)
            factor = sympy.Rational(weight).limit_denominator(10**6) * flux
            parts.append((equation, jet.step(axes[0]), factor))
    penalty += cutoffs.COMPLEXITY["degree"] + cutoffs.COMPLEXITY["smoothed"]
    return Carrier(tuple(parts), 1 + penalty / cutoffs.SIGNIFICANT_TERM)


def _is_of_use(carrier: Carrier, eta: sympy.Expr, symmetry: Symmetry, library: Library) -> bool:
    """Whether g within the derivative differs from g beside it, and keeps the symmetry.

    The column is linear in g and its slope, so it is covariant for all g if it is for 1 and η.
    It must not contain a left-hand side, whose noise it would cancel in the least-squares fit.
    """
    column, jet = carrier.column(eta, library), library.jet
    if column == _times(eta, carrier.column(sympy.S.One, library)):
        return False
    return sympy.Tuple(*column).free_symbols <= {*jet.coordinates} - {*library.leads} and all(
        expand(
            v(part) - sum(v(lead).diff(z) * c for z, c in zip(library.leads, column, strict=True))
        )
        == 0
        for v in symmetry.generators
        for lead, part in zip(library.leads, column, strict=True)
    )


def _affordable(places: list[Place], known: set[sympy.Symbol]) -> list[Place]:
    def rank(pair: tuple[Place, Carrier]) -> tuple[int, float]:
        place, carrier = pair
        return len((place.argument.free_symbols | carrier.symbols) - known), carrier.size

    kept, cost = set(), 0.0
    for place, carrier in sorted(((p, c) for p in places for c in p.carriers), key=rank):
        if (cost := cost + len(place.shapes) / len(SHAPES)) <= _MOST_PAIRS:
            kept.add(carrier)
    narrowed = (replace(p, carriers=tuple(c for c in p.carriers if c in kept)) for p in places)
    return [place for place in narrowed if place.carriers]
