"""Grids that are stored as lists of points, or as one array that holds every coordinate."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from ..lazy import AnyVariable
from ..limits import MIN_GRID_DENSITY, check_memory
from ..names import SPACE, format_list, format_shape, get_basename, role
from ..variables import Arrays, wrap_array
from .arrays import extract_axis_values

_STACK = re.compile(r"(spatial_?)?(grid|mesh)|coord(inate)?s|points|nodes|xyz?", re.IGNORECASE)


def split_coordinate_stack(arrays: Arrays) -> Arrays:
    """Split an array whose last dimension holds (x, y) or (x, y, z), if it is all the space."""
    stacks = [
        name for name in arrays if role(name) in SPACE or _STACK.fullmatch(get_basename(name))
    ]
    times = [array.size for name, array in arrays.items() if role(name) == "t" and array.size > 1]
    if len(stacks) != 1 or not times:
        return arrays
    stack = arrays[stacks[0]]
    others = {name: array for name, array in arrays.items() if name != stacks[0]}
    if stack.ndim < 2 or stack.shape[-1] not in (2, 3):
        return arrays
    parts = {SPACE[i]: stack[..., i] for i in range(stack.shape[-1])}
    if stack.ndim == 2:  # with a row for each time, it is a path and no list of points
        fits = len(stack) not in times and any(
            len(stack) in array.shape for array in others.values()
        )
    else:
        fits = all(map(extract_axis_values, parts.values()))
    return others | parts if fits else arrays


def unflatten_points(arrays: Arrays) -> tuple[Arrays, list[str]]:
    """Where vectors x and y list the points of a grid, puts the arrays on that grid. With notes."""
    vectors = {name: array.squeeze() for name, array in arrays.items() if role(name) in SPACE}
    names = sorted(vectors, key=lambda name: str(role(name)))
    shapes = {array.shape for array in vectors.values()}
    if len(names) < 2 or len(shapes) > 1 or vectors[names[0]].ndim != 1:
        return arrays, []
    count = vectors[names[0]].size
    if any(role(name) == "t" and array.size == count for name, array in arrays.items()):
        return arrays, []  # the columns of a long table, which has a reader of its own
    check_memory("The list of points", 8 * count * len(names))
    levels, codes = zip(
        *(np.unique(vectors[name].to_numpy(), return_inverse=True) for name in names), strict=True
    )
    shape = tuple(map(len, levels))
    if max(shape) == count or count < MIN_GRID_DENSITY * math.prod(shape):
        return arrays, []
    indices = np.asarray(np.ravel_multi_index(codes, shape))
    if len(np.unique(indices)) < count:
        return arrays, []
    gridded = {
        name: _scatter_to_grid(name, array, indices, shape)
        if array.shape.count(count) == 1
        else array
        for name, array in arrays.items()
        if name not in names
    }
    # As meshgrids, the axes keep their order even where their lengths are equal.
    for name, mesh in zip(names, np.meshgrid(*levels, indexing="ij"), strict=True):
        gridded[name] = wrap_array(mesh, arrays[name].attrs.get("units"))
    note = (
        f"The {count:,} points in {format_list(names)} are put on a grid of {format_shape(shape)}."
    )
    return gridded, [note]


def _scatter_to_grid(
    name: str, flat: AnyVariable, indices: NDArray[np.intp], shape: tuple[int, ...]
) -> AnyVariable:
    """Return the array with the grid's dimensions in place of that of the points. Gaps are NaN."""
    position = flat.shape.index(len(indices))
    before, after = flat.shape[:position], flat.shape[position + 1 :]
    check_memory(name, 8 * math.prod((*before, *shape, *after)))
    grid = np.full((*before, math.prod(shape), *after), np.nan, np.result_type(flat.dtype, "f4"))
    grid[(slice(None),) * position + (indices,)] = flat.to_numpy()
    return wrap_array(grid.reshape(*before, *shape, *after), flat.attrs.get("units"))
