"""Restricts a library to the equations that agree with some claims.

A claim that fixes a coefficient is a linear condition on the library's. It is solved for one
column, which joins the forced terms. To exclude a term is to fix its coefficient at zero.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import isclose

import sympy

from ..._features.plan import Column
from ..._regression.library import Library, Term
from ..._symbolic import to_text
from ..._symbolic.calculus import distributed
from .claims import Claim


def restricted(library: Library, claims: Sequence[Claim]) -> Library:
    """`library` under those of the `claims` that are about its fields."""
    own = [claim for claim in claims if claim.field in library.fields]
    for claim in sorted(own, key=lambda claim: not claim.is_fixed):
        lead = library.leads[library.fields.index(claim.field)]
        if claim.lead not in (None, lead):
            raise claim.source.error(
                f"This is given for {claim.lead}, but the equation is one for {lead}. Name the "
                "field alone, or raise the symmetry's order."
            )
        library = _fixed(library, claim) if claim.is_fixed else _kept(library, claim)
    return library


def terms_in(library: Library, claim: Claim) -> dict[Term, float]:
    """The weights of `claim`, by the terms as `library` writes them."""
    equation = library.fields.index(claim.field)
    return {(equation, library.monomials(term)[0]): x for term, x in claim.weights.items()}


def _fixed(library: Library, claim: Claim) -> Library:
    for term, value in terms_in(library, claim).items():
        forced = float(library.forced_terms.get(term, 0))
        if (pivot := _plainest_with(library, term)) is None:
            if not isclose(value, forced, rel_tol=1e-9):
                raise _against_symmetry(library, claim, term, forced)
            continue
        column, weight = library.columns[pivot], library.terms_of(pivot)[term]
        others = tuple(
            _plus(own, -library.terms_of(k).get(term, 0) / weight, column)
            for k, own in enumerate(library.columns)
        )
        share = (value - forced) / float(weight)
        exact = sympy.Integer(share) if share.is_integer() else sympy.Float(share)
        library = replace(library, forced=_plus(library.forced, exact, column), columns=others)
        library = library.narrowed([k for k, own in enumerate(others) if k != pivot and any(own)])
    return library


def _kept(library: Library, claim: Claim) -> Library:
    """A sum gets one coefficient, so it takes the place of one of the columns that make it up."""
    wanted, shares = terms_in(library, claim), dict[int, float]()
    for term, value in wanted.items():
        if (k := _plainest_with(library, term)) is not None:
            so_far = library.weights([term], list(shares))[0] @ list(shares.values())
            shares[k] = shares.get(k, 0.0) + (value - so_far) / float(library.terms_of(k)[term])
        elif term not in library.forced_terms:
            raise _against_symmetry(library, claim, term, 0.0)
    if len(shares := {k: share for k, share in shares.items() if share}) > 1:
        total = tuple(0 * part for part in library.leads)
        for k, share in shares.items():
            total = _plus(total, sympy.nsimplify(share, rational=True), library.columns[k])
        columns = (total if k == max(shares) else own for k, own in enumerate(library.columns))
        library = replace(library, columns=tuple(columns))
    kept = [library.columns[max(shares)]] if shares else []
    return replace(library, required=(*library.required, *kept))


def _plainest_with(library: Library, term: Term) -> int | None:
    """The shortest column that holds `term`. One that stands for a constant is the last resort."""
    holding = (k for k in range(len(library.columns)) if term in library.terms_of(k))
    free = len(library.constants)
    return min(holding, key=lambda k: (k < free, len(library.terms_of(k))), default=None)


def _plus(column: Column, factor: sympy.Expr, other: Column) -> Column:
    if not factor:
        return column
    return tuple(own + distributed(factor * part) for own, part in zip(column, other, strict=True))


def _against_symmetry(library: Library, claim: Claim, term: Term, forced: float) -> Exception:
    name, lead = to_text(term[1], library.jet), library.leads[term[0]]
    fact = f"{name} has the coefficient {forced:g}" if forced else f"{name} has no place"
    return claim.source.error(
        f"This breaks the symmetry: under it and the other requirements, {fact} in the equation "
        f"for {lead}. Leave this out, or drop a generator."
    )
