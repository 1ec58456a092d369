"""The inputs of one run, with the derivatives that its equations use, as functions of time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from .._errors import DisindyError
from .noise import fill_gaps, noise_level, smooth_along
from .outcome import ForecastGrid
from .periodicity import period
from .regrid import interpolation
from .stencils import along, derivative
from .system import Array, System

_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Drive:
    """Called with times, counted from the first, it gives each symbol by (time, space...).

    A symbol has a single point along an axis where it does not vary. No integrator may take a
    step above `longest_step`, or it could miss a pulse. The inputs `wrap` if they are as periodic
    as the fields.
    """

    courses: Mapping[str, Callable[[Array], Array]]
    longest_step: float
    wrap: bool

    def __call__(self, times: Array | float) -> dict[str, Array]:
        return {name: course(np.asarray(times)) for name, course in self.courses.items()}


def drive_of(
    system: System, grid: ForecastGrid, axes: tuple[Array, ...], records: Mapping[str, Array]
) -> Drive:
    """From `records` by (time, space...), which lie on `axes` and not yet on the `grid`."""
    courses, longest, wrap = {}, np.inf, True
    for name, record in records.items():
        if not (symbols := {z: o for z, (own, o) in system.inputs.items() if own == name}):
            continue
        values = _whole(name, record, (grid.times, *axes))
        wraps = [False]
        for place, (given, axis) in enumerate(zip(axes, grid.axes, strict=True), start=1):
            varies = values.shape[place] > 1
            is_periodic = grid.periodic[place - 1]
            if varies and is_periodic:
                is_periodic = period(values[None], given, 1 + place, strict=False) is not None
                values, wrap = values.take(range(len(axis)), place), wrap and is_periodic
            elif varies and not np.array_equal(given, axis):
                values = along(interpolation(given, axis), values, place)
            wraps.append(is_periodic)
        every = (grid.times, *grid.axes)
        for place in {p for orders in symbols.values() for p, n in enumerate(orders) if n}:
            if values.shape[place] > 1:
                noise = noise_level(np.moveaxis(values, place, -1), [every[place]])
                values = smooth_along(values, every[place], place, noise)
        delay = system.delays.get(name, 0.0) * float(np.median(np.diff(grid.times)))
        for symbol, orders in symbols.items():
            courses[symbol] = _course(_derived(values, orders, every, wraps), grid.times, delay)
        if len(values) > 1:
            longest = float(np.median(np.diff(grid.times)))
    return Drive(courses, longest, wrap)


def _whole(name: str, values: Array, axes: tuple[Array, ...]) -> Array:
    """With its holes filled, and cut to one point along each axis where it does not vary."""
    values = np.where(np.isfinite(values), values, np.nan)
    ends_early = np.isnan(values[-3:]).all(axis=0).any()
    for place, axis in enumerate(axes):
        values = fill_gaps(values, axis, place)
    if ends_early or np.isnan(values).any():
        raise DisindyError(
            f"A forecast needs the input {name} at every time, and too many of its values are "
            "missing. Fill them in, or forecast a shorter stretch of the data."
        )
    return values[tuple(slice(None if np.ptp(values, a).any() else 1) for a in range(values.ndim))]


def _derived(
    values: Array, orders: tuple[int, ...], axes: tuple[Array, ...], wraps: list[bool]
) -> Array:
    for place, (order, axis) in enumerate(zip(orders, axes, strict=True)):
        if order and values.shape[place] == 1:
            return np.zeros((1,) * values.ndim)
        if order and wraps[place]:
            values = along(derivative(axis, order, True), values, place)
        elif order:
            values = np.moveaxis(
                _spline(np.moveaxis(values, place, 0), axis)(axis, order), 0, place
            )
    return values


def _course(values: Array, times: Array, delay: float) -> Callable[[Array], Array]:
    """A spline, unless the input is mostly held still: that would ring at its jumps."""
    if len(values) == 1:
        return lambda t: np.broadcast_to(values[0], t.shape + values.shape[1:])
    is_held = np.mean(np.diff(values, axis=0) == 0) > 0.5
    spline = _spline(values, times, 1 if is_held else _DEGREE)
    return lambda t: np.asarray(spline((t - delay).clip(0.0, times[-1])))


def _spline(values: Array, axis: Array, degree: int = _DEGREE) -> Callable[..., Array]:
    """Through `values` along their first axis. A ragged axis bears no more than a cubic."""
    steps = np.diff(axis)
    degree = min(degree, len(axis) - 1, 3 if steps.max() > 2 * steps.min() else degree)
    spline: Callable[..., Array] = make_interp_spline(axis, values, degree)
    return spline
