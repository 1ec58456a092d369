"""The number of significant digits that a printed equation needs."""

from collections.abc import Mapping
from math import floor, isfinite, log10

import numpy as np
import sympy

from .._regression.fit import Fit
from .._symbolic.evaluate import evaluator
from .record import Record

DEFAULT_DIGITS = 4
MAX_DIGITS = 15
_POINT_COUNT = 32


def count_required_digits(record: Record) -> int:
    """Return `DEFAULT_DIGITS` plus the number of leading digits that cancel between terms.

    Terms cancel if a variable has a large offset, as a temperature in kelvin has. The moments
    reveal that for the library's columns. The fields' ranges reveal it for the monomials into
    which one column expands.
    """
    ratios = [_compute_column_ratio(fit) for _, fit in record.shown.fits]
    ratios += [_compute_term_ratio(eq.rhs, record.estimate.ranges) for eq in record.shown.equations]
    max_ratio = max([1.0, *filter(isfinite, ratios)])
    return min(MAX_DIGITS, DEFAULT_DIGITS + floor(log10(max_ratio)))


def _compute_column_ratio(fit: Fit) -> float:
    """Return the norm of the largest fitted term relative to the norm of the left-hand side."""
    if len(fit.support) < 2 or not fit.moments.lead_squares > 0:
        return 1.0
    norms = fit.values.abs() * fit.moments.rows.of(fit.support).norm(dim=0)
    return float(norms.max() / fit.moments.lead_squares**0.5)


def _compute_term_ratio(rhs: sympy.Expr, ranges: Mapping[str, tuple[float, float]]) -> float:
    """Return the largest derivative-free term relative to the sum of those, within `ranges`."""
    terms = [
        term
        for term in sympy.Add.make_args(rhs)
        if all(symbol.name in ranges for symbol in term.free_symbols)
    ]
    if len(terms) < 2:
        return 1.0
    generator = np.random.default_rng(0)
    points = {
        name: low + (high - low) * generator.random(_POINT_COUNT)
        for name, (low, high) in sorted(ranges.items())
    }
    with np.errstate(all="ignore"):
        values = np.array([evaluator(term)(points, np) * np.ones(_POINT_COUNT) for term in terms])
        return float(np.abs(values).max() / np.abs(values.sum(axis=0)).max())
