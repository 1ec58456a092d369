"""From a system and data to a forecast: prepares the start and picks the integrator."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy

from .bounded import integrate_bounded, integrate_ode
from .drive import drive_of
from .outcome import Fate, ForecastGrid, Integration, Outcome
from .posedness import horizons
from .pressure import require_periodic
from .recording import Recording, read
from .regrid import interpolation, smoothed
from .spectral import integrate_periodic
from .stencils import along
from .system import Array, Slot, System
from .velocity import slices_needed, with_velocities

_DIP = 0.05


def simulate(
    system: System,
    times: Array,
    axes: tuple[Array, ...],
    values: Array,
    settings: Integration,
    inputs: Mapping[str, Array],
) -> tuple[Outcome, ForecastGrid]:
    """Integrate every member from every run of `values`, which is by (run, field, time, space...).

    The outcome lists the runs of the first member first. A member that fails is marked, and NaN
    from then on. `values` is overwritten. The `inputs`, by (time, space...), drive all the runs.
    """
    given = axes
    axes = tuple(smoothed(axis, n) for axis, n in zip(given, system.orders, strict=True))
    with np.errstate(all="ignore"):
        recording = read(system, times, axes, _moved(values, given, axes))
        if system.inputs:
            drive = drive_of(system, recording.grid, given, inputs)
            system = replace(system, driven=drive)
            settings = replace(settings, longest_step=drive.longest_step, fourier=drive.wrap)
        members, runs = np.divmod(np.arange(len(system.coefficients) * len(values)), len(values))
        system = system.members(members)
        signed, unsigned = _without_signs(system, recording)
        outcome = _forecast(unsigned, recording, runs, settings)
        if len(dipped := np.flatnonzero(_dips(outcome.values[:, signed]))):
            outcome.take(
                dipped, _forecast(system.members(dipped), recording, runs[dipped], settings)
            )
    for place, (axis, points) in enumerate(zip(axes, recording.grid.shape, strict=True)):
        if points < len(axis):
            outcome.values = outcome.values.take(np.arange(len(axis)), 3 + place, mode="wrap")
    outcome.values = _moved(outcome.values, axes, given)
    return outcome, recording.grid


def _moved(values: Array, sources: tuple[Array, ...], targets: tuple[Array, ...]) -> Array:
    for place, (source, target) in enumerate(zip(sources, targets, strict=True), start=3):
        if source is not target:
            values = along(interpolation(source, target), values, place)
    return values


def _forecast(system: System, recording: Recording, runs: Array, settings: Integration) -> Outcome:
    grid, edges = recording.grid, recording.edges[runs]
    start = np.array([recording.slice(run, 0) for run in range(len(recording.values))])[runs]
    _clip_seeds(system, start, recording.noise[runs])
    if system.second_order:
        count = slices_needed(system, recording)
        quiet = replace(settings, report=lambda fraction: None)
        start = with_velocities(
            system,
            recording,
            runs,
            start,
            count,
            lambda state: _integrate(system, grid, count, state, edges, None, quiet).values,
        )
    spread = start[:, : len(system.fields)].reshape(len(start), len(system.fields), -1).std(axis=2)
    noise = (recording.noise[runs] / (spread + 1e-300)).max(axis=1)
    ends = horizons(system, grid, start, noise)
    outcome = _integrate(system, grid, len(grid.times), start, edges, ends, settings)
    outcome.fates[(outcome.fates != Fate.FINISHED) & np.isfinite(ends)] = Fate.ILL_POSED
    outcome.reached = np.minimum(outcome.reached, ends)
    return outcome


def _integrate(
    system: System,
    grid: ForecastGrid,
    count: int,
    start: Array,
    edges: Array,
    ends: Array | None,
    settings: Integration,
) -> Outcome:
    """Up to the first `count` times."""
    ends = np.full(len(start), np.inf) if ends is None else ends
    shorter = replace(grid, times=grid.times[:count])
    is_spectral = all(grid.periodic) and any(system.orders) and settings.fourier
    require_periodic(system, is_spectral)
    if not grid.axes:
        return integrate_ode(system, shorter, start, settings)
    if is_spectral:
        return integrate_periodic(system, shorter, start, ends, settings)
    return integrate_bounded(system, grid, count, start, edges, ends, settings)


def _clip_seeds(system: System, start: Array, noise: Array) -> None:
    """Where zero is unstable and a field is negative only by its noise, lift it to zero.

    A population that starts a little below zero would otherwise run away.
    """
    for (row, slot), growth in system.linear().items():
        if start.ndim > 2 and row < start.shape[1] and slot == Slot(row, (0,) * (start.ndim - 2)):
            flat = start[:, row].reshape(len(start), -1)
            barely = (flat.min(axis=1) > -2 * noise[:, row]) & (
                flat.max(axis=1) > 8 * noise[:, row]
            )
            lifted = barely & (growth > 0)
            start[lifted, row] = np.maximum(start[lifted, row], 0)


def _without_signs(system: System, recording: Recording) -> tuple[list[int], System]:
    """Take |u| for u where it is a diffusivity or under a root, if u starts at or above zero.

    Ripples at the edge of a compact support would otherwise diffuse backwards. The change is
    exact while u stays non-negative, which the caller checks for the fields returned.
    """
    signed, terms = [], list(system.terms)
    for field, name in enumerate(system.fields):
        first, u = recording.values[:, field, 0], sympy.Symbol(name)
        if (
            not system.space
            or first.min() < -_DIP * first.max() - 5 * recording.noise[:, field].max()
        ):
            continue
        for place, (row, term) in enumerate(terms):
            power = term.as_powers_dict().get(u, 0)
            slots = [system.slots[s.name] for s in term.free_symbols if s.name in system.slots]
            diffuses = any(sum(slot.orders) == 2 and slot.component == row for slot in slots)
            if power % 1 != 0 or (power % 2 == 1 and diffuses):
                terms[place] = (row, term / u**power * sympy.Abs(u) ** power)
                signed.append(field)
    return sorted(set(signed)), replace(system, terms=tuple(terms))


def _dips(values: Array) -> Array:
    """Which members have a field that ends up clearly negative."""
    flat = np.nan_to_num(values[:, :, values.shape[2] // 2 :])
    over = tuple(range(2, flat.ndim))
    return np.asarray((flat.min(axis=over) < -_DIP * flat.max(axis=over)).any(axis=1))
