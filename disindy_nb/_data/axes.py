"""Turning recorded coordinates into ascending numbers, exactly even where they were meant to be."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import DisindyError
from .._hints import format_load_hint
from .lazy import fetched
from .observations import Run

Floats = NDArray[np.float64]
Index = slice | NDArray[np.intp]

# As fractions of a step: jitter that cannot matter, and the most that rounding may explain.
NEGLIGIBLE_JITTER = 1e-3
MAX_ROUNDING = 0.2
REPEAT_TOLERANCE = 1e-13  # as a fraction of the range of the axis


def as_numbers(name: str, values: NDArray[Any]) -> tuple[Floats, str]:
    """Coordinates as floats, and the unit that converting them implies."""
    unit = ""
    if values.dtype.kind in "OUS":
        values = _convert_objects(name, values)
    if values.dtype.kind == "M":
        values = values - values.min()
    if values.dtype.kind == "m":
        values, unit = values.astype("m8[ns]") / np.timedelta64(1, "s"), "s"
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise DisindyError(
            f"The axis {name} has values that are missing, infinite or not real numbers. Give it "
            f"again, as in {format_load_hint(coords=f'{name}=0.01')} for a step of 0.01."
        )
    return values.astype(np.float64, copy=False), unit


def _convert_objects(name: str, values: NDArray[Any]) -> NDArray[Any]:
    try:
        if hasattr(values[0], "year"):
            return np.array(values - values.min(), dtype="m8[us]")
        return values.astype(np.float64)
    except (TypeError, ValueError):
        raise DisindyError(
            f"The dimension {name} is labelled with text ({str(values[0])!r}), not numbers. If it "
            f'holds runs, use data.rename({name}="trajectory"); if fields, use '
            f'data.to_dataset("{name}") on the array.'
        ) from None


def get_sort_index(
    name: str, values: Floats, is_same_data: Callable[[int, int], bool], allow_replicates: bool
) -> Index:
    """Return the index that sorts an axis and drops the repeats for which `is_same_data` holds.

    If the data differ at a repeat, `allow_replicates` keeps every value instead of raising.
    """
    steps = np.diff(values)
    close = REPEAT_TOLERANCE * abs(float(values[-1] - values[0]))
    if (steps > close).all():
        return slice(None)
    if (steps < -close).all():
        return slice(None, None, -1)
    order = np.argsort(values, kind="stable")
    repeats = np.flatnonzero(np.diff(values[order]) <= REPEAT_TOLERANCE * np.ptp(values)) + 1
    for position in repeats:
        if not is_same_data(int(order[position - 1]), int(order[position])):
            if allow_replicates:
                return order
            raise DisindyError(
                f"{name} = {values[order[position]]:.12g} is duplicated, with conflicting values. "
                "Remove one of them. If the coordinates were rounded, give the step, as in "
                f"{format_load_hint(coords=f'{name}=0.01')}; for separate runs, pass a list."
            )
    return np.delete(order, repeats)


def index_run(run: Run, position: int, index: Index) -> Run:
    """Return the run, indexed along one of its axes."""
    axes = (*run.axes[:position], run.axes[position][index], *run.axes[position + 1 :])
    return Run(axes, tuple(field[(slice(None),) * position + (index,)] for field in run.fields))


def snap_to_lattice(values: Floats) -> Floats:
    """An ascending axis put back on its lattice, if only rounding took it off. Gaps stay."""
    if len(values) < 3:
        return values
    offsets = values - values[0]
    steps = np.diff(offsets)
    if np.ptp(steps) <= 1e-9 * steps[0]:
        return np.linspace(values[0], values[-1], len(values))
    single = steps[steps < 1.6 * steps.min()]
    ticks = np.concatenate([[0.0], np.cumsum(np.rint(steps / single.mean()))])
    centred = ticks - ticks.mean()
    step = float(centred @ offsets / (centred @ centred))
    lattice = offsets.mean() + step * centred
    error = np.abs(offsets - lattice).max()
    if error > NEGLIGIBLE_JITTER * step:
        plausible = len(single) >= max(7, len(steps) / 3) and error <= MAX_ROUNDING * step
        if not plausible or error > 0.8 * _estimate_resolution(values):
            return values
    # Far from zero, floats are too coarse to be even unless start and step are multiples of them.
    grain = np.spacing(np.abs(values).max())
    start = values[0] + lattice[0]
    if 1e-9 * step < grain < 1e-3 * step:
        step = float(np.rint(step / grain) * grain)
        start = np.rint(start / grain) * grain
    elif abs(start) <= max(error, 1e-9 * step) and values[0] == 0:
        start = 0.0
    return np.asarray(start + step * ticks, dtype=np.float64)


def is_smoother_as_recorded(run: Run, position: int, even: Floats) -> bool:
    """Whether a small window of the field is clearly smoother on its own axis than on ``even``."""
    box = [slice(size // 8, None, max(1, size // 4)) for size in run.shape]
    start = max(0, len(even) // 2 - 24)
    box[position] = slice(start, start + 48)
    window = fetched(run.fields[0][tuple(box)], np.float64)
    roughness = []
    for axis in (run.axes[position][box[position]], even[box[position]]):
        differences = np.moveaxis(np.where(np.isfinite(window), window, np.nan), position, -1)
        for order in range(1, 5):
            differences = np.diff(differences) / (axis[order:] - axis[:-order])
        roughness.append(np.nansum(np.abs(differences)))
    return bool(roughness[0] < 0.7 * roughness[1])


def _estimate_resolution(values: Floats) -> float:
    """Return the coarsest rounding, binary or decimal, that the values show."""
    largest = float(np.abs(values).max())
    resolution = 2 * float(np.spacing(largest))
    if largest < 1e38 and (values.astype(np.float32) == values).all():
        resolution = 2 * float(np.spacing(np.float32(largest)))
    # With a fixed number of significant digits, the largest values are the most rounded.
    exponent = np.floor(np.log10(largest * (1 - 1e-12)))
    top = values[np.abs(values) >= 10.0**exponent]
    top = top if len(top) >= 4 else values[np.abs(values) >= 10.0 ** (exponent - 1)]
    for digits in range(14):
        quantum = 10.0 ** (exponent - digits)
        if quantum < 4 * resolution:
            break
        if np.abs(top - np.rint(top / quantum) * quantum).max() <= resolution:
            return float(quantum)
    return resolution
