"""Reconstructs and forecasts a series whose model has hidden states, delays or a random force."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np
import pandas as pd
import sympy
import xarray as xr

from .._data import Run, gather
from .._data.names import RUNS, format_list, identifier
from .._discovery.fitting.hidden import list_states, parse_events
from .._discovery.likelihood.minima import find_minima, select_reported_fit
from .._discovery.likelihood.problem_setup import build_estimator
from .._discovery.options import FitOptions, whole
from .._discovery.problem import Problem, bind_problem
from .._discovery.scarce.reconstruction import Reconstruction
from .._errors import DisindyError
from .._estimators.dynamics import Dynamics, is_history
from .._estimators.integration import Integrator
from .._estimators.least_squares import invert_gram
from .._estimators.mesh import Mesh, build_mesh
from .._estimators.model_fit import ModelFit
from .._estimators.series import build_time_series
from .._estimators.smoothing import interpolate_field
from .._estimators.starts import StartSearch
from .._estimators.trajectory import Trajectory
from .._features.bases import Array
from .._features.scarce.samples import samples_of
from .._regression.nonlinear.model import Event, ParametricModel, Unknown
from .._selection.intervals import NORMAL_QUANTILE
from .._selection.residuals import follows_samples
from .._selection.score import ScoredFit, rank_fits
from .._simulation.forecast import ForecastError, check_units
from .._symbolic import declare

_MIN_GRID_POINTS = 400  # of each run
_MAX_ERROR = 0.5  # of forecasts, from which other initial values are searched for
_BAND_SAMPLES = 64
_FORECAST_TOLERANCE = 1e-4  # relative change when the step is halved
_MAX_STEPS = 20_000  # of a run, beyond which the step is not halved again
_MAX_PHASE = 0.1  # the fastest rate times one step of an ensemble
_MAX_SUBSTEPS = 64
_MAX_ENSEMBLE_VALUES = 10**8


@dataclass(frozen=True, eq=False)
class BoundModel:
    """A fitted `model` with the `problem` of some data. Each constant's start is its estimate."""

    model: ParametricModel
    problem: Problem
    fits_initial_state: bool

    @cached_property
    def fit(self) -> ModelFit:
        """The states that come closest to the samples. Only the initial values are fitted again."""
        model = replace(self.model, covariance=())
        constants = (
            c if _is_initial(c) else replace(c, low=c.start or 0, high=c.start or 0)
            for c in model.constants
        )
        held = replace(model, constants=tuple(constants))
        estimator = build_estimator(self.problem, sum(map(_is_initial, held.constants)), held)
        start = estimator.build_start(held)
        if held.is_partially_observed:
            start = estimator.select_noise_models(StartSearch(start).build_start(self.values))
        fits = [ScoredFit(estimator.fit_model(held, self.values, start))]
        if any(map(_is_initial, held.constants)) and not follows_samples(fits[0].fit, _MAX_ERROR):
            fits += find_minima(estimator, held)
        if not (ranking := rank_fits(fits)):
            raise DisindyError("The equations have no finite solution near these data.")
        return select_reported_fit(estimator, ranking[0][0].fit)

    def reconstruct(self, run: int) -> Reconstruction:
        observations, fit = self.problem.observations, self.fit
        run = whole("run", run, 0, len(observations.runs) - 1)
        mesh = fit.trajectory.mesh
        splits = ceil(_MIN_GRID_POINTS * len(observations.runs) / len(mesh.times))
        fine = replace(fit, trajectory=fit.trajectory.subdivide(np.full(len(mesh.times), splits)))
        trajectory, mesh, jet = fine.trajectory, fine.trajectory.mesh, self.model.jet
        is_before_event = np.roll((mesh.steps == 0) & ~mesh.is_first, -1)
        nodes = np.flatnonzero((mesh.runs == run) & ~is_before_event)
        fields = tuple(
            trajectory.evaluate(sympy.Symbol(name))[nodes] for name in observations.dependent
        )
        half_widths, hidden = NORMAL_QUANTILE * _measure_deviations(fine)[nodes], {}
        for field in self.model.hidden:
            component = trajectory.dynamics.layout.index((field, 0))
            values, width = trajectory.states[nodes, component], half_widths[:, component]
            hidden[jet.dependent[field].name] = np.array([values, values - width, values + width])
        samples = samples_of(replace(observations, runs=observations.runs[run : run + 1])).fields
        pairs = zip(samples, fields, strict=True)
        residuals = tuple(x.values - np.interp(x.points[0], mesh.times[nodes], u) for x, u in pairs)
        grid = replace(observations, runs=(Run((mesh.times[nodes],), fields),), is_scattered=False)
        return Reconstruction(grid, samples, residuals, hidden)

    def simulate(self, sample_count: int | None, seed: int) -> xr.Dataset:
        """Return one solution, or `sample_count` random paths, at the data's times."""
        observations, dynamics = self.problem.observations, Dynamics(self.model)
        series = build_time_series(observations, {})
        run_times = tuple(np.unique(run.axes[0]) for run in observations.runs)
        mesh = build_mesh(replace(series, run_times=run_times), self.model.events)
        states, values = np.zeros((len(mesh.times), len(dynamics.symbols))), self.values
        sampled = [
            interpolate_field(mesh, field, order, 1) for field, order in dynamics.orders.items()
        ]
        states[:, : sum(dynamics.orders.values())] = np.hstack(sampled)
        if self.model.covariance and sample_count:
            mesh, paths = _draw_paths(
                Trajectory(dynamics, mesh, states, values), sample_count, seed
            )
        else:
            initial_states = states[mesh.is_first]
            for state, amounts in mesh.jumps.items():  # a sample follows the events at its time
                initial_states[:, dynamics.symbols.index(state)] -= np.roll(amounts, -1)[
                    mesh.is_first
                ]
            is_informative = series.sample_count > 2 * initial_states.size
            if self.model.is_partially_observed and is_informative and self.fits_initial_state:
                trajectory = self.fit.trajectory
                dynamics, values = trajectory.dynamics, trajectory.values
                initial_states = trajectory.states[trajectory.mesh.is_first]
            mesh, paths = _solve_accurately(dynamics, mesh.grade_starts(), initial_states, values)
        forecast = self._build_dataset(mesh, paths, dynamics)
        return forecast if sample_count else forecast.isel(sample=0)

    @property
    def values(self) -> Array:
        return np.array([constant.start for constant in self.model.constants], float)

    def _build_dataset(self, mesh: Mesh, paths: Array, dynamics: Dynamics) -> xr.Dataset:
        """`paths` is [node, sample, component]."""
        observations, jet, runs = self.problem.observations, self.model.jet, []
        (time,) = observations.independent
        attrs = {name: {"units": unit} for name, unit in observations.units.items()}
        for run, times in enumerate(mesh.series.run_times):
            nodes = mesh.find_nodes(run, times)
            variables: dict[str, object] = {
                u.name: (
                    ("sample", time),
                    paths[nodes, :, dynamics.symbols.index(u)].T,
                    attrs.get(u.name),
                )
                for u in jet.unknowns
            }
            for name, functions in mesh.series.inputs.items():
                variables[name] = time, functions[run](times, 0), attrs.get(name)
            runs.append(xr.Dataset(variables, {time: (time, times, attrs.get(time))}))
        if len(runs) == 1:
            return runs[0]
        joined = xr.concat(runs, RUNS, join="outer")
        if labels := observations.run_names:
            joined[RUNS] = [*map(int, labels)] if all(map(str.isdecimal, labels)) else [*labels]
        return joined.transpose("sample", ...)


def bind_model(
    model: ParametricModel,
    data: object,
    options: FitOptions,
    units: dict[str, str],
    events: object,
    allows_times: bool = False,
) -> BoundModel:
    """Read `data` in the measured variables of `model`, which was fitted in these `units`.

    If `allows_times`, a table of times and inputs serves a model that has all its initial values.
    """
    jet, names = model.jet, [model.jet.dependent[k].name for k in Dynamics(model).orders]
    has_samples = True
    if allows_times and isinstance(data, pd.DataFrame) and not Dynamics(model).free_components:
        has_samples = any(data[name].count() > 1 for name in data if identifier(str(name)) in names)
        placeholders = dict.fromkeys(names, np.cos(np.arange(len(data))))
        data = data if has_samples else data.assign(**placeholders)
    datasets = gather(data)
    measured = declare(
        f"order: {jet.order}",
        default_independent=tuple(map(str, jet.independent)),
        default_dependent=tuple(
            u.name for k, u in enumerate(jet.unknowns) if k not in model.hidden
        ),
        inputs=[u.name for u in jet.inputs],
    )
    has_columns = all(name in datasets[0] or not name[0].isalpha() for _, name in options.sigma)
    problem = bind_problem(
        measured, datasets, options if has_columns else replace(options, sigma=())
    )
    check_units(problem.observations.units, units)
    observations, time = problem.observations, jet.independent[0].name
    states = list_states(jet, (*model.leads, *model.sides))
    if events is None:
        model = _assign_runs(model, observations.run_labels)
    else:
        model = _assign_runs(replace(model, events=()), observations.run_labels)
        model = replace(
            model, events=parse_events(events, states, time, observations.run_labels, datasets[0])
        )
    # The given initial values hold where the fitted record started, so a later window leads back.
    is_given = any(not str(value).endswith("(0)") for _, value in model.initial_values)
    if is_given and model.start_time is not None:
        late = (k for k, run in enumerate(observations.runs) if run.axes[0][0] > model.start_time)
        anchors = (Event(model.start_time, states[0], 0.0, run) for run in late)
        model = replace(model, events=(*model.events, *anchors))
    return BoundModel(model, problem, fits_initial_state=has_samples and events is None)


def _assign_runs(model: ParametricModel, labels: tuple[str, ...]) -> ParametricModel:
    """Give the runs with these `labels` the events and the constants that were fitted for them.

    Other runs start from the first run's initial values.
    """
    indices = {label: index for index, label in enumerate(model.run_labels)}
    is_unnamed = labels == tuple(map(str, range(len(labels))))
    if is_unnamed or not indices:  # the order matches them, if their number does
        count = len(indices) or len(model.runs)
        indices = {label: index for index, label in enumerate(labels) if len(labels) == count}
    has_run_events = any(event.run is not None for event in model.events)
    has_run_constants = any(c.run is not None and not _is_initial(c) for c in model.constants)
    if (has_run_events or has_run_constants) and not {*labels} <= indices.keys():
        raise DisindyError(
            f"The result has constants or events for the runs {format_list(model.run_labels)}, and "
            f"these data have {format_list(labels)}. Give runs that were fitted, or fit these data."
        )
    runs = {run if len(labels) > 1 else None: indices.get(x, 0) for run, x in enumerate(labels)}
    constants = [c for c in model.constants if c.run is None and not _is_initial(c)]
    events = [event for event in model.events if event.run is None]
    for run, fitted_run in runs.items():
        own = (
            c for c in model.constants if c.run == fitted_run or (c.run is None and _is_initial(c))
        )
        constants += [replace(constant, run=run) for constant in own]
        events += [replace(event, run=run) for event in model.events if event.run == fitted_run]
    return replace(model, constants=tuple(constants), events=tuple(events))


def _is_initial(constant: Unknown) -> bool:
    """Return True for a hidden state's initial value, or a coefficient of a delay's history."""
    return is_history(constant) or str(constant.symbol).endswith("(0)")


def _measure_deviations(fit: ModelFit) -> Array:
    """[node, component]: the states' standard deviation, with that of all constants included.

    A combination of constants that the data do not determine is held at its estimate.
    """
    trajectory = fit.trajectory
    with np.errstate(all="ignore"):
        system = fit.build_system()
        solution = system.solve(trajectory.constraints, trajectory.tangents)
        draws = system.sample_states(_BAND_SAMPLES, np.random.default_rng(0))
    slopes = solution.state_steps[..., 1:]
    variances = np.vecdot(slopes @ invert_gram(solution.rows[:, 1:]), slopes) + np.square(
        draws
    ).mean(axis=2)
    return np.asarray(np.sqrt(fit.temperature * abs(variances)))


def _solve_accurately(
    dynamics: Dynamics, mesh: Mesh, initial_states: Array, values: Array
) -> tuple[Mesh, Array]:
    """Halve the steps until the solution [node, 1, component] settles, and extrapolate it."""

    def integrate(mesh: Mesh) -> Array:
        targets = initial_states[np.cumsum(mesh.is_first) - 1]
        return Integrator(dynamics, mesh, values[None, None]).integrate(targets)[..., 0]

    paths = integrate(mesh)
    while True:
        finer = mesh.subdivide(np.full(len(mesh.times), 2))[0]
        finer_paths = integrate(finer)
        common = finer_paths[np.cumsum(1 + (mesh.steps > 0)) - 1]
        with np.errstate(all="ignore"):
            errors = (common - paths) / 3
            is_accurate = (abs(errors) <= _FORECAST_TOLERANCE * abs(common).max(axis=0)).all()
        if is_accurate or np.bincount(finer.runs).max() > _MAX_STEPS:
            break
        mesh, paths = finer, finer_paths
    _check_finite(mesh, common)
    return mesh, common + np.nan_to_num(errors, posinf=0, neginf=0)


def _draw_paths(trajectory: Trajectory, sample_count: int, seed: int) -> tuple[Mesh, Array]:
    """Return an ensemble [node, sample, component] from the first states of `trajectory`."""
    mesh, dynamics = trajectory.mesh, trajectory.dynamics
    splits = np.ceil(mesh.steps * trajectory.estimate_response_rate(0.9) / _MAX_PHASE)
    mesh = mesh.subdivide(splits.clip(1, _MAX_SUBSTEPS).astype(np.intp))[0]
    if (size := len(mesh.times) * sample_count * len(dynamics.symbols)) > _MAX_ENSEMBLE_VALUES:
        raise DisindyError(
            f"The ensemble would have {size:,} values, and the limit is {_MAX_ENSEMBLE_VALUES:,}. "
            "Lower sample_count, or select a shorter range of times."
        )
    targets = trajectory.states[trajectory.mesh.is_first][np.cumsum(mesh.is_first) - 1]
    integrator = Integrator(dynamics, mesh, np.tile(trajectory.values, (sample_count, 1, 1)))
    paths = integrator.integrate(targets, random=np.random.default_rng(seed))[..., 0]
    _check_finite(mesh, paths)
    return mesh, paths


def _check_finite(mesh: Mesh, paths: Array) -> None:
    """Raise if every path [node, sample, component] has overflowed by some node."""
    if (has_overflowed := (~np.isfinite(paths)).any(axis=2).all(axis=1)).any():
        time = float(mesh.times[has_overflowed.argmax()])
        raise ForecastError(
            "The solution blows up, or leaves the range where the equation is defined, at "
            f"{time:.4g}. Check the signs of the equation, or forecast a shorter range of times.",
            time,
        )
