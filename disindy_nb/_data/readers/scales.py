"""HDF5 datasets with labelled dimensions and attached scales, as Dedalus writes its tasks.

A dimension may have several scales: time also has iterations and the wall clock. One without a
label counts the components of a vector or tensor, and one of length 1 was integrated out.
"""

from collections import Counter
from collections.abc import Mapping

import h5py
import numpy as np
import xarray as xr

from ..._errors import DisindyError
from ..lazy import AnyVariable
from ..names import find_name, format_list, get_basename, identifier, role
from ..notes import add_notes
from ..options import LoadOptions
from ..variables import Arrays, split_components

# The name of each axis, and that of the scale with its values.
Grid = tuple[tuple[str, str], ...]


def has_labelled_scales(node: h5py.Dataset) -> bool:
    if "DIMENSION_LIST" not in node.attrs:
        return False
    return all(bool(dim.label) == bool(len(dim)) for dim in node.dims)


def read_tasks(
    nodes: Mapping[str, h5py.Dataset], arrays: Arrays, options: LoadOptions
) -> xr.Dataset:
    """Return the tasks on one grid: that with the most axes, or that of the fields asked for."""
    tasks = {get_basename(name): name for name, node in nodes.items() if has_labelled_scales(node)}
    grids = {task: _get_grid(nodes[name], options) for task, name in tasks.items()}
    # A task that is saved as spectral coefficients has no values in space.
    usable = [task for task in tasks if np.all(nodes[tasks[task]].attrs.get("grid_space", True))]
    if not usable:
        raise DisindyError(
            f"The file holds spectral coefficients of {format_list(tasks)}, not values on a grid. "
            'Save the tasks with layout="g".'
        )
    split = {task: _split_task(task, nodes[tasks[task]], arrays[tasks[task]]) for task in usable}
    owners = {field: task for task in usable for field in (task, *split[task])}
    requested = [owners[find_name(old, owners, "field")] for old in options.fields.values()]
    counts = Counter(grids[task] for task in requested or usable)
    grid = max(counts, key=lambda candidate: (len(candidate), counts[candidate]))
    selected = [task for task in usable if grids[task] == grid]
    if apart := [task for task in requested if task not in selected]:
        raise DisindyError(
            f"{format_list(apart)} and {selected[0]} lie on different grids. Read one at a time, "
            f"as in {options.format_hint('fields', apart[0])}."
        )
    data = xr.Dataset(
        {name: field for task in selected for name, field in split[task].items()},
        {dim: (dim, arrays[scale].to_numpy().ravel(), arrays[scale].attrs) for dim, scale in grid},
    )
    if not requested and (others := [task for task in tasks if task not in selected]):
        example = next((task for task in others if task in usable), None)
        hint = f" Read one with {options.format_hint('fields', example)}." if example else ""
        data = add_notes(data, f"Skipped arrays on another grid: {format_list(others)}.{hint}")
    # A scale that `coords` chooses keeps its name here, so that the option finds it.
    choices = {dim: options.coords.get(dim) for dim, _ in grid}
    return data.rename({dim: name for dim, name in choices.items() if isinstance(name, str)})


def _get_grid(node: h5py.Dataset, options: LoadOptions) -> Grid:
    """Of several scales on a dimension, the user's choice counts, or the one named like it."""
    grid = []
    for dim, size in zip(node.dims, node.shape, strict=True):
        if dim.label and size != 1:
            names = [scale.name[1:] for scale in dim.values()]
            requested = options.coords.get(dim.label)
            if isinstance(requested, str):
                scale = find_name(requested, names, f"scale of {dim.label} named")
            else:
                alike = (name for name in names if role(name) == role(dim.label))
                scale = next(alike, names[0])
            grid.append((dim.label, scale))
    return tuple(grid)


def _split_task(task: str, node: h5py.Dataset, variable: AnyVariable) -> dict[str, AnyVariable]:
    labels = [dim.label for dim in node.dims]
    variable = variable.copy(deep=False)
    variable.dims = tuple(
        label if label and size != 1 else f"dim_{i}"
        for i, (label, size) in enumerate(zip(labels, node.shape, strict=True))
    )
    axes = [label for label in labels if label in variable.dims]
    flat = {f"dim_{i}": 0 for i, label in enumerate(labels) if label and label not in axes}
    # The labels do not say which direction was integrated out, so components are then numbered.
    space = [] if flat else [identifier(axis) for axis in axes if role(axis) != "t"]
    return split_components(task, variable.isel(flat), axes, space)
