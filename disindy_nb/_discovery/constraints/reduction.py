"""Removes the candidates that the constraints make redundant, so that no form rivals another.

Where S + I + R = 1, the terms I, S I, I² and I R are dependent, and one of them has to go. Which
one matters, since an equation is short in one basis and long in another. So the terms are first
chosen from all the candidates, and the basis is then built around their plainest form.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy

from ..._regression.library import Library
from ..._regression.moments import FIRST_CANDIDATE
from ..._regression.reweighting import Regression
from ..._symbolic.library.build import right_hand_variables
from ..._symbolic.library.linear import Row
from ..._symbolic.library.modulo import spanned_modulo
from ..model import Model


def reduce_libraries(model: Model) -> Model:
    """Keep, of each library, a basis modulo the constraints."""
    if not model.constraints:
        return model
    return model.with_families(
        [
            family
            if family.is_given
            else replace(family, symmetric=_reduced(family.symmetric, model.constraints))
            for family in model.families
        ]
    )


def _reduced(regression: Regression, constraints: Sequence[sympy.Expr]) -> Regression:
    library = regression.library
    variables = [z for z, _ in right_hand_variables(library.jet, library.lead_index)]
    every = sorted(range(len(library.columns)), key=lambda k: _oddness(library, k))

    def spanned(first: Sequence[int]) -> dict[int, Row]:
        """The candidates that earlier ones span, if `first` come before the plainest."""
        order = list(dict.fromkeys([*first, *every]))
        columns = [library.columns[k] for k in order]
        weights = spanned_modulo(columns, constraints, library.jet, variables)
        return {order[j]: {order[i]: x for i, x in row.items()} for j, row in weights.items()}

    fixed = [*range(len(library.constants)), *library.required_support]
    chosen = {*fixed, *regression.fit.support}
    if not (weights := spanned([*fixed, *regression.fit.support])):
        return regression
    forms = [k for k in every if k in chosen or (k in weights and weights[k].keys() <= chosen)]
    redundant = spanned([*fixed, *forms]).keys() - fixed
    return _narrowed(regression, [k for k in range(len(library.columns)) if k not in redundant])


def _oddness(library: Library, column: int) -> tuple[int, float, int, int]:
    """Short and plain candidates come first, and then those that differentiate their own field."""
    terms = library.terms_of(column)
    places = ((e, library.jet.locate(z)) for e, term in terms for z in term.free_symbols)
    foreign = sum(any(at[1]) and at[0] != library.fields[e] for e, at in places if at)
    return len(terms), library.penalties[column], foreign, column


def _narrowed(regression: Regression, kept: Sequence[int]) -> Regression:
    """The regression on some candidates, which still has the rows to judge rivals by."""
    narrowed = regression.narrowed(kept)
    if regression.source is None:
        return narrowed
    rows, placement = regression.source
    places = placement.places
    own = (*places[:FIRST_CANDIDATE], *(places[FIRST_CANDIDATE + k] for k in kept))
    return replace(narrowed, source=(rows, replace(placement, places=own)))
