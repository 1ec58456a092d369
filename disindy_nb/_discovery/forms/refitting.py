"""Fits a law of the search in the weak form proper, which allows for the noise."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import median

import sympy

from ..._features.plan import Column
from ..._features.subsample import Subsample
from ..._regression.library import Library
from ..._regression.nonlinear import InnerConstants, refit_constants
from ..._regression.reweighting import Regression, regress
from ..._symbolic import to_text
from ..found_forms import FoundForms, InnerConstant
from .curves import fit_curves
from .writing import WrittenLaw, with_numbers


@dataclass(frozen=True, eq=False)
class RefittedLaw:
    """Regressions under the same weights: `own` with the law's columns, and the `polynomial` one.

    `unrestricted` may also use terms that the symmetry forbids.
    """

    own: Regression
    polynomial: Regression
    unrestricted: Regression
    forms: FoundForms


def refitted(
    subsample: Subsample,
    library: Library,
    law: WrittenLaw,
    unrestricted: Callable[[Library], Library],
) -> RefittedLaw | None:
    """The law beside all of `library`, unless the data do not determine its constants."""
    general = _only(library, law.coefficients)
    held = {s: x for s, x in law.values.items() if sympy.Tuple(*general.columns).has(s)}
    found = refit_constants(subsample, general, held)
    if held and not found.margins:
        return None
    start, forms = law.at(found.values), _found_forms(law, general, found)
    if law.curves:
        others = (c for c in start if c not in {curve.term for curve in law.curves})
        fitted = fit_curves(subsample, _only(library, others), start, law.curves)
        for before, (after, margins) in zip(law.curves, fitted, strict=True):
            start[after.term] = start.pop(before.term)
            forms.bands[after.spline.name] = margins
            forms.errors.update(dict.fromkeys(_terms_of(after.term, library), median(margins)))
    own = library.extended((column, 1) for column in start)
    ((best, plain, free),) = regress(subsample, [(own, library, unrestricted(own))], [start])
    return RefittedLaw(best, plain, free, forms)


def _only(library: Library, columns: Iterable[Column]) -> Library:
    return library.narrowed([]).extended((column, 1) for column in columns)


def _terms_of(column: Column, library: Library) -> list[tuple[int, str]]:
    terms = _only(library, [column]).terms_of(0) if any(column) else {}
    return [(equation, to_text(term, library.jet)) for equation, term in terms]


def _found_forms(law: WrittenLaw, general: Library, found: InnerConstants) -> FoundForms:
    def terms_of(column: Column) -> list[tuple[int, str]]:
        return _terms_of(with_numbers(column, found.values), general)

    def constant(symbol: sympy.Symbol) -> InnerConstant:
        holding = (column for column in general.columns if sympy.Tuple(*column).has(symbol))
        terms = tuple(text for column in holding for _, text in terms_of(column))
        numbers = found.values[symbol], found.margins[symbol]
        return InnerConstant(symbol.name, law.within[symbol], *numbers, terms)

    pairs = zip(general.columns, found.errors, strict=False)
    return FoundForms(
        constants=tuple(map(constant, found.values)),
        errors={term: error for column, error in pairs for term in terms_of(column)},
        count=len(found.values) + sum(len(curve.spline.weights) for curve in law.curves),
    )
