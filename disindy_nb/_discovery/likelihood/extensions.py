"""`discover` where the measured states do not close: one hidden state, a sensor lag or a delay."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import log

import numpy as np
import sympy
from numpy.linalg import LinAlgError

from ..._errors import DisindyError
from ..._estimators.collocation import CollocationEstimator
from ..._estimators.dynamics import Dynamics
from ..._estimators.model_fit import ModelFit
from ..._estimators.smoothing import interpolate_field
from ..._estimators.trajectory import Trajectory
from ..._regression.criterion import is_poor
from ..._selection.residuals import (
    MAX_APPROXIMATE_DISCREPANCY,
    NEGLIGIBLE_DISCREPANCY,
    follows_samples,
    leaves_only_noise,
)
from ..._selection.score import TERM_PENALTY, rank_fits
from ..._selection.search import ModelSearch, SparseFit, Supports
from ..._selection.subsets import search_subsets
from ..._symbolic import Symmetry
from ..estimate import Estimate, FamilyFit
from ..problem import Problem
from ..scarce.selecting import build_libraries, list_orders
from ..specification import specify
from .extended_spaces import build_extended_space
from .memory import MemorySignal, average_rows, propose_sensor_lag, scan_memory
from .problem_setup import build_estimator
from .proposal import fit_proposal
from .ranking import build_ranked_estimate
from .spaces import LibrarySpace, build_space, get_space

_SAMPLE_COUNTS = (100, 10_000)  # the fewest and the most
_MIN_RUN_LENGTH = 50  # samples, on average. Each run adds unknown initial values
_SUBSAMPLE_TIMES = 350
_SAMPLES_PER_TIME_SCALE = 4
_MAX_FIELDS = 4
_MAX_RATIO = 0.4  # of squares that a signal must not exceed to be worth a search
_MAX_SEARCHES = 3
_MAX_FITS = {"hidden": 12, "sensor": 6, "delay": 6}  # in each. Delays lose the banded solver
_MAX_START_TERMS = 5
_MAX_START_DISCREPANCY = 0.3
_LONG_EQUATION = 5  # so many terms may imitate a missing state, even if they leave only noise


def extend_estimate(problem: Problem, estimate: Estimate) -> Estimate:
    """Return a model with one more variable, if it leaves only noise and beats `estimate`."""
    observations = problem.observations
    field_count = len(observations.dependent) - len(observations.inputs)
    sample_count = field_count * sum(run.shape[0] for run in observations.runs)
    is_feasible = (
        _SAMPLE_COUNTS[0] <= sample_count <= _SAMPLE_COUNTS[1] and field_count <= _MAX_FIELDS
    )
    is_feasible &= sample_count >= _MIN_RUN_LENGTH * field_count * len(observations.runs)
    # A hidden state could imitate constants that differ between the runs, or evade a constraint.
    has_other_cause = estimate.is_map or any(
        family.objections or (family.disagreement and not family.disagreement.variable)
        for family in estimate.families
    )
    if not is_feasible or has_other_cause or estimate.constraints:
        return estimate
    families = [family for family in estimate.families if family.needs_equation]
    error = max(map(_measure_error, families), default=0.0)
    orders = {sum(family.library.lead_index) for family in families}
    is_long = max(orders, default=0) > 2 or any(len(f.selected) >= _LONG_EQUATION for f in families)
    # Only a nonlinear law shows a lag. Unusual noise may have absorbed the sensor's transient.
    is_nonlinear = any(
        family.library.degrees[k] > 1 for family in families for k in family.selected
    )
    has_misfit = is_long or error > NEGLIGIBLE_DISCREPANCY
    may_lag = (
        field_count == 1
        and orders != {1}
        and is_nonlinear
        and (has_misfit or not estimate.has_white_noise)
    )
    if not (has_misfit or may_lag):
        return estimate
    # Short equations that follow the data have shown their order already.
    lead_orders = {1, 2} if is_long or error > MAX_APPROXIMATE_DISCREPANCY else orders
    lead_orders = lead_orders if has_misfit else set()
    # Most searches fail, so they are tried on a subsample first.
    subsample = _thin_samples(problem)
    ranking, signal, signal_count = _search_extensions(subsample, lead_orders, may_lag)
    if signal and subsample is not problem:
        ranking, signal, _ = _search_extensions(problem, lead_orders, may_lag, signal)
    if signal is None:
        lacks_state = signal_count > 0 and error > MAX_APPROXIMATE_DISCREPANCY
        return replace(estimate, lacks_state=lacks_state)
    best = ranking[0][0]
    if all(family.has_equation for family in families):
        known = fit_proposal(build_estimator(problem, 1), estimate, with_neighbors=False)
        if rank_fits([*known, best])[0][0] is not best:
            return estimate
    extended = _add_rivals(build_ranked_estimate(problem, ranking, None, None), signal)
    return replace(
        extended, notes=(*_describe_convention(signal, get_space(best)), *extended.notes)
    )


def _thin_samples(problem: Problem) -> Problem:
    """Return `problem` with about `_SUBSAMPLE_TIMES` times, as far as those resolve its fields."""
    observations, mesh = problem.observations, build_estimator(problem, 1).mesh
    fields = mesh.series.fields
    time_scale = min(
        mesh.measure_time_scale(interpolate_field(mesh, k, 1, 1)[:, 0]) for k in fields
    )
    resolution = time_scale / max(samples.median_interval for samples in fields.values())
    stride = int(min(len(mesh.times) / _SUBSAMPLE_TIMES, resolution / _SAMPLES_PER_TIME_SCALE))
    if stride < 2 or observations.inputs:  # an input is needed at all of its times
        return problem
    runs = tuple(run.window((slice(None, None, stride),)) for run in observations.runs)
    sigmas = {name: [x[::stride] for x in by_run] for name, by_run in problem.known_sigmas.items()}
    return replace(problem, observations=replace(observations, runs=runs), known_sigmas=sigmas)


def _search_extensions(
    problem: Problem, orders: set[int], with_sensor: bool, known: MemorySignal | None = None
) -> tuple[list[tuple[SparseFit[ModelFit], float]], MemorySignal | None, int]:
    """Return the first ranking whose best fit leaves only noise, with its signal.

    Last comes the number of promising signals. If one is `known`, only its like is tried.
    """
    estimator, run_count = build_estimator(problem, 1), len(problem.observations.runs)
    starts = sorted(
        _generate_signals(problem, estimator, orders, with_sensor), key=lambda start: start[0].ratio
    )
    sensors = [start for start in starts if start[0].kind == "sensor"]
    promising = [start for start in starts if start[0].ratio < _MAX_RATIO]
    tried = promising[:1] + sensors + promising[1:_MAX_SEARCHES]
    if known:
        tried = [x for x in starts if (x[0].kind, x[0].source) == (known.kind, known.source)]
    attempts = [(*start, True) for start in tried]
    attempts += [(*start, False) for start in tried if start[0].kind == "hidden"][:1]
    for signal, symmetry, smoothed, is_widened in attempts:
        with suppress(DisindyError, LinAlgError):
            space = build_extended_space(symmetry, signal, problem.options, run_count)
            ranking = rank_fits(_search_space(estimator, space, signal, smoothed, is_widened))
            # A hidden state without dynamics is a constant that differs between the runs.
            is_valid = ranking and (ranking[0][0].supports[-1] or not space.base.hidden)
            if is_valid and leaves_only_noise(ranking[0][0].fit):
                return ranking, signal, len(promising)
    return [], None, len(promising)


def _add_rivals(estimate: Estimate, signal: MemorySignal) -> Estimate:
    """Name what may fit as well as an extension that is linear, or that has a long equation."""
    degrees = (family.library.degrees[k] for family in estimate.families for k in family.selected)
    first, *others = estimate.families
    rivals = list(first.outside_rivals)
    if (
        signal.kind == "delay"
        and signal.source not in estimate.symmetry.inputs
        and max(degrees) < 2
    ):
        rivals.append("a linear one of higher order, or with a periodic force")
    if any(len(family.selected) >= _LONG_EQUATION for family in estimate.families):
        rivals.append("a shorter one with another hidden state or delay")
    return replace(estimate, families=(replace(first, outside_rivals=tuple(rivals)), *others))


def _measure_error(family: FamilyFit) -> float:
    """Return the relative error that the family's equations leave beyond the noise."""
    fit = family.corrected(family.selected)
    return max(
        family.forecast_error or 0.0, fit.discrepancy * is_poor(fit), not family.has_equation
    )


def _generate_signals(
    problem: Problem, estimator: CollocationEstimator, orders: set[int], with_sensor: bool
) -> Iterator[tuple[MemorySignal, Symmetry, ModelFit]]:
    """Yield signals for equations of these `orders`, with the symmetry and the smoothed states."""
    for symmetry, order in list_orders(problem):
        if order > 2 or (order == 2 and len(estimator.series.fields) > 1):
            return
        with suppress(DisindyError, LinAlgError):
            specification = specify(symmetry, order, problem.options.terms, {})
            space = build_space(symmetry, build_libraries(specification, problem.options))
            if order in orders:
                smoothed = estimator.build_start(space.base)
                signals = scan_memory(smoothed, space, with_hidden=order == 1)
                yield from ((signal, symmetry, smoothed) for signal in signals)
            if order == 2 and with_sensor:
                leads = (space.base.jet.symbol(0, (n,)) for n in (1, 3))
                first, third = (
                    estimator.build_start(replace(space.base, leads=(x,))) for x in leads
                )
                yield propose_sensor_lag(third), symmetry, first


def _search_space(
    estimator: CollocationEstimator,
    space: LibrarySpace,
    signal: MemorySignal,
    smoothed: ModelFit,
    is_widened: bool,
) -> list[SparseFit[ModelFit]]:
    """Search from the measured states of `smoothed`, and from the signal as any hidden one."""
    supports = tuple(group.required for group in space.groups)
    model, mesh = space.build_model(supports), smoothed.trajectory.mesh
    dynamics, states = Dynamics(model), smoothed.trajectory.states
    states = np.hstack([states, signal.values]) if model.hidden else states
    values = np.array([constant.start or 0.0 for constant in model.constants])
    for component, symbol in dynamics.initial_values.items():
        values[[constant.symbol == symbol for constant in model.constants]] = states[
            mesh.is_first, component
        ]
    start = replace(smoothed, trajectory=Trajectory(dynamics, mesh, states, values))
    search = ModelSearch(estimator, space)
    supports = _regress_supports(space, start)
    if signal.kind == "hidden" and is_widened:
        # The filter is only a guess, so its offset and its rate may still change with the fields.
        *fields, hidden = model.jet.unknowns
        terms = {sympy.S.One, hidden, *(hidden * field for field in fields)}
        added = (k for k, column in enumerate(space.groups[-1].columns) if column[-1] in terms)
        supports = (*supports[:-1], tuple(sorted({*supports[-1], *added})))
    search.fit_supports(supports, start)
    if follows_samples(search.best.fit, _MAX_START_DISCREPANCY):
        search.run(_MAX_FITS[signal.kind])
    return search.fits


def _regress_supports(space: LibrarySpace, start: ModelFit) -> Supports:
    """Choose each group's terms on the smoothed rates, with a few rows for each time scale."""
    trajectory, supports = start.trajectory, []
    with np.errstate(all="ignore"):
        rows = average_rows(
            start, np.dstack([trajectory.defects, trajectory.differentiate(space.columns)])
        )
    row_count = float(np.clip(2 * trajectory.mesh.elapsed[-1] / start.time_scales.min(), 30, 100))
    for offset, group in zip(space.offsets, space.groups, strict=False):
        table = rows[:, list(group.equations)].reshape(-1, rows.shape[2])
        columns = table[:, 1 + offset :][:, : len(group.columns)]
        sums = search_subsets(
            columns, table[:, 0], group.required, group.required, _MAX_START_TERMS
        )
        floor = NEGLIGIBLE_DISCREPANCY * sums[group.required] + 1e-300
        scores = {
            support: row_count * log(max(total, 0) + floor)
            + sum(TERM_PENALTY + group.complexities[k] for k in support)
            for support, total in sums.items()
        }
        supports.append(min(scores, key=scores.__getitem__))
    return tuple(supports)


def _describe_convention(signal: MemorySignal, space: LibrarySpace) -> tuple[str, ...]:
    if signal.kind == "delay":
        return ()
    hidden = space.base.jet.dependent[space.base.hidden[0]]
    if signal.kind == "sensor":
        return (
            f"{signal.source} is read through a first-order lag, and {hidden} is its true value.",
        )
    return (
        f"{hidden} is a hidden state, and is known only up to its scale and offset. The scale "
        f"gives {hidden * signal.multiplier} the coefficient 1 in "
        f"{space.base.leads[signal.equation]}, and the offset is that with the fewest terms.",
    )
