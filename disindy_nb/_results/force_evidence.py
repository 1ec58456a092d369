"""What speaks for a stochastic law: its drift and diffusion, and its paths beside the data."""

from dataclasses import dataclass, replace

import numpy as np
import sympy
import xarray as xr

from .._discovery.likelihood.stochastic import build_kalman_estimator
from .._errors import DisindyError
from .._estimators.kalman import KalmanFit
from .._estimators.least_squares import invert_gram
from .._features.bases import Array
from .._regression.nonlinear.model import slope
from .._selection.innovations import compute_autocorrelation
from .._selection.intervals import NORMAL_QUANTILE
from .._symbolic.evaluate import evaluator
from .states import BoundModel

_GRID_POINTS = 101
_SIMULATED_TIME_SCALES = 30
_PATH_COUNT = 200
_LAG_TIME_SCALES = 6
_MAX_LAG_COUNT = 200


@dataclass(frozen=True, eq=False)
class ForceEvidence:
    """The evidence for one field.

    `drift` and `amplitude` are [3, grid]: the value and the ends of its 95% band along the field,
    with the other variables at their medians. `autocorrelations` is [3, lag]: that of the samples,
    of simulated paths with measurement noise, and of the innovations.
    """

    name: str
    lhs: str
    grid: Array
    drift: Array
    amplitude: Array
    samples: Array
    simulated: Array
    lags: Array
    autocorrelations: Array


def collect_force_evidence(bound: BoundModel) -> list[ForceEvidence]:
    """Fit the model of `bound` to its data once more, and return the evidence for each field."""
    model, estimator = bound.model, build_kalman_estimator(bound.problem)
    fit = estimator.fit_model(model, bound.values, estimator.build_start(model))
    if not np.isfinite(fit.deviance):
        raise DisindyError("The equations have no finite likelihood on these data.")
    covariance = invert_gram(fit.linearize_terms(len(fit.values), [])[:, :-1])
    paths, random, evidence = _simulate_paths(bound, fit), np.random.default_rng(0), []
    for index, field in enumerate(model.fields):
        samples, symbol = estimator.mesh.series.fields[field], model.jet.dependent[field]
        grid = np.linspace(
            np.quantile(samples.values, 0.002), np.quantile(samples.values, 0.998), _GRID_POINTS
        )
        drift, variance = (
            _compute_band(fit, covariance, entries[index], symbol, grid)
            for entries in (fit.dynamics.rhs, model.variances)
        )
        simulated = paths[symbol.name].to_numpy()
        simulated = simulated[np.isfinite(simulated).all(axis=1), simulated.shape[1] // 4 :]
        simulated = simulated + fit.noise_variances[index] ** 0.5 * random.normal(
            size=simulated.shape
        )
        lag_count = _LAG_TIME_SCALES * estimator.time_scales[field] / samples.median_interval
        lag_count = int(min(lag_count, _MAX_LAG_COUNT, simulated.shape[1] / 2))
        innovations = fit.innovations[index][np.isfinite(fit.innovations[index])]
        mesh, gap = estimator.mesh, np.full(lag_count, np.nan)
        parts: list[Array] = []
        for nodes in np.split(np.arange(len(mesh.times)), np.flatnonzero(mesh.is_first)[1:]):
            times = np.arange(mesh.times[nodes[0]], mesh.times[nodes[-1]], samples.median_interval)
            parts += np.interp(times, mesh.times[nodes], estimator.positions[field][nodes]), gap
        even = np.concatenate(parts)
        autocorrelations = [
            compute_autocorrelation(x, lag_count) for x in (even, simulated, innovations)
        ]
        evidence.append(
            ForceEvidence(
                symbol.name,
                str(model.leads[index]),
                grid,
                drift,
                np.sqrt(variance.clip(min=0)),
                samples.values,
                simulated.ravel(),
                samples.median_interval * np.arange(lag_count + 1),
                np.array(autocorrelations),
            )
        )
    return evidence


def _compute_band(
    fit: KalmanFit, covariance: Array, expression: sympy.Expr, field: sympy.Symbol, grid: Array
) -> Array:
    constants = fit.model.constants
    others = sorted(expression.free_symbols - {field}, key=str)
    medians = np.median(fit.estimator.evaluate_probes(fit, others), axis=0)
    variables = {symbol.name: x for symbol, x in zip(others, medians, strict=True)} | {
        field.name: grid
    }
    terms = (expression, *(slope(expression, c.symbol) * int(not c.run) for c in constants))
    values, *slopes = (evaluator(term)(variables, np) + 0 * grid for term in terms)
    half_widths = NORMAL_QUANTILE * np.sqrt(np.einsum("ig,ij,jg->g", slopes, covariance, slopes))
    return np.array([values, values - half_widths, values + half_widths])


def _simulate_paths(bound: BoundModel, fit: KalmanFit) -> xr.Dataset:
    """Return paths [sample, time] at the median interval, from the start of the longest run."""
    observations, estimator = bound.problem.observations, fit.estimator
    run = (
        observations.runs[0]
        if len(bound.model.runs) > 1
        else max(observations.runs, key=lambda run: run.shape[0])
    )
    interval = min(samples.median_interval for samples in estimator.mesh.series.fields.values())
    duration = min(
        np.ptp(run.axes[0]), _SIMULATED_TIME_SCALES * max(estimator.time_scales.values())
    )
    times = run.axes[0][0] + np.arange(0, duration, interval)[: 10 * _MAX_LAG_COUNT]
    fields = tuple(
        np.interp(times, run.axes[0][np.isfinite(x)], np.asarray(x)[np.isfinite(x)])
        for x in run.fields
    )
    problem = replace(
        bound.problem,
        observations=replace(observations, runs=(replace(run, axes=(times,), fields=fields),)),
    )
    return replace(bound, problem=problem).simulate(_PATH_COUNT, 0)
