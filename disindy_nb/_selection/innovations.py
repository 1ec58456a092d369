"""Tests whether a white Gaussian force describes what the drift leaves."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import sympy
from scipy.special import chdtrc

from .._estimators.kalman import KalmanFit
from .._estimators.least_squares import project_out
from .._features.bases import Array
from .residuals import MAX_APPROXIMATE_DISCREPANCY

_TEST_LEVEL = 1e-3
_LAG_COUNT = 20
_PART_COUNT = 4
_MIN_GAIN = 1e-3  # effect size, in -2 log likelihood for each sample
_MIN_BLOCKS = 100
_MAX_PREDICTABILITY = 0.1  # effect size: the past then explains 1% of the innovations' variance
_MAX_EXCESS_KURTOSIS = 1.0  # effect size, above what a nonlinear drift gives between samples
_KURTOSIS_SIGMAS = 4.0


@dataclass(frozen=True)
class ForceSummary:
    """The evidence on a random force. Each statistic is that of the field in which it is largest.

    `effect_size` is the force's part of a field's change over its time scale. `predictability` is
    the multiple correlation of an innovation with earlier ones, and `excess_kurtosis` shows jumps.
    Those two are 0 unless they are significant. A model `is_overdamped` if it is of second order
    with real rates, since a first-order one under a force with memory is then the same process.
    The last two members are the findings of `summarize_fit`.
    """

    effect_size: float
    predictability: float
    excess_kurtosis: float
    is_overdamped: bool
    has_varying_constants: bool = False
    has_missing_terms: bool = False

    @property
    def is_large(self) -> bool:
        """False for a force that is no more than the discrepancy of a deterministic law."""
        return self.effect_size > MAX_APPROXIMATE_DISCREPANCY

    @property
    def has_memory(self) -> bool:
        return self.predictability > _MAX_PREDICTABILITY

    @property
    def has_jumps(self) -> bool:
        return self.excess_kurtosis > _MAX_EXCESS_KURTOSIS


def summarize_force(fit: KalmanFit) -> ForceSummary:
    estimator, dynamics, statistics = fit.estimator, fit.dynamics, []
    intensities = estimator.evaluate_probes(fit, fit.model.variances).clip(min=0).mean(axis=0)
    for index, (field, order) in enumerate(dynamics.orders.items()):
        lag, samples = estimator.time_scales[field], estimator.mesh.series.fields[field]
        forced = intensities[index] * lag ** (2 * order - 1) / (2 * order - 1)
        effect_size = (
            forced / (np.nanmean(estimator.measure_changes(field, lag) ** 2) + 1e-300)
        ) ** 0.5
        innovations = fit.innovations[index][np.isfinite(fit.innovations[index])]
        # Sums over blocks show memory and jumps that measurement noise hides in single samples.
        block = int(
            np.clip(lag / samples.median_interval / 2, 1, len(innovations) / _MIN_BLOCKS + 1)
        )
        sums = innovations[: len(innovations) // block * block].reshape(-1, block).sum(axis=1)
        predictability = max(map(_measure_predictability, (innovations, sums)))
        kurtosis = max(map(_measure_kurtosis, (innovations, sums)))
        statistics.append([effect_size, predictability, kurtosis])
    effect_size, predictability, excess_kurtosis = np.max(statistics, axis=0).tolist()
    rates = np.linalg.eigvals(np.median(estimator.compute_jacobians(fit), axis=0))
    is_overdamped = len(dynamics.lower) > 0 and (rates.imag == 0).all() and (rates.real < 0).all()
    return ForceSummary(effect_size, predictability, excess_kurtosis, bool(is_overdamped))


def summarize_fit(fit: KalmanFit, with_missing_terms: bool) -> ForceSummary:
    """Return `summarize_force` with two score tests, which each cost another pass of the filter.

    One gives each part of the record its own constants. The other adds linear terms to each drift,
    and quadratic ones to each variance.
    """
    parts = fit.estimator.linearize_parts(fit, _PART_COUNT)
    gain = sum(map(_measure_gain, parts)) - _measure_gain(np.vstack(parts))
    varies = _is_relevant(gain, (len(parts) - 1) * len(fit.values), fit.sample_count)
    summary = replace(summarize_force(fit), has_varying_constants=varies)
    if not with_missing_terms:
        return summary
    count, states = len(fit.model.fields), [sympy.S.One, *fit.dynamics.symbols]
    pairs = enumerate(combinations_with_replacement(range(count), 2), count)
    placed = [(row, term) for row in range(count) for term in states]
    placed += [(row, x**n) for row, (i, j) in pairs if i == j for x in states for n in (1, 2)]
    size = count + len(fit.model.covariance)
    columns = list(
        dict.fromkeys(tuple(term * int(k == row) for k in range(size)) for row, term in placed)
    )
    gain = _measure_gain(fit.linearize_terms(len(fit.values), columns))
    return replace(summary, has_missing_terms=_is_relevant(gain, len(columns), fit.sample_count))


def _measure_gain(rows: Array) -> float:
    """Return by how much the best change of all coefficients lowers |rows [*change, 1]|^2."""
    residual = rows[:, -1:]
    return float(
        np.square(residual).sum() - np.square(project_out(residual, rows[:, :-1], 1e-5)).sum()
    )


def _is_relevant(gain: float, dof: int, sample_count: int) -> bool:
    is_significant = dof > 0 and chdtrc(dof, max(gain, 0)) < _TEST_LEVEL
    return bool(is_significant and gain > _MIN_GAIN * sample_count)


def compute_autocorrelation(values: Array, lag_count: int) -> Array:
    """Return the autocorrelation of `values` [..., time] at the lags from 0 to `lag_count`.

    A pair that has a NaN is omitted.
    """
    is_finite, length = np.isfinite(values), values.shape[-1]
    centered, products = (
        np.where(is_finite, values - np.nanmean(values), 0),
        np.zeros(lag_count + 1),
    )
    for lag in range(min(lag_count + 1, length)):
        pair_count = np.count_nonzero(is_finite[..., lag:] & is_finite[..., : length - lag])
        products[lag] = np.vecdot(centered[..., lag:], centered[..., : length - lag]).sum() / max(
            pair_count, 1
        )
    return np.asarray(products / (products[0] + 1e-300))


def _measure_predictability(innovations: Array, lag_count: int = _LAG_COUNT) -> float:
    """Apply the portmanteau test of Box and Pierce."""
    if len(innovations) <= lag_count:
        return 0.0
    statistic = (
        len(innovations) * np.square(compute_autocorrelation(innovations, lag_count)[1:]).sum()
    )
    is_significant = chdtrc(lag_count, statistic) < _TEST_LEVEL
    return (
        float(min(1.0, (statistic - lag_count) / len(innovations)) ** 0.5)
        if is_significant
        else 0.0
    )


def _measure_kurtosis(innovations: Array) -> float:
    if len(innovations) < 4:
        return 0.0
    excess = float(np.mean(innovations**4) / (np.mean(innovations**2) ** 2 + 1e-300)) - 3
    return excess if excess > _KURTOSIS_SIGMAS * (24 / len(innovations)) ** 0.5 else 0.0
