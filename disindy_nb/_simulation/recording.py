"""What a forecast takes from the data: the domain, the first slices and the boundary values."""

from dataclasses import dataclass

import numpy as np

from .._errors import DisindyError
from .lines import edge_mask
from .noise import denoise, fill_gaps, noise_level, smooth_along
from .outcome import ForecastGrid
from .periodicity import period
from .stencils import reach
from .system import Array, System


@dataclass(frozen=True, eq=False)
class Recording:
    """Runs by (run, field, time, space...) on `grid`, which has no repeated end points.

    Blank slices are NaN. `noise` is by (run, field), and `edges` by (run, time, field, point).
    """

    grid: ForecastGrid
    values: Array
    noise: Array
    edges: Array

    def slice(self, run: int, time: int) -> Array:
        """One slice of every field, without its noise."""
        pairs = zip(self.values[run, :, time], self.noise[run], strict=True)
        return np.array([denoise(u, self.grid.axes, self.grid.periodic, s) for u, s in pairs])


def read(system: System, times: Array, axes: tuple[Array, ...], values: Array) -> Recording:
    """Take over `values`, by (run, field, time, space...), and find out how they end in space."""
    values[~np.isfinite(values)] = np.nan
    zeroed = _blank_trailing_zeros(values)
    _mend_first_slices(system, axes, values)
    by_field = values.swapaxes(0, 1)
    strict = all(np.isfinite(field[:, -1]).any() for field in by_field)
    periods = [period(by_field, axis, 3 + place, strict) for place, axis in enumerate(axes)]
    values = values[tuple(map(slice, (*values.shape[:3], *periods)))]
    axes = tuple(axis[:points] for axis, points in zip(axes, periods, strict=True))
    grid = ForecastGrid(
        float(times[0]), times - times[0], axes, tuple(p is not None for p in periods)
    )
    _check_size(system, grid)
    noise = np.array([[_noise(field, grid) for field in run] for run in values])
    edges = [_edges(system, grid, *run) for run in zip(values, noise, zeroed, strict=True)]
    return Recording(grid, values, noise, np.array(edges))


def _blank_trailing_zeros(values: Array) -> Array:
    """Zeros from some slice to the end only stand in for what is to be forecast."""
    empty = np.logical_not(values.any(axis=(1, *range(3, values.ndim))))
    trailing = np.logical_and.accumulate(empty[:, ::-1], axis=1)[:, ::-1]
    trailing[trailing[:, 0]] = False
    values.swapaxes(1, 2)[trailing] = np.nan
    return trailing


def _mend_first_slices(system: System, axes: tuple[Array, ...], values: Array) -> None:
    for time in range(2 if system.second_order else 1):
        for place, axis in enumerate(axes):
            values[:, :, time] = fill_gaps(values[:, :, time], axis, 2 + place)
        for field in system.second_order if time else range(len(system.fields)):
            if np.isnan(values[:, field, time]).any():
                need = "first two time slices" if system.second_order else "first time slice"
                raise DisindyError(
                    f"A forecast starts from the {need} of {system.fields[field]}, where too many "
                    f"values are missing. Start later, as in data.isel({system.time}="
                    f"slice({time + 1}, None)), or fill them in."
                )


def _check_size(system: System, grid: ForecastGrid) -> None:
    for name, size, order in zip(system.space, grid.shape, system.orders, strict=True):
        if size <= 2 * reach(order):
            raise DisindyError(
                f"{size} points along {name} are too few for a derivative of order {order}. "
                "Interpolate the data to a finer grid."
            )


def _noise(field: Array, grid: ForecastGrid) -> float:
    if grid.axes:
        return noise_level(field[0], grid.axes)
    known = np.flatnonzero(np.isfinite(field))[:200]
    return noise_level(field[known], [grid.times[known]])


def _edges(system: System, grid: ForecastGrid, run: Array, noise: Array, zeroed: Array) -> Array:
    mask = edge_mask(system, grid)
    if not mask.any():
        return np.empty((len(grid.times), len(run), 0))
    edges = run[:, :, mask]
    if np.abs(edges[:, 0]).max() <= 1e-3 * np.abs(run[:, 0]).max() + 4 * noise.max():
        edges[:, zeroed] = 0.0
    known = np.isfinite(edges[:, -3:]).any(axis=1).all()
    edges = fill_gaps(edges, grid.times, 1)
    if not known or np.isnan(edges).any():
        lines = zip(system.space, system.orders, grid.periodic, strict=True)
        walls = [f"{reach(n)} outermost along {x}" for x, n, wraps in lines if n and not wraps]
        raise DisindyError(
            "The data are not periodic, so the forecast needs their boundary values at later "
            f"times, and these are missing. Keep the points at the edge ({', '.join(walls)}, on "
            "each side) in every time slice."
        )
    smooth = [
        smooth_along(edge, grid.times, 0, min(level, 1.5 * noise_level(edge.T, [grid.times])))
        for edge, level in zip(edges, noise, strict=True)
    ]
    return np.stack(smooth, axis=1)
