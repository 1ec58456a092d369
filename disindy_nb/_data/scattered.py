"""Data that are a list of points. In a dataset, every axis and field lies along one dimension."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .axes import as_numbers
from .names import RUNS
from .observations import Run

POINTS = "point"


def build_points(axes: Mapping[str, Any], fields: Mapping[str, Any]) -> xr.Dataset:
    """Each value is a vector and its attributes. One of the `axes` may label the runs."""
    variables = (
        {name: (POINTS, *column) for name, column in part.items()} for part in (fields, axes)
    )
    return xr.Dataset(*variables)


def is_scattered(data: xr.Dataset) -> bool:
    return tuple(data.dims) == (POINTS,) and len(get_point_axes(data)) > 1


def get_point_axes(data: xr.Dataset) -> list[str]:
    return [
        str(name)
        for name, variable in data.coords.items()
        if variable.ndim and name not in (POINTS, RUNS)
    ]


def with_fields_as_axes(
    data: xr.Dataset, axes: Collection[str], fields: Collection[str] = ()
) -> xr.Dataset:
    """A series that holds one of the `axes` as a field is the record of moving probes."""
    moving = [name for name in axes if name in data.data_vars and name not in fields]
    dims = [dim for dim in data.dims if dim != RUNS]
    if (
        not moving
        or len(dims) != 1
        or dims[0] not in data.coords
        or len(moving) == len(data.data_vars)
    ):
        return data
    table = data.to_dataframe().reset_index().dropna(subset=moving)
    columns = {
        str(name): (table[name].to_numpy(), data[name].attrs)
        for name in data.variables
        if name in table
    }
    fixed = {name: columns[name] for name in map(str, data.data_vars) if name not in moving}
    return build_points(
        {name: columns[name] for name in (str(dims[0]), *moving)}, fixed
    ).assign_attrs(data.attrs)


def outline(data: xr.Dataset) -> xr.Dataset:
    """A tiny grid with the same names and units, to which names are bound as to any other.

    Each of its values is the number of the column that it stands for, with a half added in an
    imaginary part. So `extract_runs` can tell where each went.
    """
    if not is_scattered(data):
        return data
    axes, numbers = get_point_axes(data), {name: float(k) for k, name in enumerate(data.variables)}
    coords = {
        name: (name, numbers[name] + np.array([0, 0.25]), _get_axis_attrs(data[name]))
        for name in axes
    }
    fields = {
        name: (
            axes,
            np.full([2] * len(axes), k + (k + 0.5) * 1j if variable.dtype.kind == "c" else k),
            variable.attrs,
        )
        for name, variable in data.data_vars.items()
        for k in [numbers[name]]
    }
    return xr.Dataset(fields, coords, data.attrs)


def extract_runs(data: xr.Dataset, bound: Run) -> list[Run]:
    """Return the runs of `data`, with the axes and fields of its outline as they were `bound`."""
    names = list(map(str, data.variables))

    def get_column(stand_in: Any) -> Any:
        number = float(np.asarray(stand_in).flat[0])
        values = data[names[int(number)]].to_numpy()
        if values.dtype.kind in "mM":
            return as_numbers(names[int(number)], values)[0]
        return np.asarray(values.imag if number % 1 else values.real, float)

    axes, fields = ([get_column(marker) for marker in part] for part in (bound.axes, bound.fields))
    labels = data[RUNS].to_numpy() if RUNS in data.variables else np.zeros(data.sizes[POINTS])
    rows = (labels == label for label in np.unique(labels))
    return [Run(tuple(a[mask] for a in axes), tuple(u[mask] for u in fields)) for mask in rows]


def _get_axis_attrs(axis: xr.DataArray) -> dict[str, Any]:
    return {"units": "s"} if axis.dtype.kind in "mM" else dict(axis.attrs)
