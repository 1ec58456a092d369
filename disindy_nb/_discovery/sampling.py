"""Finds the terms that only say how an input behaves between its samples."""

import sympy

from .._features.scales import Scales
from .._regression.fit import Fit
from .._regression.library import Library


def sampling_errors(library: Library, fit: Fit, scales: Scales) -> list[int]:
    """The columns that are time derivatives of an input's own term, and smaller within a step.

    A value that is held for a step h acts as F − (h/2) F_t + O(h²) F_tt. No sampled record can
    tell such terms from the law's.
    """
    jet, terms = library.jet, library.numbers(fit.coefficients)
    if jet.time is None or not jet.inputs:
        return []
    fields, step = range(len(jet.unknowns), len(jet.dependent)), scales.steps[jet.time]
    rates = {
        jet.symbol(field, jet.step(jet.time, order)): jet.dependent[field] * (2 / step) ** order
        for field in fields
        for order in (1, 2)
    }

    def is_error(equation: int, term: sympy.Expr) -> bool:
        factor, plain = term.xreplace(rates).as_coeff_Mul()
        size = abs(terms.get((equation, term), 0.0) * float(factor))
        return term.has(*rates) and size < abs(terms.get((equation, plain), 0.0))

    free = (k for k in fit.support if k not in library.required_support)
    return [k for k in free if all(is_error(*key) for key in library.terms_of(k))]
