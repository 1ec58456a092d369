"""The layout of The Well.

Scalar, vector and tensor fields lie in ``t0_fields``, ``t1_fields`` and ``t2_fields``, with the
shape (run, time, space..., components...). Their axes lie in ``dimensions``.
"""

from typing import Any

import numpy as np
import xarray as xr

from ..._errors import DisindyError
from ..lazy import AnyVariable
from ..names import RUNS, format_list, format_shape, get_basename
from ..notes import add_notes
from ..variables import Arrays, split_components


def read_fields(file: Any, arrays: Arrays) -> xr.Dataset:
    axes = {
        get_basename(name): array
        for name, array in arrays.items()
        if name.startswith("dimensions/")
    }
    time = "time" if "time" in axes else "t"
    space = _read_names(file["dimensions"], "spatial_dims") or sorted(set(axes) - {time})
    if absent := [name for name in (time, *space) if name not in axes]:
        raise DisindyError(f"The group dimensions lacks the axis {format_list(absent)}.")
    coords = {name: _get_shared_axis(name, axes[name]) for name in (time, *space)}
    grid = tuple(len(values) for values in coords.values())
    fields: dict[str, AnyVariable] = {}
    constant = []
    for rank in range(3):
        group = f"t{rank}_fields"
        stored = [get_basename(name) for name in arrays if name.startswith(f"{group}/")]
        for name in _read_names(file[group], "field_names") or stored if stored else []:
            variable, attrs = arrays[f"{group}/{name}"], file[group][name].attrs
            lead = variable.ndim - rank - len(grid)
            if not (np.all(attrs.get("time_varying", 1)) and np.all(attrs.get("dim_varying", 1))):
                constant.append(name)
            elif lead in (0, 1) and variable.shape[lead : lead + len(grid)] == grid:
                dims = (*[RUNS] * lead, *coords)
                variable.dims = (*dims, *variable.dims[len(dims) :])
                fields |= split_components(name, variable, dims, space)
            else:
                raise DisindyError(
                    f"{name} is {format_shape(variable.shape)}, which does not match the lengths "
                    f"{format_list(grid)} of the axes {format_list(coords)}."
                )
    notes = (
        [f"Skipped arrays that are constant in time or space: {format_list(constant)}."]
        if constant
        else []
    )
    return add_notes(xr.Dataset(fields, coords), *notes)


def _read_names(group: Any, attribute: str) -> list[str]:
    names = np.atleast_1d(group.attrs.get(attribute, []))
    return [name.decode() if isinstance(name, bytes) else str(name) for name in names]


def _get_shared_axis(name: str, axis: AnyVariable) -> Any:
    """An axis may be stored once for each run."""
    rows = np.atleast_2d(axis.to_numpy())
    if not np.allclose(rows, rows[0], rtol=1e-6, atol=0):
        raise DisindyError(
            f"The axis {name} differs between runs. Make a dn.dataset of each, and give discover "
            "the list."
        )
    return rows[0]
