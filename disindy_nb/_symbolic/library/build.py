"""Builds the library: chooses the leads, and solves the criterion family by family."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import sympy

from ..._effort import cached_with_its_work
from ..._errors import DisindyError
from ..jet import Index, Jet
from .basis import Entry, Ordering
from .criterion import Action, Criterion, Vector, canonical_basis, part, tied_leads
from .curvilinear import ReducedSearch
from .family import Candidate, Family
from .finite_maps import invariant_library
from .pool import Pool, TooLargeError
from .ring import Ring, write
from .search import Search
from .user_terms import add_terms, check_symbols, refusal

if TYPE_CHECKING:
    from ..group import Symmetry

_Searches = dict[tuple[int, ...], Search]
"""The search for each family, by its fields."""


@cached_with_its_work
def build_library(
    symmetry: "Symmetry",
    *,
    lead_order: int = 1,
    degree: int,
    graded: bool = False,
    coordinate_degree: int = 0,
    terms: tuple[sympy.Expr, ...] = (),
    rare: bool = False,
    mixed: bool = False,
) -> tuple[Family, ...]:
    """The equations, solved for derivatives of order `lead_order`, that admit `symmetry`.

    Candidates have at most `degree` in the fields and their derivatives or, for one field and
    unless `graded`, in the invariants. `graded` keeps those whose orders sum to at most the jet's.
    `coordinate_degree` is their degree in the independent variables that are not shifted.
    `rare` is as for `right_hand_variables`. A `mixed` lead is of first order in time, as u_tx.
    Fields for which the symmetry allows no equation are in no family.
    """
    if degree < 0 or coordinate_degree < 0:
        raise DisindyError("A degree cannot be negative. Give 1 for a linear library, or more.")
    jet = symmetry._jet
    sizes: dict[str, Any] = {"degree": degree, "coordinate_degree": coordinate_degree}
    kinds: dict[str, Any] = {"graded": graded, "rare": rare, "mixed": mixed}
    if symmetry.maps:
        build = partial(build_library, lead_order=lead_order, **kinds, **sizes)
        return invariant_library(symmetry, terms, build)
    ring, ordering = Ring(jet), Ordering(jet)
    actions = canonical_basis(ring, [Action.of(ring, v.coefficients) for v in symmetry._algebra])
    grade = jet.order if _evolution_axis(jet) is not None else lead_order

    def build_pool(lead_index: Index) -> Pool:
        variables = right_hand_variables(jet, lead_index, rare)
        has_units = bool(symmetry._declaration.units.entries)
        max_grade = grade if graded else None
        return Pool(variables, degree, max_grade, coordinate_degree, input_powers=has_units)

    def searches(index: Index) -> _Searches:
        leads = [jet.symbol(field, index) for field in range(len(jet.unknowns))]
        pool = build_pool(index)
        found = {}
        for fields in tied_leads(actions, leads):
            criterion = Criterion(ring, actions, tuple(leads[i] for i in fields))
            found[tuple(fields)] = Search(symmetry, criterion, ordering, pool)
        return {fields: search for fields, search in found.items() if search.forced is not None}

    if (geometry := symmetry._declaration.geometry) is not None:
        reduced: _Searches = {}
        for family in build_library(symmetry._cartesian, lead_order=lead_order, **kinds, **sizes):
            leads = tuple(map(geometry.reduce_expression, family.leads))
            if leads[0].is_Symbol and (location := jet.locate(leads[0])):
                pool = build_pool(location[1])
                arguments = symmetry, Criterion(ring, actions, leads), ordering, pool
                reduced[family.fields] = ReducedSearch(*arguments, geometry, family)
        if not reduced:
            raise DisindyError(
                f"No equation of order {lead_order} admits this symmetry in the {geometry.name} "
                "geometry. Check the generators, or drop some."
            )
        return _families(reduced, terms)
    try:
        return _families(_choose_lead(jet, _lead_indices(jet, lead_order, mixed), searches), terms)
    except TooLargeError as error:
        remedy = "the degree in the coordinates, " * (coordinate_degree > 0)
        raise DisindyError(
            f"The library of order {jet.order} and degree {degree} would {error}, which is the "
            f"limit. Lower the degree, {remedy}or the symmetry's order, or add generators."
        ) from None


def _choose_lead(
    jet: Jet, indices: list[Index], searches: Callable[[Index], _Searches]
) -> _Searches:
    """The first lead that allows a linear equation or, failing that, any equation."""
    fallback: _Searches = {}
    for found in map(searches, indices):
        if len(indices) > 1 and any(search.has_linear_equation() for search in found.values()):
            return found
        fallback = fallback or found
    if fallback:
        return fallback
    tried = " or ".join(jet.symbol(0, index).name for index in indices)
    raise DisindyError(
        f"No equation for {tried} was found that admits this symmetry at order {jet.order}. "
        "Check the generators, or drop some: any subgroup of a symmetry is valid too."
    )


def _evolution_axis(jet: Jet) -> int | None:
    return 0 if len(jet.independent) == 1 else jet.time


def _lead_indices(jet: Jet, order: int, mixed: bool) -> list[Index]:
    """The derivatives to solve for, in the order of preference."""
    axis = _evolution_axis(jet)
    in_time = 1 if mixed else order
    indices = [i for i in jet.indices if sum(i) == order and (axis is None or i[axis] == in_time)]
    if order < 1 or not indices:
        raise DisindyError(
            f"The symmetry's jet has no derivative of order {order} to solve for. "
            f"Declare 'jet: full' and an order of at least {max(order, 1)}."
        )
    return sorted(indices, key=lambda index: -max(index))


def right_hand_variables(
    jet: Jet, lead: Index, rare: bool = False
) -> tuple[tuple[sympy.Symbol, int], ...]:
    """The fields and derivatives that may stand opposite the lead, each with its order.

    An input comes with its slopes in space, as in (K u_x)_x. The `rare` derivatives are its others
    up to the second order, and those of the lead itself in space, such as u_txx beside u_t.
    """
    axis = _evolution_axis(jet)

    def is_allowed(field: sympy.Symbol, index: Index) -> bool:
        if field in jet.inputs and rare:
            return sum(index) <= 2 and (axis is None or index[axis] <= lead[axis])
        if field in jet.inputs:
            return sum(index) <= 1 and (axis is None or index[axis] == 0)
        if axis is None:
            return sum(index) <= sum(lead) and index != lead
        return index[axis] < lead[axis] or (rare and index[axis] == lead[axis] and index != lead)

    return tuple(
        (jet.symbol(field, index), sum(index))
        for index in jet.indices
        for field, name in enumerate(jet.dependent)
        if is_allowed(name, index)
    )


def _families(searches: _Searches, terms: Sequence[sympy.Expr]) -> tuple[Family, ...]:
    first = next(iter(searches.values()))
    leads = [lead for search in searches.values() for lead in search.criterion.leads]
    jet = first.criterion.ring.jet
    index = next(index for index in jet.indices if jet.symbol(min(searches)[0], index) in leads)
    allowed = [symbol for symbol, _ in right_hand_variables(jet, index, rare=True)]
    for term in terms:
        check_symbols(first.symmetry, term, leads, allowed)
    families, placed = [], set()
    solved: dict[object, tuple[list[Entry], list[Candidate]]] = {}
    for fields, search in searches.items():
        if (key := search.criterion.key) not in solved:
            basis = search.candidates()
            solved[key] = basis, [Candidate(_parts(v, len(fields)), n, False) for v, n in basis]
        basis, found = solved[key]
        added, taken = add_terms(search, basis, terms)
        placed |= taken
        forced = _parts(search.forced or {}, len(fields))
        families.append(Family(fields, search.criterion.leads, forced, (*found, *added)))
    for term in terms:
        if term not in placed:
            raise refusal(first.symmetry, first.criterion.ring, first.criterion.leads, term)
    return tuple(families)


def _parts(vector: Vector, size: int) -> tuple[sympy.Expr, ...]:
    return tuple(write(part(vector, equation)) for equation in range(size))
