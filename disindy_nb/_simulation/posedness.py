"""What an equation does to the shortest waves, judged with its coefficients frozen at the start."""

from itertools import product

import numpy as np

from .outcome import ForecastGrid
from .stencils import along, derivative
from .system import Array, Entries, System, symbol_matrix

_RUINED = 0.01
_ROUND_OFF = 1e-10


def starting_slopes(system: System, grid: ForecastGrid, start: Array) -> Entries:
    """The linearisation about `start`, each entry by (member, point)."""
    points = np.meshgrid(*grid.axes, indexing="ij", sparse=True)
    values = {system.time: np.float64(grid.origin), **dict(zip(system.space, points, strict=True))}
    values |= system.driven(0.0)
    for name, slot in system.used.items():
        array = start[:, slot.component]
        for place, order in enumerate(slot.orders):
            matrix = derivative(grid.axes[place], order, grid.periodic[place])
            array = along(matrix, array, place + 1)
        values[name] = array
    factors = system.coefficients.T.reshape(-1, len(start), *[1] * len(grid.axes))
    shape = (len(start), *grid.shape)
    return {
        key: np.nan_to_num(np.broadcast_to(slope, shape), posinf=0, neginf=0).reshape(shape[0], -1)
        for key, slope in system.slopes(values, factors, np).items()
    }


def horizons(system: System, grid: ForecastGrid, start: Array, noise: Array) -> Array:
    """When each member's shortest waves have grown from the relative `noise` to ruin.

    That is never, unless the equation is ill-posed: unless shorter waves grow ever faster.
    """
    if not any(system.orders):
        return np.full(len(start), np.inf)
    slopes = starting_slopes(system, grid, start)
    frozen = {key: slope.mean(axis=1)[:, None, None] for key, slope in slopes.items()}
    directions = np.array([d for d in product((-1, 0, 1), repeat=len(grid.axes)) if any(d)])
    shortest = directions * [np.pi * len(axis) / (np.ptp(axis) or np.inf) for axis in grid.axes]
    k = np.multiply.outer([1, 8, 32], shortest)
    shape = (len(start), *k.shape[:2])
    roots = np.linalg.eigvals(
        symbol_matrix(frozen, list(k.T.swapaxes(1, 2)), start.shape[1], shape)
    )
    growth = roots.real - 1e-7 * np.abs(roots).max(axis=-1, keepdims=True)
    on_grid, finer, finest = growth.max(axis=(2, 3)).T
    ill_posed = (on_grid > 0) & (finer > 0) & (finest > 1.5 * finer)
    allowed = np.log(_RUINED / np.clip(noise, _ROUND_OFF, None)).clip(min=3.0)
    return np.asarray(np.where(ill_posed, allowed / np.where(ill_posed, on_grid, 1), np.inf))


def frequencies(slopes: Entries, size: int, place: int, k: Array) -> Array:
    """How fast waves `k` along one axis oscillate, at most, for the first member."""
    extremes = sorted({int(pick(s[0])) for s in slopes.values() for pick in (np.argmin, np.argmax)})
    frozen = {
        (row, slot): slope[0, extremes, None]
        for (row, slot), slope in slopes.items()
        if sum(slot.orders) == slot.orders[place]
    }
    if not frozen:
        return np.zeros_like(k)
    waves = [k] * len(next(iter(frozen))[1].orders)
    roots = np.linalg.eigvals(symbol_matrix(frozen, waves, size, (len(extremes), len(k))))
    return np.asarray(np.abs(roots.imag).max(axis=(0, 2)))
