"""The starting velocities of equations that are of second order in time.

A difference of two slices is only a first guess. It is corrected until the equation itself
carries the start on to the slices that follow: one of them if the data are clean, more if not.
"""

from collections.abc import Callable

import numpy as np

from .noise import denoise
from .recording import Recording
from .system import Array, System

_ROUNDS = 8
_ENOUGH = 1e-4
_WINDING = 2.0


def slices_needed(system: System, recording: Recording) -> int:
    """As many as it takes to see the velocity through the noise, while the motion stays short."""
    values = recording.values[:, list(system.second_order)]
    noise = recording.noise[:, list(system.second_order)].mean(axis=0)
    over = (0, *range(2, values.ndim - 1))
    spread = np.array([np.nanstd(field) for field in values.swapaxes(0, 1)])
    count = 2
    while count < values.shape[2] // 4 and np.isfinite(recording.values[:, :, : count + 1]).all():
        change = np.mean((values[:, :, count - 1] - values[:, :, 0]) ** 2, axis=over)
        moved = np.sqrt(np.maximum(change - 2 * noise**2, 0))
        if (moved > 0.7 * spread).any() or (noise <= 10 * _ENOUGH * moved * count**0.5).all():
            break
        if _too_winding(values[:, :, : count + 1], recording.grid.times[: count + 1], noise):
            break
        count += 1
    return count


def _too_winding(values: Array, times: Array, noise: Array) -> bool:
    """Whether a parabola in time misses by more than noise, as when a fast wave has turned.

    The corrections take each wave to move steadily, and would not converge for such a one.
    """
    if (spare := len(times) - 3) < 1:
        return False
    parabolas = np.linalg.qr(np.vander(times / times[-1], 3))[0]
    series = np.moveaxis(values, (1, 2), (0, -1)).reshape(len(noise), -1, len(times))
    misses = ((series - series @ parabolas @ parabolas.T) ** 2).sum(axis=2).mean(axis=1) / spare
    chance = 4 * np.sqrt(2 / (spare * series.shape[1]))
    return bool((misses > (_WINDING + chance) * noise**2).any())


def with_velocities(
    system: System,
    recording: Recording,
    runs: Array,
    fields: Array,
    count: int,
    integrate: Callable[[Array], Array],
) -> Array:
    """Each member's whole start. `integrate` gives the fields of the first `count` slices."""
    second, grid = list(system.second_order), recording.grid
    times, seen = grid.times[:count], recording.values[runs][:, second, :count]
    line = np.linalg.pinv(np.stack([np.ones(count), times / times[-1]], axis=1)) / [
        [1],
        [times[-1]],
    ]
    noise = recording.noise[runs][:, second]

    def fitted(slices: Array, row: int) -> Array:
        return np.tensordot(slices, line[row], axes=(2, 0))

    def cleaned(values: Array, row: int) -> Array:
        levels = noise * np.linalg.norm(line[row])
        for place in np.ndindex(levels.shape):
            values[place] = denoise(
                values[place], grid.axes, grid.periodic, levels[place], row == 0
            )
        return values

    start = np.concatenate([fields, cleaned(fitted(seen, 1), 1)], axis=1)
    velocities = np.s_[:, fields.shape[1] :]
    starts, missed = [], []
    for _ in range(_ROUNDS):
        starts.append(start)
        missed.append(seen - integrate(start)[:, second])
        best, misses = _best_blend(starts, missed, noise)
        start = best.copy()
        start[:, second] = cleaned(best[:, second] + fitted(misses, 0), 0)
        start[velocities] = cleaned(best[velocities] + fitted(misses, 1), 1)
        if np.abs(start - best)[velocities].max() <= _ENOUGH * np.abs(start[velocities]).max():
            return start
    return best


def _best_blend(starts: list[Array], missed: list[Array], noise: Array) -> tuple[Array, Array]:
    """For each member, the blend of the starts tried so far that misses least, and its misses.

    This is Anderson's acceleration. Without it, corrections grow for waves that turn quickly.
    """
    start, misses = starts[-1].copy(), np.nan_to_num(missed[-1])
    for member in range(len(start) if len(starts) > 1 else 0):
        changes = np.array([one[member] - missed[-1][member] for one in missed[:-1]])
        if np.isfinite(changes).all():
            flat = changes.reshape(len(changes), -1).T
            shares = np.linalg.lstsq(flat, -misses[member].ravel(), rcond=1e-6)[0]
            moves = [one[member] - start[member] for one in starts[:-1]]
            start[member] += np.tensordot(shares, moves, 1)
            misses[member] += np.tensordot(shares, changes, 1)
    return start, misses
