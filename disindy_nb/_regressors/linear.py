"""Lets a linear estimator choose and fit the terms, from the moments of the default fit.

Estimators expect independent rows with equal noise, and exact columns. The weak form's rows are
neither, so the estimator gets a table that is: one whose least-squares problem is the whitened,
noise-corrected one, spread evenly over its rows by a fixed rotation.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._discovery.estimate import Estimate, FamilyFit, Override
from .._discovery.problem import Problem
from .._discovery.refit import refit
from .._discovery.selection import Selection
from .._errors import DisindyError
from .._features.bases import Array
from .._hints import format_option
from .estimators import blamed, bounds_coefficients, described, fit_quietly, fresh_copy

_ROWS = 1000
_ROUND_OFF = 1e-11  # of the target: a term that small is zero
_CURVED = 1e-4  # of the target: allows for estimators that work in single precision


def refit_linearly(regressor: Any, problem: Problem, selection: Selection) -> Estimate:
    """The default estimate, with each family's terms and coefficients as `regressor` has them."""
    default, families, notes = refit(problem, selection), [], list[str]()
    for family in default.families:
        if family.has_equation:
            override, said = _regressed(family, regressor, problem.options.seed)
            family, notes = replace(family, override=override), [*notes, *said]
        families.append(family)
    note = (
        f"{described(regressor)} chose the terms and their coefficients. Each interval is that of "
        "the weak form for the same terms, widened by the distance between the two fits."
    )
    every = (*default.notes, note, *dict.fromkeys(notes))
    return replace(default, families=tuple(families), notes=every)


def _regressed(family: FamilyFit, regressor: Any, seed: int) -> tuple[Override, list[str]]:
    """Least squares fits what must stay: the generators' constants and the required terms."""
    count, whitened = len(family.library.constants), family.moments.whitened
    tied = [k for k in family.chosen if k < count or k in family.library.required_support]
    offered = [k for k in family.offered if k >= count and k not in tied and whitened.of([k]).any()]
    given = whitened.of(tied).numpy()
    joint = np.column_stack([whitened.of(offered).numpy(), whitened.target.numpy()])
    shares = np.linalg.lstsq(given, joint, rcond=None)[0]
    values, said = np.zeros(0), list[str]()
    if offered:
        table = _table(joint - given @ shares, family)
        values, said = _coefficients(regressor, table[:, :-1], table[:, -1], seed)
    fitted = dict(zip(tied, shares @ np.append(-values, 1), strict=True))
    fitted |= {k: value for k, value in zip(offered, values, strict=True) if value}
    fitted = dict(sorted(fitted.items()))
    return Override("regressor", tuple(fitted), tuple(map(float, fitted.values()))), said


def _table(joint: Array, family: FamilyFit) -> Array:
    """Rows with the products of `joint`'s columns, and no mean, so that no intercept is of use."""
    moments = family.moments
    rows = max(min(moments.count, _ROWS), 4 * len(joint))
    if family.weak_moments is None:  # the moments keep only the noise that lies along the columns
        rest = np.zeros((1, joint.shape[1]))
        rest[0, -1] = np.sqrt(family.automatic.dispersion * max(0, rows - moments.freedom))
        joint = np.vstack([joint, rest])
    draws = np.random.default_rng(0).standard_normal((rows, len(joint)))
    return np.asarray(np.linalg.qr(draws - draws.mean(axis=0))[0] @ joint)


def _coefficients(
    regressor: Any, columns: Array, target: Array, seed: int
) -> tuple[Array, list[str]]:
    """The coefficients in the data's units, and the estimator's own warnings."""
    whole, sizes = float(target.std()) or 1.0, columns.std(axis=0) + 1e-300
    size, units = whole, sizes
    if bounds_coefficients(regressor):
        # One factor for all keeps the units. With no column small, STLSQ's ridge does no harm.
        size = whole if getattr(regressor, "normalize_columns", False) else min(whole, sizes.min())
        units = np.full(len(sizes), size)
    own, scaled = fresh_copy(regressor, seed), columns / units
    said = fit_quietly(own, scaled, target / size, seed)
    with blamed(regressor):
        slopes = _slopes(own, scaled, sizes / units)
    if slopes is None:
        raise DisindyError(
            f"The regressor {described(regressor)} gives no formula: its predictions are not a "
            "weighted sum of the library's terms. Use a linear one, such as LassoCV(), with "
            f"{format_option('degree')} for products, or "
            f"{format_option('regressor', 'symbolic')} for other functions."
        )
    if not np.isfinite(slopes).all():
        raise DisindyError(
            f"The regressor {described(regressor)} gave coefficients that are not finite. "
            "Check its settings, such as its step size."
        )
    values = slopes * size / units
    return values * (np.abs(values) * sizes > _ROUND_OFF * whole), said


def _slopes(estimator: Any, columns: Array, sizes: Array) -> Array | None:
    """The weight of each column, or None if the estimator is not linear.

    They are read off its predictions, which sees through pipelines, searches and ensembles.
    """
    if not hasattr(estimator, "predict"):
        own = np.array(getattr(estimator, "coef_", ()), dtype=float).ravel()
        return own if len(own) == len(sizes) else None
    checks = np.vstack([columns[:50], 3 * columns[:50]])
    probes = np.vstack([np.zeros(len(sizes)), np.diag(sizes), checks])
    predicted = np.array(estimator.predict(probes), dtype=float).reshape(len(probes))
    changes = predicted[1:] - predicted[0]
    slopes = changes[: len(sizes)] / sizes
    bent = np.abs(changes[len(sizes) :] - checks @ slopes).max()
    return None if bent > _CURVED * max(1.0, np.abs(changes).max()) else slopes
