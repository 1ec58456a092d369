"""Confidence intervals of constants from the profile likelihood."""

from math import copysign, inf, sqrt

import numpy as np

from .._estimators.collocation import CollocationEstimator
from .._estimators.model_fit import ModelFit
from .._features.bases import Array

NORMAL_QUANTILE = 1.96
"""Half the width of a 95% interval, in standard deviations."""

_QUADRATIC_WIDTH = 0.03  # an interval narrower than this fraction of its constant isn't profiled
_MAX_PROFILED = 24  # constants, beyond which those of single runs keep quadratic intervals
_MAX_TRIALS = 8
_MAX_GROWTH = 3.0  # of the distance from the estimate, from one trial to the next
_TOLERANCE = 0.03  # relative, in the square root of the likelihood ratio


def compute_profile_intervals(
    estimator: CollocationEstimator, fit: ModelFit, covariance: Array, half_widths: Array
) -> Array:
    """[constant, 2]: the ends at which the profile rises as far as the quadratic one does.

    `covariance` and `half_widths` are those of the quadratic approximation, for the level that is
    requested. An end is infinite, or a bound of the model, if the profile does not reach it.
    """
    ends = fit.values[:, None] + np.outer(half_widths, [-1, 1])
    is_wide = np.isfinite(half_widths) & (half_widths > _QUADRATIC_WIDTH * abs(fit.values))
    is_wide &= [not constant.is_nuisance for constant in fit.model.constants]
    is_shared = np.array([constant.run is None for constant in fit.model.constants], bool)
    is_wide &= is_shared | (is_wide.sum() <= _MAX_PROFILED)
    if is_wide.any():
        root = fit.linearize(fit.trajectory.tangents)
        minimum = estimator.fit_profile(fit, fit.values, -1)[0]
    for index in np.flatnonzero(is_wide).tolist():
        direction = covariance[index] / covariance[index, index]
        rise = float(np.square(root[:, :-1] @ direction).sum()) * half_widths[index] ** 2
        for side, distance in enumerate(ends[index] - fit.values[index]):
            ends[index, side] = _find_end(
                estimator, fit, index, distance * direction, minimum, rise
            )
    low, high = fit.model.bounds
    return ends.clip(low[:, None], high[:, None])


def _find_end(
    estimator: CollocationEstimator,
    fit: ModelFit,
    index: int,
    step: Array,
    minimum: float,
    rise: float,
) -> float:
    """Search along the profile, from the end `step` of the quadratic interval.

    The square root of the profile's rise is nearly linear in the constant, so this interpolates it.
    """
    value, (low, high) = fit.values[index], fit.model.bounds
    inner, inner_ratio, inner_fit = 0.0, 0.0, fit  # distances are multiples of `step`
    outer, outer_ratio, distance = inf, inf, 1.0
    for _ in range(_MAX_TRIALS):
        slope = (inner_fit.values - fit.values) / inner if inner else step
        values = inner_fit.values + (distance - inner) * slope
        values = np.where(values * inner_fit.values > 0, values, inner_fit.values)
        values[index] = value + distance * step[index]
        objective, trial = estimator.fit_profile(inner_fit, values.clip(low, high), index)
        if objective == inf:  # a failed fit says nothing about the profile, so try nearer
            distance = (inner + distance) / 2
            continue
        ratio = sqrt(max(0.0, objective - minimum) / rise)
        if abs(ratio - 1) < _TOLERANCE:
            return float(value + (trial.values[index] - value) / ratio)
        if ratio > 1:
            outer, outer_ratio = distance, ratio
        elif not low[index] < values[index] < high[index]:
            break
        else:
            inner, inner_ratio, inner_fit = distance, ratio, trial
        if outer == inf:
            distance = inner * min(_MAX_GROWTH, 1.1 / max(inner_ratio, 1e-9) ** 2)
        else:
            fraction = (1 - inner_ratio) / (outer_ratio - inner_ratio)
            distance = inner + (outer - inner) * min(max(fraction, 0.25), 0.9)
    return float(value + distance * step[index]) if outer < inf else copysign(inf, step[index])
