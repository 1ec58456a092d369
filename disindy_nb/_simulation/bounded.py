"""Integrates with scipy: ordinary differential equations, and fields on bounded grids."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import LSODA, RK45, Radau

from .lines import Lines
from .outcome import Fate, ForecastGrid, Integration, Outcome
from .stencils import along, roughness
from .system import Array, System

_TOLERANCE = 1e-5
_ODE_TOLERANCE = 1e-10
_DRIVEN_TOLERANCE = 1e-6  # an input is known no better between its samples
_PERSISTENT = 300
_HUGE = 1e100
_MOST_IMPLICIT = {1: 10**7, 2: 10**5, 3: 5000}

Record = Callable[[float, Array], Array | None]
"""The fields at a time, from the solver's state. None if they are no longer resolved."""


def integrate_ode(
    system: System, grid: ForecastGrid, start: Array, settings: Integration
) -> Outcome:
    count = len(system.fields)
    outcome = Outcome.starting_at(start[:, :count], len(grid.times))
    tolerance = _ODE_TOLERANCE if np.isinf(settings.longest_step) else _DRIVEN_TOLERANCE
    for member, state in enumerate(start):
        scale = _scales(system, np.abs(state), grid)
        solver = LSODA(
            _ode_rates(system.members([member]), grid.origin),
            0.0,
            state,
            grid.times[-1],
            rtol=tolerance,
            atol=tolerance * 1e-2 * scale,
            max_step=settings.longest_step,
        )
        part = settings.share(member, len(start))
        _follow(solver, lambda t, y: y[:count], grid.times, np.inf, outcome, member, part, 20)
    outcome.note("LSODA, which switches to a stiff method where needed")
    return outcome


def integrate_bounded(
    system: System,
    grid: ForecastGrid,
    slices: int,
    start: Array,
    edges: Array,
    ends: Array,
    settings: Integration,
) -> Outcome:
    """The first `slices`, given the fields on the `edges` by (member, time, field, point)."""
    count, times = len(system.fields), grid.times[:slices]
    outcome = Outcome.starting_at(start[:, :count], slices)
    for member, state in enumerate(start):
        lines = Lines(system.members([member]), grid, state, edges[member])
        sizes = np.ptp(state.reshape(len(state), -1), axis=1)
        if edges.size:
            sizes[:count] = np.maximum(sizes[:count], np.ptp(edges[member], axis=(0, 2)))
        sizes += 1e-4 * np.abs(state).reshape(len(state), -1).max(axis=1)
        scales = np.repeat(_scales(system, sizes, grid), len(lines.inner))
        solver = _solver(lines, times, scales, settings.longest_step)
        part = settings.share(member, len(start))
        _follow(solver, _recorder(lines, state), times, ends[member], outcome, member, part, 1)
        outcome.note(f"centred differences of high order, with {type(solver).__name__} steps")
    return outcome


def _ode_rates(system: System, origin: float) -> Callable[[float, Array], Array]:
    identity = np.eye(system.components)
    mass = identity.copy()
    for (row, slot), column in system.linear().items():
        mass[row, slot.component] -= slot.rate * column[0]
    inverse = np.linalg.pinv(mass)
    rest = system.only(not ((s := system.slot_of(term)) and s.rate) for _, term in system.terms)
    places = [(name, slot.component) for name, slot in rest.used.items()]

    def rates(t: float, y: Array) -> Array:
        values = {name: y[place] for name, place in places} | {rest.time: np.float64(origin + t)}
        return np.asarray(inverse @ rest.rates(values | rest.driven(t), rest.coefficients[0], np))

    return rates


def _scales(system: System, sizes: Array, grid: ForecastGrid) -> Array:
    """A size for each component, borrowed from the others where it starts at zero."""
    count = len(system.fields)
    scales = np.where(sizes > 0, sizes, 1e-3 * sizes.max() or 1e-6)
    scales[count:] += scales[list(system.second_order)] / grid.times[-1]
    return scales


def _solver(lines: Lines, times: Array, scales: Array, longest_step: float) -> Any:
    """An explicit method, unless stiffness makes an implicit one cheaper."""
    dimensions = len(lines.grid.axes)
    options: dict[str, Any] = {
        "rtol": 1e-9,
        "atol": _TOLERANCE * scales,
        "first_step": min(1e-3 * times[1], longest_step),
        "max_step": longest_step,
    }
    if lines.solver is None and len(scales) <= _MOST_IMPLICIT.get(dimensions, 0):
        explicit_steps = _spectral_radius(lines.jacobian(0.0, lines.start)) * times[-1] / 3
        if explicit_steps > (2000 if dimensions == 1 else 10_000):
            return Radau(lines.rates, 0.0, lines.start, times[-1], jac=lines.jacobian, **options)
    options["atol"] = 0.1 * options["atol"]
    return RK45(lines.rates, 0.0, lines.start, times[-1], **options)


def _spectral_radius(matrix: Any, rounds: int = 20) -> float:
    vector, growth = np.random.default_rng(0).standard_normal(matrix.shape[0]), []
    for _ in range(rounds):
        vector = matrix @ vector
        growth.append(np.linalg.norm(vector) + 1e-300)
        vector /= growth[-1]
    return float(np.exp(np.mean(np.log(growth[rounds // 2 :]))))


def _recorder(lines: Lines, start: Array) -> Record:
    grid, count = lines.grid, len(lines.whole.fields)
    differences = {
        place + 1: roughness(axis, 6)
        for place, axis in enumerate(grid.axes)
        if lines.whole.orders[place] and len(axis) >= 16
    }

    def spread(fields: Array) -> Array:
        return np.asarray(fields.reshape(count, -1).std(axis=1))

    def rough(fields: Array) -> Array:
        parts = [spread(along(matrix, fields, place)) for place, matrix in differences.items()]
        return np.asarray(np.max([np.zeros(count), *parts], axis=0))

    allowed = 2 * rough(start[:count]) + 0.05 * spread(start[:count])

    def record(t: float, y: Array) -> Array | None:
        fields = lines.state(t, y)[:count].reshape(count, *grid.shape)
        limit = allowed + 0.5 * spread(fields) + 1e-6 * np.abs(fields).max()
        return fields if (rough(fields) <= limit).all() else None

    return record


def _follow(
    solver: Any,
    record: Record,
    times: Array,
    end: float,
    outcome: Outcome,
    member: int,
    settings: Integration,
    cheapness: int,
) -> None:
    """Step `solver` to the last time, filling in one member of `outcome`."""
    goal, crawling, fate = 1, 0, Fate.FINISHED
    patience = max(cheapness * settings.patience, 10 * len(times))
    # From rates that are NaN, scipy would look for a first step for ever.
    if not np.isfinite(solver.fun(0.0, solver.y)).all():
        fate = Fate.BLEW_UP
    while goal < len(times) and fate == Fate.FINISHED:
        if not _stepped(solver):
            fate = Fate.BLEW_UP
            break
        slow = solver.step_size * patience < times[-1] - solver.t
        crawling = crawling + 1 if slow else max(crawling - 1, 0)
        fate = Fate.STALLED if crawling > _PERSISTENT * cheapness else fate
        fate = Fate.ILL_POSED if solver.t > end else fate
        outcome.reached[member] = min(solver.t, end)
        passed = times[goal : np.searchsorted(times, outcome.reached[member], side="right")]
        states = solver.dense_output()(passed).T if len(passed) else ()
        for t, state in zip(passed, states, strict=True):
            if (fields := record(t, state)) is None:
                fate, outcome.reached[member] = Fate.UNRESOLVED, times[goal - 1]
                break
            outcome.values[member, :, goal], goal = fields, goal + 1
        settings.report(solver.t / times[-1])
    outcome.fates[member] = fate


def _stepped(solver: Any) -> bool:
    before = solver.t
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solver.step()
    # Radau's factorisation raises these once the state has overflowed.
    except (ValueError, RuntimeError):
        return False
    return bool(solver.status != "failed" and solver.t > before and np.abs(solver.y).max() < _HUGE)
