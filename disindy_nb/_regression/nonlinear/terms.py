"""Fits the constants within a library's terms, such as K in u/(K + u) or t0 in exp(t/t0)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy

from ..._features.bases import Array
from ..._features.plan import Column
from ..._features.subsample import Subsample
from ..._symbolic.calculus import distributed
from ..fit import Fit
from ..library import Library
from .model import ParametricModel, Unknown
from .refit import fit_model

Values = Mapping[sympy.Symbol, float]


@dataclass(frozen=True)
class InnerConstants:
    """Short decimal `values` with their 95% `margins`, which allow for the rounding.

    `errors` are the relative margins of the columns' coefficients when they are fitted with them.
    """

    values: Values
    margins: Values
    errors: tuple[float, ...] = ()

    @property
    def nuisance_error(self) -> float:
        return max(self.errors, default=0.0)


def refit_constants(
    subsample: Subsample, library: Library, start: Mapping[sympy.Symbol, float | None]
) -> InnerConstants:
    """Fit all the terms of `library`, and the symbols within them from their values at `start`.

    A symbol whose start is None is searched for. If the data do not determine the symbols, as when
    two terms coincide, there are no margins, and those that had a start keep it.
    """
    if not start:
        return InnerConstants({}, {})
    found = fit_model(subsample, model_of(library, start))
    fit, count = found.regression.fit, len(library.columns)
    values, intervals = found.values(fit), found.intervals(fit)
    margins = np.abs(intervals - values[:, None]).max(axis=1)
    inner = dict(zip(start, values[count:].tolist(), strict=True))
    if not (found.has_converged and np.isfinite(margins).all()):
        return InnerConstants({s: inner[s] if x is None else x for s, x in start.items()}, {})
    sizes = dict(zip(start, margins[count:].tolist(), strict=True))
    leeway = dict(zip(start, (margins[count:] * _own_shares(fit, count)).tolist(), strict=True))
    short = {s: _shortest(x, min(leeway[s] / 2, abs(x) / 50)) for s, x in inner.items()}
    return InnerConstants(
        short,
        {s: sizes[s] + abs(x - short[s]) for s, x in inner.items()},
        tuple((margins / (np.abs(values) + 1e-300))[:count].tolist()),
    )


def model_of(library: Library, inner: Mapping[sympy.Symbol, float | None]) -> ParametricModel:
    """The equations with every column of `library`. Their coefficients are the first constants."""
    symbols = [sympy.Symbol(f"coefficient{k}") for k in range(len(library.columns))]
    constants = (*map(Unknown, symbols), *(Unknown(s, start=x) for s, x in inner.items()))
    sides = library.sides(dict(enumerate(symbols)))
    return ParametricModel(library.jet, library.fields, library.leads, sides, constants)


def substituted(library: Library, values: Mapping[sympy.Symbol, sympy.Expr]) -> Library:
    """`library` with numbers for its inner constants. Every column keeps its place."""
    columns = tuple(_put(column, values) for column in library.columns)
    return replace(library, forced=_put(library.forced, values), columns=columns)


def _own_shares(fit: Fit, first: int) -> Array:
    """The share of its margin by which each inner constant may move while the others stay put."""
    covariance = fit.covariance().numpy()[first:, first:]
    deviations = np.sqrt(np.abs(covariance.diagonal())) + 1e-300
    information = np.linalg.pinv(covariance / deviations / deviations[:, None], hermitian=True)
    return np.asarray(information.diagonal().clip(min=1) ** -0.5)


def _shortest(value: float, margin: float) -> float:
    """The number with the fewest digits, eight at most, that is within `margin` of `value`."""
    roundings = [float(f"{value:.{digits}g}") for digits in range(1, 9)]
    return next((x for x in roundings if abs(x - value) <= margin), roundings[-1])


def _put(column: Column, values: Mapping[sympy.Symbol, sympy.Expr]) -> Column:
    return tuple(distributed(part.xreplace(values)) for part in column)
