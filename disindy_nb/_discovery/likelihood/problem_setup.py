"""Builds the collocation estimator for a problem, and the starts that are worth trying."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..._data.names import counted
from ..._errors import DisindyError
from ..._estimators.collocation import CollocationEstimator
from ..._estimators.dynamics import Dynamics
from ..._estimators.mesh import build_mesh
from ..._estimators.model_fit import ModelFit
from ..._estimators.series import build_time_series
from ..._regression.nonlinear.model import ParametricModel
from ..noise_options import list_noise_families
from ..problem import Problem

_MIN_UNRESOLVED_NOISE = 0.1  # as a fraction of the field's scale


def build_estimator(
    problem: Problem, constant_count: int, model: ParametricModel | None = None
) -> CollocationEstimator:
    """Raise `DisindyError` if the samples cannot determine so many constants.

    The mesh has the events of `model`. If that has initial values, they hold at each run's first
    row, even if nothing was measured there.
    """
    observations = problem.observations
    series = build_time_series(observations, problem.known_sigmas)
    free_count = len(series.fields)
    if model and model.is_partially_observed:
        free_count = len(Dynamics(model).free_components)
        pairs = zip(series.run_times, observations.runs, strict=True)
        series = replace(
            series, run_times=tuple(np.union1d(t, run.axes[0][:1]) for t, run in pairs)
        )
    initial_count = free_count * sum(len(times) > 0 for times in series.run_times)
    has_interval = any(len(times) > 1 for times in series.run_times)
    if series.sample_count <= initial_count + constant_count or not has_interval:
        raise DisindyError(
            f"The data have {counted(series.sample_count, 'value')}, which is too few: at least "
            f"{counted(constant_count, 'constant')} and {counted(initial_count, 'initial value')} "
            "are unknown. Add samples at other times."
        )
    mesh = build_mesh(series, model.events if model else ())
    if model and model.is_partially_observed:
        mesh = mesh.grade_starts()
    return CollocationEstimator(mesh, list_noise_families(problem.options, observations, series))


def generate_starts(
    estimator: CollocationEstimator, model: ParametricModel, is_solved: Callable[[], bool]
) -> Iterator[ModelFit]:
    """Yield smoothed states. Unless the problem then `is_solved`, yield interpolated ones too.

    Those differ only if the smoother has removed much, which may be signal that it cannot resolve.
    """
    yield (smoothed := estimator.build_start(model))
    residual_scales = (
        (noise.samples.values - noise.fitted).std() / noise.samples.scale
        for noise in smoothed.noise_models
    )
    if max(residual_scales) > _MIN_UNRESOLVED_NOISE and not is_solved():
        yield estimator.build_start(model, interpolate=True)
