"""The options of ``load``, applied to data whose dimensions already have names."""

import xarray as xr

from ..._errors import DisindyError
from ..limits import check_shape
from ..names import COMPONENTS, RUNS, find_name, format_list, name_components, role
from ..notes import add_notes, get_notes
from ..options import LoadOptions, Spacing


def relabel_dataset(data: xr.Dataset, options: LoadOptions) -> xr.Dataset:
    """Selects the fields, and names the dimensions and gives them coordinates, as asked."""
    for name, variable in data.variables.items():
        check_shape(str(name), variable.shape)
    data = apply_dims(data, options)
    for name in options.coords:
        data = _apply_axis(data, name, options)
    data = promote_axes(data)
    if options.fields:
        data = _select_fields(data, options)
    if COMPONENTS in data.dims and len(data.data_vars) == 1:
        [array] = data.data_vars.values()
        if COMPONENTS not in array.coords or array[COMPONENTS].dtype.kind not in "OUS":
            array = array.assign_coords({COMPONENTS: name_components(array.sizes[COMPONENTS])})
        data = add_notes(array.to_dataset(COMPONENTS), *get_notes(data))
    return data


def _select_fields(data: xr.Dataset, options: LoadOptions) -> xr.Dataset:
    """A vector's name stands for its components: ``velocity`` for ``velocity_x`` and the rest."""
    stored = [str(name) for name in data.data_vars]
    names: dict[str, str] = {}
    for new, old in options.fields.items():
        parts = [] if old in stored else [name for name in stored if name.startswith(f"{old}_")]
        if len(parts) > 1:
            names |= {name: new + name.removeprefix(old) for name in parts}
        else:
            stored_name = find_name(old, stored, "field")
            names[stored_name] = stored_name if new == old else new
    return data[list(names)].rename({old: new for old, new in names.items() if old != new})


def promote_axes(data: xr.Dataset) -> xr.Dataset:
    """Give each bare dimension the one vector on it that is named like an axis, if any is."""
    for dim in [dim for dim in data.dims if dim not in data.variables and role(str(dim)) != RUNS]:
        vectors = [
            str(name) for name, variable in data.variables.items() if variable.dims == (dim,)
        ]
        named = [name for name in vectors if role(name) == "t"]
        named = named or [name for name in vectors if role(name) or name in data.coords]
        if len(named) == 1:
            data = data.swap_dims({dim: named[0]})
    return data


def apply_dims(data: xr.Dataset, options: LoadOptions) -> xr.Dataset:
    if not options.dims or not data.data_vars:
        return data
    widest = max(data.data_vars.values(), key=lambda array: array.ndim)
    stored = [str(dim) for dim in widest.dims]
    if len(stored) != len(options.dims):
        raise DisindyError(
            f"{widest.name} has the dimensions {format_list(stored)}, but dims names "
            f"{format_list(options.dims)}. Give one name for each, in the file's order."
        )
    # Names that the file already uses keep their meaning, wherever they stand.
    old = [dim for dim in stored if dim not in options.dims]
    new = [dim for dim in options.dims if dim not in stored]
    for before, after in zip(old, new, strict=True):
        data = _rename_dim(data, before, after)
    return data


def _rename_dim(data: xr.Dataset, dim: str, name: str) -> xr.Dataset:
    if name == dim:
        return data
    if name in data.variables and data.variables[name].dims == (dim,):
        return data.swap_dims({dim: name})
    if name in data.variables or name in data.dims:
        raise DisindyError(f"{dim} cannot be called {name}: the data already use that name.")
    return data.rename({dim: name})


def _apply_axis(data: xr.Dataset, name: str, options: LoadOptions) -> xr.Dataset:
    value = options.coords[name]
    if isinstance(value, str):
        stored = find_name(value, map(str, {*data.variables, *data.dims}), "array")
        if stored not in data.dims:
            if data[stored].ndim != 1:
                raise DisindyError(f"{stored} is not a vector, so it cannot be the axis {name}.")
            data = data.swap_dims({data[stored].dims[0]: stored})
        return _rename_dim(data, stored, name)
    dim = find_name(name, map(str, data.dims), "dimension")
    values = value.values(data.sizes[dim]) if isinstance(value, Spacing) else value.ravel()
    if len(values) != data.sizes[dim]:
        raise DisindyError(
            f"{dim} has {data.sizes[dim]} points, but coords gives it {len(values)} values."
        )
    return data.assign_coords({dim: values})
