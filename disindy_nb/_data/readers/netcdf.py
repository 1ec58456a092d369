"""NetCDF 3 and 4, with the CF conventions for dates, fill values and packing."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._errors import DisindyError
from ..._extras import import_extra
from ..lazy import AnyVariable
from ..names import find_name, format_list
from ..notes import add_notes
from ..options import LoadOptions
from ..variables import Key, open_lazy_array
from .conventions import decode_time, unpack_variable


def read_file(path: Path, options: LoadOptions) -> xr.Dataset:
    with path.open("rb") as file:
        wide = file.read(4) == b"CDF\x05"
    if wide:
        import_extra("netCDF4", "Reading the CDF-5 form of NetCDF")
    if options.group not in (None, "/"):
        raise DisindyError("NetCDF 3 has no groups. Leave out group.")
    if wide:
        return decode_dataset(_open_raw(path, "netcdf4"))
    with _open_raw(path, "scipy") as raw:
        names = [str(name) for name, variable in raw.data_vars.items() if variable.ndim]
        metadata = raw.drop_vars(names).load()
        lazy = {name: _detach_variable(path, name, raw.variables[name]) for name in names}
        return decode_dataset(metadata.assign(lazy)[list(raw.variables)])


def _open_raw(path: Path, engine: str) -> xr.Dataset:
    return xr.open_dataset(path, engine=engine, decode_cf=False, cache=False)


def _detach_variable(path: Path, name: str, variable: AnyVariable) -> AnyVariable:
    """scipy maps a file into memory, where all that was read stays until the file is closed."""
    detached = open_lazy_array(
        partial(_read_slice, path.resolve(), name), variable.shape, variable.dtype
    )
    detached.dims, detached.attrs = variable.dims, variable.attrs
    return detached


def _read_slice(path: Path, name: str, key: Key) -> NDArray[Any]:
    with _open_raw(path, "scipy") as raw:
        return raw.variables[name][key].to_numpy()


def read_hdf5(path: Path, sizes: Mapping[str, int], options: LoadOptions) -> xr.Dataset:
    """NetCDF 4, given the sizes of the variables in all of its groups."""
    opener = partial(
        xr.open_dataset, path, engine="h5netcdf", decode_cf=False, cache=False, phony_dims="sort"
    )
    return decode_dataset(open_group(opener, sizes, options))


def open_group(
    opener: Callable[..., xr.Dataset], sizes: Mapping[str, int], options: LoadOptions
) -> xr.Dataset:
    """The group asked for, or else the only one with fields, with the axes that it inherits."""
    groups: dict[str, int] = {}
    for name, size in sizes.items():
        group = name.rpartition("/")[0] or "/"
        groups[group] = max(size, groups.get(group, 0))
    full = [name for name, size in groups.items() if size > max(groups.values()) / 20]
    if options.group is not None:
        group = find_name(options.group.strip("/") or "/", groups, "group")
    elif len(full) == 1:
        group = full[0]
    else:
        raise DisindyError(
            f"Several groups hold data: {format_list(full)}. Choose one, as in "
            f"{options.format_hint('group', full[0] if full else 'NAME')}."
        )
    data = opener(group=None if group == "/" else group)
    while group != "/":
        group = group.rpartition("/")[0] or "/"
        outer = opener(group=None if group == "/" else group).variables
        bare = [dim for dim in data.dims if dim not in data.variables and dim in outer]
        data = data.assign_coords({dim: outer[dim] for dim in bare})
    return data


def decode_dataset(raw: xr.Dataset) -> xr.Dataset:
    """Return the file's variables with their true values, times and coordinates."""
    variables, notes = {}, []
    for name, variable in raw.variables.items():
        limits = {"valid_range", "valid_min", "valid_max"} & set(variable.attrs)
        if name in raw.dims or _is_time(variable):
            variables[name] = _decode_axis(variable, limits)
        else:
            variables[name] = unpack_variable(
                variable, variable.attrs, "dtype" not in variable.attrs
            )
            if limits and variable.ndim:
                notes.append(f"Values of {name} outside the file's valid range are holes.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = xr.decode_cf(
            xr.Dataset(variables, attrs=raw.attrs),
            mask_and_scale=False,
            decode_times=False,
            decode_timedelta=False,
        )
    data.set_close(raw.close)
    return add_notes(data, *notes)


def _is_time(variable: AnyVariable) -> bool:
    units, dtype = (str(variable.attrs.get(key)) for key in ("units", "dtype"))
    return variable.ndim == 1 and (" since " in units or dtype.startswith("timedelta"))


def _decode_axis(raw: AnyVariable, ignored: set[str]) -> AnyVariable:
    """A range on an axis is `ignored`: it often says -180 to 180 of longitudes up to 360."""
    if raw.dtype.kind not in "iuf" or raw.ndim != 1:
        return raw
    attrs = {name: value for name, value in raw.attrs.items() if name not in ignored}
    axis = unpack_variable(raw.to_base_variable(), attrs, default_fill=True).load()
    if np.array_equal(axis, raw):  # as floats, a count of nanoseconds would lose its last digits
        axis = axis.copy(data=raw.to_numpy())
    return decode_time(axis)
