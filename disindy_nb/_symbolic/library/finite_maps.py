"""The part of a library that finite maps leave unchanged.

A map σ takes the leads L to σL = M L + r. It turns the equations L = f into themselves if

    σf − M f = r,

which is linear in f, as the condition of a generator is. So it is solved over the library that the
generators allow: the null space holds the candidates, and a particular solution is forced.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING

import sympy

from ..._errors import DisindyError
from ..groups.finite_maps import FiniteMap, group_order
from ..jet import Jet
from ..notation.printing import to_text
from ..parsing.constraints import fields_in
from ..sampling import is_zero
from ..source import listed
from .basis import Entry, Ordering
from .criterion import Slot, Vector, part, place
from .family import Candidate, Family
from .linear import combine, components, dependencies
from .ring import ONE, Ring, Term, write

if TYPE_CHECKING:
    from ..group import Symmetry

_VELOCITY = (
    "If a field is a velocity, the map must change its sign too, as in (x, u) -> (-x, -u). "
    "Otherwise drop the map."
)


def invariant_library(
    symmetry: "Symmetry", terms: Sequence[sympy.Expr], build: Callable[..., tuple[Family, ...]]
) -> tuple[Family, ...]:
    """The library of `symmetry`, from the one that `build` gives without its maps."""
    try:
        families = build(symmetry._continuous, terms=_with_images(terms, symmetry.maps))
    except DisindyError as error:
        if symmetry._conflicts:
            raise DisindyError("\n".join([str(error), *symmetry._conflicts])) from None
        if not symmetry._implied:
            raise
        own, v, image = symmetry._implied[0]
        raise DisindyError(
            f"{error}\nThe map {own} turns {v} into {image}, which must then hold too. {_VELOCITY}"
        ) from None
    return _invariant_part(families, symmetry.maps, symmetry._jet, terms)


def _with_images(terms: Sequence[sympy.Expr], maps: Sequence[FiniteMap]) -> tuple[sympy.Expr, ...]:
    """The user's `terms` and all that the maps make of them, such as sin(v) of sin(u)."""
    orbit, seen = list(terms), set(terms)
    for term in orbit:
        for image in (own(term) for own in maps):
            if seen.isdisjoint({image, -image}):
                seen.add(image)
                orbit.append(image)
    return tuple(orbit)


def _invariant_part(
    families: Sequence[Family], maps: Sequence[FiniteMap], jet: Jet, terms: Sequence[sympy.Expr]
) -> tuple[Family, ...]:
    """The members of `families` that admit the maps. Families that a map mixes become one."""
    ring, ordering = Ring(jet), Ordering(jet)
    reached = [
        {b for a in family.fields for own in maps for b in fields_in(own(jet.dependent[a]), jet)}
        | {*family.fields}
        for family in families
    ]
    joined = (_joined([families[k] for k in group]) for group in components(reached))
    kept = tuple(filter(None, (_restricted(each, maps, ring, ordering) for each in joined)))
    if not kept:
        raise DisindyError(
            f"No equation for {families[0].leads[0]} was found that admits both the generators and "
            f"{listed(maps)}. {_VELOCITY}"
        )
    _check_terms(kept, terms, maps, ring)
    return kept


def _joined(families: Sequence[Family]) -> Family:
    """One family, in which each candidate still stands in the equations that it had."""
    leads = dict(sorted(pair for f in families for pair in zip(f.fields, f.leads, strict=True)))
    forced = {a: side for f in families for a, side in zip(f.fields, f.forced, strict=True)}

    def spread(candidate: Candidate, fields: Sequence[int]) -> Candidate:
        own = dict(zip(fields, candidate.parts, strict=True))
        parts = tuple(own.get(a, sympy.S.Zero) for a in leads)
        return Candidate(parts, candidate.degree, candidate.added)

    candidates = [spread(each, f.fields) for f in families for each in f.candidates]
    candidates.sort(key=lambda each: (each.added, each.degree))
    return Family(
        tuple(leads), tuple(leads.values()), tuple(map(forced.get, leads)), (*candidates,)
    )


def _restricted(
    family: Family, maps: Sequence[FiniteMap], ring: Ring, ordering: Ordering
) -> Family | None:
    """The equations of `family` that admit the maps, or None if there are none."""
    conditions = [_MapCondition(own, family, ring) for own in maps]

    def vector(parts: Sequence[sympy.Expr]) -> Vector:
        return combine((ONE, place(ring.read(p), e)) for e, p in enumerate(parts) if p != 0)

    def remainders(sides: Vector) -> dict[tuple[int, Slot], sympy.Expr]:
        every = (condition.remainder(sides).items() for condition in conditions)
        return {(k, slot): x for k, items in enumerate(every) for slot, x in items}

    def written(sides: Vector) -> tuple[sympy.Expr, ...]:
        return tuple(write(part(sides, e)) for e in range(len(family.leads)))

    vectors = [vector(candidate.parts) for candidate in family.candidates]
    unsolved = combine([(ONE, vector(family.leads)), (-ONE, vector(family.forced))])
    weights = dependencies([*map(remainders, vectors), remainders(unsolved)])
    if (needed := weights.pop(len(vectors), None)) is None:
        return None
    entries, added = [], []
    for j, row in weights.items():
        own = family.candidates[j]
        invariant = combine([(ONE, vectors[j]), *((-x, vectors[i]) for i, x in row.items())])
        if own.added:
            added.append(Candidate(written(invariant), 0, True) if row else own)
        else:
            entries.append(Entry(invariant, own.degree))
    basis = ordering.readable(entries)
    forced = combine([(ONE, vector(family.forced)), *((x, vectors[i]) for i, x in needed.items())])
    forced = ordering.reduced(forced, [entry.vector for entry in basis]) if needed else forced
    candidates = (Candidate(written(entry.vector), entry.degree, False) for entry in basis)
    return Family(family.fields, family.leads, written(forced), (*candidates, *added))


def symmetrised(
    column: tuple[sympy.Expr, ...], leads: Sequence[sympy.Symbol], maps: Sequence[FiniteMap]
) -> tuple[sympy.Expr, ...] | None:
    """The sum of a column's images M⁻¹σf, which the maps leave unchanged, or None if that is zero.

    It is also None if the images hold other floats, which would be fitted each by itself.
    """
    inverses = [(own, _mixing(own, leads).inv()) for own in maps]
    orbit, most = [sympy.ImmutableMatrix(column)], group_order(maps) or 1
    for member in orbit:
        images = (
            sympy.ImmutableMatrix(inverse * member.applyfunc(own)) for own, inverse in inverses
        )
        orbit += dict.fromkeys(image for image in images if image not in orbit)
        if len(orbit) > most:
            return None
    whole = sum(orbit[1:], orbit[0])
    has_same_floats = whole.atoms(sympy.Float) <= orbit[0].atoms(sympy.Float)
    return tuple(whole) if has_same_floats and not all(map(is_zero, whole)) else None


def _mixing(own: FiniteMap, leads: Sequence[sympy.Symbol]) -> sympy.Matrix:
    """The matrix M. Without time, x ↔ y turns u_xx into u_yy, and the equation goes as u does."""
    jet = own._jet
    if jet.time is None and not all(own(lead).free_symbols <= set(leads) for lead in leads):
        leads = [jet.dependent[min(fields_in(lead, jet))] for lead in leads]
    return sympy.Matrix([[own(z).coeff(y) for y in leads] for z in leads])


class _MapCondition:
    """What one map asks of the equations of a family: that σ(L − f) is M (L − f)."""

    def __init__(self, own: FiniteMap, family: Family, ring: Ring) -> None:
        columns = _mixing(own, family.leads).T.tolist()
        self._columns = [{e: x for e, x in enumerate(column) if x != 0} for column in columns]
        self._image = cache(lambda term: ring.read(own(write({term: ONE}))))

    def remainder(self, sides: Vector) -> Vector:
        """σf − M f"""
        return combine((value, self._of_term(*slot)) for slot, value in sides.items())

    def _of_term(self, equation: int, term: Term) -> Vector:
        mixed = {(e, term): x for e, x in self._columns[equation].items()}
        return combine([(ONE, place(self._image(term), equation)), (-ONE, mixed)])


def _check_terms(
    families: Sequence[Family], terms: Sequence[sympy.Expr], maps: Sequence[FiniteMap], ring: Ring
) -> None:
    """Refuse a term of the user's that has no place in any equation."""
    columns = (c for f in families for c in (f.forced, *(each.parts for each in f.candidates)))
    present = {term for column in columns for p in column for term in ring.read(p)} if terms else ()
    for term in terms:
        if not all(each in present for each in ring.read(term)):
            raise DisindyError(
                f"The term {to_text(term, ring.jet)} breaks the symmetry: under {listed(maps)} it "
                "does not transform like the left-hand side of any equation. Leave the term out, "
                "or drop the map."
            )
