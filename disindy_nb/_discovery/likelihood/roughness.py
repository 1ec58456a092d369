"""A quick test of whether a series could need a random force, before any filter is run."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.signal import fftconvolve

from ..._estimators.kalman import KalmanEstimator
from ..._features.bases import Array
from ..._selection.innovations import compute_autocorrelation
from ..._selection.residuals import MAX_APPROXIMATE_DISCREPANCY

_MAX_ROWS = 4000
_MAX_TERMS = 40
_MIN_WINDOWS = 60
_MIN_HALF_WIDTH = 3  # samples
_MAX_PERSISTENCE = 0.8
_NOISE_MARGIN = 1.5  # on the variance that measurement noise explains


def list_forced_orders(estimator: KalmanEstimator) -> list[int]:
    """Return the orders at which a polynomial law leaves what a white force would.

    There are none if some order leaves less, beyond the noise, than a force must supply to count.
    """
    mesh, fields = estimator.mesh, estimator.mesh.series.fields
    interval = min(samples.median_interval for samples in fields.values())
    time_scale = min(*estimator.time_scales.values(), mesh.elapsed[-1] / _MIN_WINDOWS)
    stride = max(1, int(time_scale / interval / 30))
    half_width = max(_MIN_HALF_WIDTH, round(time_scale / interval / stride))
    window, runs = np.hanning(2 * half_width + 1) ** 2, list[Array]()
    for run, times in enumerate(mesh.series.run_times):
        if len(times) and sum(table.shape[1] for table in runs) < _MAX_ROWS:
            grid = times[0] + interval * stride * np.arange(
                min(_MAX_ROWS, int(np.ptp(times) / interval / stride) + 1)
            )
            is_in_run = mesh.runs == run
            table = [
                np.interp(grid, mesh.times[is_in_run], x[is_in_run])
                for x in estimator.positions.values()
            ]
            table += [functions[run](grid, 0) for functions in mesh.series.inputs.values()]
            runs += [np.array(table)] * (len(grid) > len(window) + 2)
    if not runs:
        return [1, 2]
    differences = np.hstack([np.diff(table[: len(fields)], 4) for table in runs])
    noise_variances = np.square(differences).mean(axis=1) / comb(8, 4)
    row_counts, orders = [table.shape[1] - len(window) + 1 for table in runs], []
    for order in (1, 2):
        rates, terms = map(
            np.hstack,
            zip(*(_build_rows(table, len(fields), order, window) for table in runs), strict=True),
        )
        terms /= np.linalg.norm(terms, axis=1, keepdims=True) + 1e-300
        residuals = rates.T - terms.T @ np.linalg.lstsq(terms.T, rates.T)[0]
        noise = noise_variances * np.square(np.diff(np.pad(window, order), order)).sum()
        excess = np.square(residuals).mean(axis=0) - _NOISE_MARGIN * noise
        is_forced = excess > MAX_APPROXIMATE_DISCREPANCY**2 * np.square(rates).mean(axis=1)
        if not is_forced.any():
            return []
        # A white force leaves residuals that are uncorrelated beyond the window's length.
        gaps = np.repeat(
            np.cumsum(row_counts) - order * np.arange(1, len(runs) + 1), 2 * len(window)
        )
        separated = np.insert(residuals[:, is_forced], gaps, np.nan, axis=0).T
        correlations = [
            compute_autocorrelation(x, 2 * len(window))[len(window) :] for x in separated
        ]
        if abs(np.array(correlations)).max() < _MAX_PERSISTENCE:
            orders.append(order)
        if not is_forced.all():  # one field may be another's rate, so no order is missing
            break
    return orders


def _build_rows(table: Array, field_count: int, order: int, window: Array) -> tuple[Array, Array]:
    """Return the differences of this `order` and the monomials, both averaged over `window`."""
    variables = table
    if order == 2:
        smoothed = fftconvolve(
            np.gradient(table[:field_count], axis=1), window[None, 1::2], "same", 1
        )
        variables = np.vstack([table, smoothed])
    degree = next((n for n in (3, 2) if comb(len(variables) + n, n) <= _MAX_TERMS), 1)
    variables = np.vstack([variables, np.ones(table.shape[1])])
    terms = np.array(
        [np.prod(rows, axis=0) for rows in combinations_with_replacement(variables, degree)]
    )
    terms = terms[:, 1:-1] if order == 2 else (terms[:, 1:] + terms[:, :-1]) / 2
    rates = np.diff(table[:field_count], order)
    return fftconvolve(rates, window[None], "valid", 1), fftconvolve(
        terms, window[None], "valid", 1
    )
