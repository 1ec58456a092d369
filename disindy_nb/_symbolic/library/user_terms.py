"""The user's own terms: checked, and made into candidates where the symmetry allows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy

from ..._errors import DisindyError
from ..notation.printing import to_text
from .basis import Entry
from .criterion import Action, Condition, Criterion, Vector, part, place
from .family import Candidate
from .linear import dependencies
from .ring import ONE, Polynomial, Ring, write
from .search import Search

if TYPE_CHECKING:
    from ..group import Symmetry


def check_symbols(
    symmetry: "Symmetry",
    term: sympy.Expr,
    leads: Sequence[sympy.Symbol],
    allowed: Sequence[sympy.Symbol],
) -> None:
    """Refuse a term with a symbol that cannot stand on a right-hand side."""
    jet = symmetry._jet
    for symbol in sorted(
        term.free_symbols - {*allowed, *jet.independent, *symmetry._free}, key=str
    ):
        if symbol in leads:
            problem = "which the equation is solved for. Leave it out of the term"
        elif symbol in jet.coordinates:
            problem = f"which cannot appear in the equation for {leads[0]}. Use lower derivatives"
        elif jet.locate(symbol):
            problem = "which is beyond the symmetry's jet. Raise its order, or use 'jet: full'"
        else:
            problem = "which is no variable and no constant of the symmetry. Give it as a number"
        raise DisindyError(f"The term {to_text(term, jet)} contains {symbol}, {problem}.")


def add_terms(
    search: Search, basis: Sequence[Entry], terms: Sequence[sympy.Expr]
) -> tuple[list[Candidate], set[sympy.Expr]]:
    """The candidates that `terms` add to `basis`, and the terms that have a place in the family."""
    if not terms:
        return [], set()
    ring, size = search.criterion.ring, len(search.criterion.leads)
    if size == 1:
        taken = [term for term in terms if _admitted(search, term)]
        vectors = [place(ring.read(term)) for term in taken]
        parts = [(sympy.expand(term.as_coeff_Mul()[1]),) for term in taken]
    else:
        vectors = _covariant_tuples(search, [ring.read(term) for term in terms])
        used = {term for vector in vectors for _, term in vector}
        taken = [term for term in terms if used.issuperset(ring.read(term))]
        parts = [tuple(write(part(vector, e)) for e in range(size)) for vector in vectors]
    spanned = dependencies([*(entry.vector for entry in basis), *vectors])
    new = [Candidate(p, 0, True) for i, p in enumerate(parts, len(basis)) if i not in spanned]
    return new, set(taken)


def _admitted(search: Search, term: sympy.Expr) -> bool:
    criterion = search.criterion
    vector = place(criterion.ring.read(term))
    remainders = [condition.remainder(vector) for condition in criterion.conditions]
    if not any(remainders):
        return True
    if all(t.factor is ONE for _, t in vector):
        return False
    # The remainder may vanish by an identity between functions. Two members settle the line.
    forced = write(part(search.forced or {}, 0))
    members = (sympy.Eq(criterion.leads[0], forced + weight * term) for weight in (2, 3))
    return all(map(search.symmetry.admits, members))


def _covariant_tuples(search: Search, polynomials: Sequence[Polynomial]) -> list[Vector]:
    criterion, ordering = search.criterion, search.ordering
    terms = search.pool.terms(criterion)
    for polynomial in polynomials:
        terms.update(*_with_partners(criterion, polynomial))
    _, vectors = criterion.solve(ordering.slots(terms, len(criterion.leads)))
    return [e.vector for e in ordering.readable([Entry(v, ordering.degree(v)) for v in vectors])]


def _with_partners(criterion: Criterion, polynomial: Polynomial) -> list[Polynomial]:
    """`polynomial` and what the generators turn it into, if those are few enough for one tuple."""
    orbit = [polynomial]
    for member in orbit:
        for action in criterion.actions:
            moved = action(member)
            if len(orbit) not in dependencies([*orbit, moved]):
                orbit.append(moved)
        if len(orbit) > len(criterion.leads):
            return [polynomial]
    return orbit


def refusal(
    symmetry: "Symmetry", ring: Ring, leads: Sequence[sympy.Symbol], term: sympy.Expr
) -> DisindyError:
    """The error for a term that has no place in any family, the first of which has `leads`."""
    vector = place(ring.read(term))
    reason = ""
    for generator, prolonged in zip(symmetry.generators, symmetry.prolongations, strict=True):
        remainder = Condition(Action.of(ring, prolonged.coefficients), leads).remainder(vector)
        if remainder:
            left = to_text(write(part(remainder, min(e for e, _ in remainder))), ring.jet)
            reason = f": in the equation for {leads[0]}, {generator} leaves the remainder {left}"
            break
    partners = ", add the terms that the generator mixes it with" * (len(leads) > 1)
    return DisindyError(
        f"The term {to_text(term, ring.jet)} breaks the symmetry{reason}. "
        f"Leave the term out{partners}, or drop that generator."
    )
