"""Looks for a common term that would clearly help an equation which the user wrote."""

from collections.abc import Iterator, Mapping

import numpy as np
import sympy

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from ..._features.plan import Column
from ..._features.scales import Scales
from ..._regression.criterion import gained_share, improves
from ..._regression.library import Library, rounded
from ..._regression.nonlinear.linearised import Linearised
from ..._regression.nonlinear.model import ParametricModel
from ..._regression.nonlinear.solution import NonlinearFit
from ..._symbolic import to_text
from ..._symbolic.source import listed
from ..artefacts import without_artefacts
from ..sources import all_monomials, common_terms
from ..specification import Specification
from ..statement import MissingTerms

_FEW_MONOMIALS = 20
_MOST_NAMED = 3


def with_candidates(specification: Specification, library: Linearised) -> Library:
    """`library` with common terms in each equation, and its own terms set free."""
    model, equations = library.model, range(len(library.leads))

    def candidates(equation: int) -> Iterator[tuple[Column, int]]:
        own = [t for e, t in model.terms if e == equation and not t.has(*model.symbols)]
        for term, degree in [
            *((term, 1) for term in own),
            *_common(specification, library, equation),
        ]:
            if term != library.leads[equation]:
                yield tuple(term * int(e == equation) for e in equations), degree

    return library.extended(pair for equation in equations for pair in candidates(equation))


def missing_terms(found: NonlinearFit, intervals: Array, scales: Scales) -> MissingTerms | None:
    """The terms that the criterion would add, unless they are only the error of a grid."""
    own, library = found.regression.fit, found.wider.library
    if not found.wider.beats(found.regression):
        return None
    if len(without_artefacts(found.wider, scales)[0].fit.support) == len(own.support):
        return None
    most = min(len(found.wider.fit.support), len(own.support) + _MOST_NAMED)
    fit = next(each for each in found.wider.path if len(each.support) == most)
    if gained_share(fit, own) < cutoffs.GRID_ERROR or not improves(
        fit, own, most - len(own.support)
    ):
        return None
    added = {k: c for k, c in fit.coefficients.items() if k >= len(own.support)}
    values = found.library.values(fit.coefficients)
    return describe_missing_terms(library, added, found.library.model, values, intervals)


def describe_missing_terms(
    library: Library,
    added: Mapping[int, float],
    model: ParametricModel,
    values: Array,
    intervals: Array,
) -> MissingTerms:
    """Describe the columns `added` to `model`, with which its constants take these `values`."""
    texts = []
    for equation, lead in enumerate(library.leads):
        if terms := sympy.Add(*(c * library.columns[k][equation] for k, c in added.items())):
            names = (to_text(each, library.jet) for each in (rounded(terms, 3), lead))
            texts.append("{} added to {}".format(*names))
    moved = np.flatnonzero((values < intervals[:, 0]) | (values > intervals[:, 1]))
    return MissingTerms(listed(texts), tuple(model.constants[k].name for k in moved))


def _common(
    specification: Specification, library: Library, equation: int
) -> list[tuple[sympy.Expr, int]]:
    """The terms that `discover` tests every equation against, and all products if they are few."""
    jet, lead = library.jet, library.leads[equation]
    places = [at for symbol in lead.free_symbols if (at := jet.locate(symbol))]
    field, index = max(places, key=lambda at: (at[1][jet.time or 0], sum(at[1])))
    if not any(index):
        return []
    if jet.time is not None and index[jet.time]:
        index = jet.step(jet.time, index[jet.time])
    bare = Library(jet, (field,), (jet.symbol(field, index),), (sympy.S.Zero,), (), ())
    found = list(common_terms(specification, bare, ()))
    if (
        len(jet.independent) == 1
        and len(every := [*all_monomials(specification, bare, ())]) <= _FEW_MONOMIALS
    ):
        found += every
    return [(term, _degree(term)) for (term,), _ in found if term]


def _degree(term: sympy.Expr) -> int:
    return int(sum(power for base, power in term.as_powers_dict().items() if base.is_Symbol))
