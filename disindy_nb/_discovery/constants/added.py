"""Fits the constants within the user's own terms, such as K in ``terms=["u/(K + u)"]``."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import sympy

from ... import _cutoffs as cutoffs
from ..._errors import DisindyError
from ..._features.subsample import Subsample
from ..._regression.fit import Fit
from ..._regression.library import Library
from ..._regression.nonlinear import InnerConstants, refit_constants, substituted
from ..._regression.reweighting import regress_once
from ..._symbolic import Symmetry, parse_expression
from ..._symbolic.interface import declaration_of, jet_of
from ..._symbolic.parsing.expression_parser import parse, source_of
from ..._symbolic.weak import monomials
from ..model import Model
from ..sources import usual_libraries

_ROUNDS = 3  # of choosing the terms and refitting the constants, in turn


def fit_added_constants(model: Model) -> Model:
    """Fix the constants that the user's terms hold, at the values of the best equation with them.

    Beside all of the polynomials such a term would add nothing. So its constants are first searched
    for beside none, and beside the linear ones.
    """
    symmetry = model.setting.symmetry
    inner = {text: term for text in model.options.terms if (term := _unknown_in(text, symmetry))}
    if all(symbol.name in model.constants for _, own in inner.values() for symbol in own):
        return model
    bare = _with_terms(model, [text for text in model.options.terms if text not in inner])
    attempts = [
        attempt
        for library in usual_libraries(bare.specification)
        for attempt in _attempts(model.subsample, library, dict(inner.values()))
    ]
    values: dict[str, float] = {}
    error = 0.0
    for found, _ in sorted(attempts, key=lambda attempt: _standing(attempt[1])):
        if new := {s.name: x for s, x in found.values.items() if s.name not in values}:
            values, error = values | new, max(error, found.nuisance_error)
    useless = [text for text, (_, own) in inner.items() if not {*map(str, own)} <= values.keys()]
    kept = _with_terms(model, [text for text in model.options.terms if text not in useless])
    return kept.with_constants(values, error)


def read_term(text: str, symmetry: Symmetry) -> sympy.Expr:
    """One of the user's terms, which may hold constants that are still to be fitted."""
    found = _unknown_in(text, symmetry)
    return parse_expression(text, symmetry) if found is None else found[0]


def _with_terms(model: Model, terms: list[str]) -> Model:
    return replace(model, options=replace(model.options, terms=tuple(terms)))


def _unknown_in(text: str, symmetry: Symmetry) -> tuple[sympy.Expr, set[sympy.Symbol]] | None:
    """A term and its undeclared names, if those all stand within it and not before it."""
    jet, declared = jet_of(symmetry), declaration_of(symmetry)
    with suppress(DisindyError):  # the usual reading of the term reports this
        term = parse(source_of(text), declared.scope(open=True))
        known = {*jet.independent, *map(sympy.Symbol, dict(declared.parameters))}
        unknown = {s for s in term.free_symbols - known if not jet.locate(s)}
        within = {symbol for part in monomials(term, jet) for symbol in part.free_symbols}
        if unknown and unknown <= within and not term.free_symbols & known - {*jet.independent}:
            return term, unknown
    return None


def _attempts(
    subsample: Subsample, library: Library, terms: Mapping[sympy.Expr, set[sympy.Symbol]]
) -> Iterator[tuple[InnerConstants, Fit]]:
    """From each start that ends with some of the terms kept: their constants, and that equation."""
    equations = range(len(library.leads))
    added = (tuple(t * int(e == own) for e in equations) for t in terms for own in equations)
    general = library.extended((column, 1) for column in added)
    first, symbols = len(library.columns), sorted(set().union(*terms.values()), key=str)
    for degree in (-1, 1):
        plain = (k for k, own in enumerate(library.degrees) if own <= degree)
        support = sorted(
            {*range(len(library.constants)), *plain, *range(first, len(general.columns))}
        )
        with suppress(DisindyError):
            yield from _alternated(subsample, general, support, dict.fromkeys(symbols))


def _alternated(
    subsample: Subsample,
    library: Library,
    support: list[int],
    values: dict[sympy.Symbol, float | None],
) -> Iterator[tuple[InnerConstants, Fit]]:
    """Fit the constants beside the chosen terms, and choose the terms at those constants."""
    for _ in range(_ROUNDS):
        chosen = library.narrowed(support)
        held = {s: x for s, x in values.items() if sympy.Tuple(*chosen.columns).has(s)}
        found = refit_constants(subsample, chosen, held)
        values = values | dict(found.values)
        numbers = {symbol: sympy.Float(x) for symbol, x in values.items()}
        fit = regress_once(subsample, substituted(library, numbers)).fit
        before, support = support, list(fit.support)
        if not sympy.Tuple(*library.narrowed(support).columns).has(*held):
            return
        if support == before:
            break
    if found.margins:
        yield found, fit


def _standing(fit: Fit) -> tuple[float, int, float]:
    """Of the equations that leave no more than noise and the grid's error, the shortest is best."""
    return max(fit.discrepancy, cutoffs.GRID_ERROR), len(fit.support), fit.discrepancy
