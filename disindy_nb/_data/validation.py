"""Step 3 of `load`: check the axes, select runs and ranges, and put all in a standard order."""

from collections.abc import Mapping
from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr

from .._errors import DisindyError
from .._extras import import_extra, is_installed
from .._hints import format_load_hint
from . import limits
from .axes import as_numbers
from .binding import axis_letters, fields_of, find_time_dim, grid_of
from .lazy import ROUND_OFF, AnyVariable, is_in_memory
from .names import FRAME_UNIT, PIXEL_UNIT, RUNS, find_name, format_list, role
from .notes import CHOSEN, add_notes
from .options import LoadOptions
from .roles.runs import get_run_indices
from .scattered import POINTS, get_point_axes, is_scattered

_CHUNK = "16MiB"
_NAMELESS = "__xarray_dataarray_variable__"  # what xarray stores a DataArray without a name as


def validate_dataset(data: xr.Dataset, options: LoadOptions) -> xr.Dataset:
    """Return the dataset that the user gets, whatever the format was."""
    data = _apply_units(data, options.units)
    if is_scattered(data):
        return _select_points(data, options)
    data = _standardize_names(data)
    if empty := [dim for dim, size in data.sizes.items() if size == 0]:
        raise DisindyError(f"The data are empty along {format_list(empty)}.")
    for dim in grid_of(data, fields_of(data)):
        if dim in data.variables and data.variables[dim].dtype.kind in "fmM":
            as_numbers(dim, data.variables[dim].values)  # refuses what is missing or infinite
    data = _select_ranges(_select_runs(data, options), [*map(str, data.indexes)], options)
    if options.from_file:
        data = _load_or_chunk(data, options)
    fields = [data.variables[name] for name in data.data_vars]
    if all(map(is_in_memory, fields)):
        data = _drop_imaginary_round_off(_sort_axes(data))
    elif not all(is_in_memory(field) or field.chunks is not None for field in fields):
        return data
    order = axis_letters(data, grid_of(data, fields_of(data)))
    return data.transpose(RUNS, *order, ..., missing_dims="ignore")


def _select_points(data: xr.Dataset, options: LoadOptions) -> xr.Dataset:
    if RUNS in data.variables:
        labels = np.unique(data[RUNS])
        chosen = labels[get_run_indices(len(labels), options)]
        data = data.isel({POINTS: np.isin(data[RUNS], chosen)})
    return _select_ranges(data, get_point_axes(data), options)


def _standardize_names(data: xr.Dataset) -> xr.Dataset:
    dims = [str(dim) for dim in data.variables[fields_of(data)[0]].dims]
    names = {}
    if time := find_time_dim(data, dims):
        names["t"] = time
    for dim in dims:
        if (meaning := role(dim)) and (meaning == RUNS or dim.lower().startswith(meaning)):
            names.setdefault(meaning, dim)
    if _NAMELESS in data.data_vars:
        names["u"] = _NAMELESS
    taken = {*data.variables, *data.dims}
    return data.rename({old: new for new, old in names.items() if new not in taken})


def _select_runs(data: xr.Dataset, options: LoadOptions) -> xr.Dataset:
    if data.attrs.pop(CHOSEN, False) or options.runs is None:
        return data
    chosen = get_run_indices(data.sizes.get(RUNS, 1), options)
    return data.isel({RUNS: _compact_index(chosen)}, missing_dims="ignore")


def _select_ranges(data: xr.Dataset, axes: list[str], options: LoadOptions) -> xr.Dataset:
    for name, (low, high) in options.ranges.items():
        dim = find_name(name, axes, "axis")
        values = data[dim].to_numpy()
        try:
            inside = _compare_to_bound(values, low, 1) & _compare_to_bound(values, high, -1)
        except (TypeError, ValueError):
            inside = np.zeros(len(values), bool)
        if not inside.any():
            raise DisindyError(
                f"No value of {dim} lies in the range from {low} to {high}. It runs from "
                f"{values.min()} to {values.max()}; change ranges."
            )
        data = data.isel({data[dim].dims[0]: _compact_index(np.flatnonzero(inside))})
    return data


def _compare_to_bound(values: Any, end: Any, side: int) -> Any:
    """Which values lie on the inner side of an end, or at it but for rounding."""
    if end is None:
        return np.ones(len(values), bool)
    if values.dtype.kind == "M" and not str(end).replace(".", "").isdigit():
        return side * (values - np.datetime64(end)) >= np.timedelta64(0)
    numbers = as_numbers("of the range", values)[0]
    return side * (numbers - float(end)) >= -1e-3 * np.ptp(numbers) / len(numbers)


def _compact_index(positions: Any) -> Any:
    contiguous = (np.diff(positions) == 1).all()
    return slice(int(positions[0]), int(positions[-1]) + 1) if contiguous else positions


def _load_or_chunk(data: xr.Dataset, options: LoadOptions) -> xr.Dataset:
    size = sum(
        variable.nbytes for variable in data.variables.values() if not is_in_memory(variable)
    )
    if not size:
        return data
    if not (size > limits.LAZY_BYTES if options.lazy is None else options.lazy):
        hint = f"Open it with {format_load_hint(lazy=True)}. A file in gzip must be unpacked first."
        limits.check_memory("The data", size, hint)
        return data.load()
    if not is_installed("dask"):
        return data
    import_extra("dask.array", "Reading in chunks")
    variables = {name: _chunk_variable(data.variables[name]) for name in data.data_vars}
    return data.assign(variables)


def _chunk_variable(variable: AnyVariable) -> AnyVariable:
    if variable.dtype.kind not in "iufc" or not variable.ndim:
        return variable
    from dask.array.core import normalize_chunks

    requested = tuple(1 if dim == RUNS else "auto" for dim in variable.dims)
    # Whole rows are contiguous on disk, unless the file has chunks of its own.
    stored = variable.encoding.get("chunksizes") or variable.encoding.get("chunks")
    if not stored or len(stored) != variable.ndim:
        stored = (*[1] * (variable.ndim - 1), min(variable.shape[-1], 4096))
    chunks = normalize_chunks(
        requested, variable.shape, limit=_CHUNK, dtype=variable.dtype, previous_chunks=stored
    )
    return variable.chunk(dict(zip(variable.dims, chunks, strict=True)), name=f"read-{uuid4()}")


def _sort_axes(data: xr.Dataset) -> xr.Dataset:
    for dim in data.dims:
        if dim != RUNS and dim in data.variables and data.variables[dim].dtype.kind in "iufmM":
            values = data.variables[dim].values
            if (values[1:] < values[:-1]).all():
                data = data.isel({dim: slice(None, None, -1)})
            elif (values[1:] < values[:-1]).any():
                data = data.isel({dim: np.argsort(values, kind="stable")})
    return data


def _drop_imaginary_round_off(data: xr.Dataset) -> xr.Dataset:
    for name in [name for name in data.data_vars if data.variables[name].dtype.kind == "c"]:
        values = data.variables[name].values
        real, imaginary = (
            np.abs(part).max(initial=0, where=np.isfinite(part))
            for part in (values.real, values.imag)
        )
        if imaginary <= ROUND_OFF * real:
            data = data.assign({name: data.variables[name].copy(data=values.real.copy())})
            data = add_notes(data, f"The imaginary part of {name} is round-off, and was dropped.")
    return data


def _apply_units(data: xr.Dataset, units: Mapping[str, str]) -> xr.Dataset:
    """Return `data` with `units` in its attributes. Raise where the file states another unit."""
    for requested, unit in units.items():
        name = find_name(requested, map(str, data.variables), "axis or field")
        stated = "s" if data[name].dtype.kind in "mM" else data[name].attrs.get("units")
        if stated == unit:
            continue
        if stated and stated not in (FRAME_UNIT, PIXEL_UNIT):
            raise DisindyError(
                f"units gives {name} the unit {unit}, but the data state {stated}. Leave it out: "
                "units converts nothing."
            )
        data = data.copy()
        data.variables[name].attrs["units"] = unit
    return data
