"""Integrates on periodic domains, choosing each member's steps and grid."""

from dataclasses import dataclass, fields
from math import prod

import numpy as np
import torch

from .fourier import Box, SpectralModel
from .outcome import Fate, ForecastGrid, Integration, Outcome
from .pressure import ProjectedModel
from .system import Array, System

_TOLERANCE = 1e-5
_CPU_BATCH_POINTS = 2**16
_GPU_BATCH_POINTS = 2**21  # well above the size at which the default moves to a GPU
_LARGEST_GRID = 2**15
_PERSISTENT = 100


@dataclass
class _Clocks:
    """Where each member that is still running stands."""

    who: Array
    goal: Array
    now: Array
    wish: Array
    held: Array
    age: Array
    crawling: Array
    peak: Array
    tail_limit: Array

    def only(self, members: Array) -> "_Clocks":
        return _Clocks(*(getattr(self, part.name)[members] for part in fields(self)))


def integrate_periodic(
    system: System, grid: ForecastGrid, start: Array, ends: Array, settings: Integration
) -> Outcome:
    """Integrate each member from `start` until the grid's last time, or its time in `ends`.

    A member whose shortest waves fill up starts again on a finer grid. On the finest they are
    damped, which captures a shock; if they still fill up, the member has failed.
    """
    outcome = Outcome.starting_at(start[:, : len(system.fields)], len(grid.times))
    members, kind = np.arange(len(start)), ProjectedModel if system.pressures else SpectralModel
    batch_points = _CPU_BATCH_POINTS if settings.device.type == "cpu" else _GPU_BATCH_POINTS
    for finer, damped in [(1, False)] if settings.quick else _ladder(grid):
        box = Box(grid, finer, settings)
        batches = -(-len(members) * prod(box.shape) * system.components**2 // batch_points)
        for done, batch in enumerate(np.array_split(members, min(batches, len(members)))):
            model = kind(system.members(batch), box, grid.origin, damped)
            part = settings.share(done, min(batches, len(members)))
            with torch.inference_mode():
                outcome.take(batch, _march(model, grid.times, start[batch], ends[batch], part))
        if not len(members := np.flatnonzero(outcome.fates == Fate.UNRESOLVED)):
            break
    outcome.note(
        f"Fourier modes on {' × '.join(map(str, box.shape))} points, dealiased, with adaptive "
        "exponential Runge-Kutta steps" + (" and the shortest waves damped" if damped else "")
    )
    return outcome


def _ladder(grid: ForecastGrid) -> list[tuple[int, bool]]:
    points, dimensions = prod(grid.shape), len(grid.shape)
    factors = (2, 4, 8)[: 3 if points <= 256 else 2] if dimensions == 1 else (2,)
    finer = [1, *(f for f in factors if points * f**dimensions <= _LARGEST_GRID)]
    return [*((f, False) for f in finer), (finer[-1], True)]


def _march(
    model: SpectralModel, times: Array, start: Array, ends: Array, settings: Integration
) -> Outcome:
    box, count = model.box, len(model.rest.fields)
    outcome = Outcome.starting_at(start[:, :count], len(times))
    v = model.started(box.modes(box.tensor(start)))
    clocks = _first_clocks(model, box.sizes(v), times, model.damped or settings.quick)
    tolerance = _TOLERANCE * (10 if settings.quick else 1)
    while len(clocks.who):
        left = times[clocks.goal] - clocks.now
        pieces = np.maximum(np.ceil(left / clocks.wish - 1e-6), 1)
        steps = left / pieces
        stale = (np.abs(steps - clocks.held) > 1e-7 * steps) | (model.drifts & (clocks.age >= 4))
        if stale.any():
            model.prepare(np.flatnonzero(stale), v, clocks.now, steps)
            clocks.held[stale], clocks.age[stale] = steps[stale], 0
        new, difference = model.attempt(v, clocks.now, steps)
        sizes = box.sizes(new)
        scale = _scale(sizes, clocks.peak, model.rest, times[-1])
        error = (np.hypot(*box.sizes(difference)[:2]) / scale).max(axis=1) / tolerance
        good = _advance(clocks, steps, np.where(np.isfinite(scale).all(axis=1), error, np.inf))
        v = new if good.all() else torch.where(box.tensor(good)[:, None, None] > 0, new, v)
        clocks.peak[good] = np.maximum(clocks.peak, sizes[1])[good]
        rough = good & ((sizes[2] / scale)[:, :count].max(axis=1) > clocks.tail_limit)
        fates = _fates(clocks, rough, ends[clocks.who], times, settings.patience)
        if (arrived := good & (pieces == 1) & (fates == Fate.FINISHED)).any():
            who, goal = clocks.who[arrived], clocks.goal[arrived]
            whole = model.completed(v, clocks.now)
            arrived_indices = torch.from_numpy(np.flatnonzero(arrived))
            outcome.values[who, :, goal] = box.sample(whole[arrived_indices, :count])
            clocks.now[arrived], clocks.goal[arrived] = times[goal], goal + 1
        outcome.reached[clocks.who], outcome.fates[clocks.who] = clocks.now, fates
        settings.report(outcome.reached.mean() / times[-1])
        running = np.flatnonzero((fates == Fate.FINISHED) & (clocks.goal < len(times)))
        if len(running) < len(v):
            v, clocks = v[running.tolist()], clocks.only(running)
            model.keep(running)
    return outcome


def _first_clocks(model: SpectralModel, sizes: Array, times: Array, last_try: bool) -> _Clocks:
    members, count = sizes.shape[1], len(model.rest.fields)
    tail = (sizes[2] / _scale(sizes, sizes[1], model.rest, times[-1]))[:, :count].max(axis=1)
    # Refining costs little on a line, so it starts sooner there.
    limit = 0.03 if last_try else 1e-3 if len(model.box.shape) == 1 else 1e-2
    return _Clocks(
        who=np.arange(members),
        goal=np.ones(members, int),
        now=np.zeros(members),
        wish=np.full(members, times[1]),
        held=np.zeros(members),
        age=np.zeros(members, int),
        crawling=np.zeros(members, int),
        peak=sizes[1].copy(),
        tail_limit=np.maximum(limit if model.rest.terms else np.inf, 2 * tail),
    )


def _scale(sizes: Array, peak: Array, system: System, span: float) -> Array:
    """What each component's errors are measured against: its variation, with floors."""
    scale = np.maximum(sizes[1], 1e-3 * peak) + 1e-4 * sizes[0]
    count = len(system.fields)
    scale[:, :count] += 1e-13 * scale[:, :count].max(axis=1, keepdims=True)
    scale[:, count:] += scale[:, list(system.second_order)] / span
    return np.asarray(scale + 1e-300)


def _advance(clocks: _Clocks, steps: Array, error: Array) -> Array:
    """Move on the members whose `error` is within 1, and choose everyone's next step."""
    good = error <= 1
    change = np.clip(0.85 * (np.nan_to_num(error, nan=np.inf) + 1e-9) ** -0.2, 0.2, 3)
    # A new step length costs new weights, so small gains are passed over.
    longer = np.where(change > 1.15, np.maximum(clocks.wish, steps * change), clocks.wish)
    clocks.wish = np.where(good, longer, steps * change)
    clocks.now += good * steps
    clocks.age += 1
    return np.asarray(good)


def _fates(clocks: _Clocks, rough: Array, ends: Array, times: Array, patience: int) -> Array:
    slow = clocks.wish * max(patience, 5 * len(times)) < times[-1] - clocks.now
    clocks.crawling = np.where(slow, clocks.crawling + 1, np.maximum(clocks.crawling - 1, 0))
    fates = np.full(len(slow), Fate.FINISHED)
    fates[clocks.crawling > _PERSISTENT] = Fate.STALLED
    fates[rough] = Fate.UNRESOLVED
    fates[clocks.wish < 1e-11 * np.maximum(clocks.now, times[1])] = Fate.BLEW_UP
    fates[clocks.now > ends] = Fate.ILL_POSED
    return fates
