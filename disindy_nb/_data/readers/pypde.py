"""The layout of py-pde's ``FileStorage``: ``times``, ``data``, and the grid as JSON.

``data`` has the shape (time, components..., space...), and lies at the centres of the cells. A
collection of fields lists the components of all of them along one dimension.
"""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..names import SPACE, name_components
from ..variables import Arrays, name_component_suffixes

_RANKS = {"VectorField": 1, "Tensor2Field": 2}
# The directions of a vector, on grids that leave out those along which nothing varies.
_DIRECTIONS = {
    "Polar": ("r", "phi"),
    "Spherical": ("r", "theta", "phi"),
    "Cylindrical": ("r", "z", "phi"),
}


def read_storage(attrs: Mapping[str, Any], arrays: Arrays) -> xr.Dataset:
    metadata = _decode_attributes(json.loads(attrs["field_attributes"]))
    fields = (
        [_decode_attributes(member) for member in metadata["fields"]]
        if "fields" in metadata
        else [metadata]
    )
    grid = fields[0]["grid"]
    axes = _build_axes(grid)
    directions = next(
        (member for key, member in _DIRECTIONS.items() if key in grid["class"]), [*axes]
    )
    names = [
        name + suffix
        for name, field in zip(_get_field_names(fields), fields, strict=True)
        for suffix in name_component_suffixes(
            [len(directions)] * _RANKS.get(field["class"], 0), directions
        )
    ]
    # Room may have been reserved for more frames than were written.
    frames = slice(int(attrs.get("data_length", len(arrays["times"]))))
    stored = arrays["data"][frames]
    indices = np.ndindex(*stored.shape[1 : stored.ndim - len(axes)])
    variables = {}
    for name, index in zip(names, indices, strict=True):
        variables[name] = stored[(slice(None), *index)]
        variables[name].dims = ("t", *axes)
    return xr.Dataset(variables, {"t": arrays["times"][frames].to_numpy(), **axes})


def _decode_attributes(attributes: Mapping[str, str]) -> dict[str, Any]:
    """Each value is JSON once more."""
    return {key: json.loads(text) for key, text in attributes.items()}


def _get_field_names(fields: list[dict[str, Any]]) -> list[str]:
    """Return the fields' labels where they are plain and distinct names, or else u, v and w."""
    labels = [str(field.get("label") or "").strip("$ ") for field in fields]
    are_identifiers = all(re.fullmatch(r"\w+", label) for label in labels)
    return (
        labels
        if are_identifiers and len(set(labels)) == len(labels)
        else name_components(len(fields))
    )


def _build_axes(grid: Mapping[str, Any]) -> dict[str, NDArray[np.float64]]:
    bounds: dict[str, Any]
    if "radius" in grid:
        radius = grid["radius"]
        bounds = {"r": radius if np.ndim(radius) else (0, radius), "z": grid.get("bounds_z")}
    else:
        ends = grid.get("bounds") or [(0, size) for size in grid["shape"]]
        bounds = dict(zip(SPACE, ends, strict=False))
    return {
        name: np.linspace(bounds[name][0], bounds[name][1], 2 * size + 1)[1::2]
        for name, size in zip(bounds, grid["shape"], strict=False)
    }
