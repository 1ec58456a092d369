"""Zarr stores, with xarray's names for dimensions or without."""

from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from ..._errors import DisindyError
from ..._extras import import_extra
from ..contents import Contents, RawArrays, select_group
from ..limits import check_shape, check_written
from ..names import get_basename
from ..options import LoadOptions
from ..variables import Key, open_lazy_array
from .conventions import unpack_variable
from .netcdf import decode_dataset, open_group


def read_file(path: Path, options: LoadOptions) -> Contents:
    zarr = import_extra("zarr", "Reading a Zarr store")
    root = zarr.open(str(path), mode="r")
    members = [("u", root)] if isinstance(root, zarr.Array) else root.members(max_depth=None)
    nodes = {name: node for name, node in sorted(members) if isinstance(node, zarr.Array)}
    for name, node in nodes.items():
        check_shape(name, node.shape)
        check_written(name, node.nbytes, partial(_get_written_fraction, node))
        if "pickle" in repr(node.metadata).lower():
            raise DisindyError(f"{name} is pickled, and pickles are never loaded. Remove it.")
    if nodes and isinstance(root, zarr.Group) and all(map(_has_names, nodes.values())):
        opener = partial(
            xr.open_dataset, path, engine="zarr", decode_cf=False, cache=False, consolidated=False
        )
        sizes = {name: node.size for name, node in nodes.items()}
        raw = open_group(opener, sizes, options)
        marked = {
            get_basename(name) for name, node in nodes.items() if "_FillValue" in _get_attrs(node)
        }
        for unmarked in set(raw.variables) - marked:
            raw.variables[unmarked].attrs.pop("_FillValue", None)
        return decode_dataset(raw)
    arrays = {
        name: unpack_variable(
            open_lazy_array(
                partial(_read_slice, node), node.shape, node.dtype, node.attrs.get("units")
            ),
            _get_attrs(node),
        )
        for name, node in nodes.items()
        if node.dtype.kind in "iufcmM"
    }
    return RawArrays(select_group(arrays, options.group))


def _get_attrs(node: Any) -> dict[str, Any]:
    """Return the attributes, with the fill value of Zarr 2 where it marks what is missing.

    Zero is also what an array is created with, so it is a mark only where no value could be
    packed as zero by chance: at the end of the range of unsigned integers.
    """
    attrs = dict(node.attrs)
    version = node.metadata.zarr_format
    packed_unsigned = node.dtype.kind == "u" and "scale_factor" in attrs
    if version == 2 and node.fill_value is not None and (node.fill_value or packed_unsigned):
        attrs.setdefault("_FillValue", node.fill_value)
    return attrs


def _get_written_fraction(node: Any) -> float:
    return float(node.nchunks_initialized / node.nchunks)


def _has_names(node: Any) -> bool:
    names = getattr(node.metadata, "dimension_names", None)  # only format 3 has them
    return bool(not node.shape or names or "_ARRAY_DIMENSIONS" in node.attrs)


def _read_slice(node: Any, key: Key) -> Any:
    return node.oindex[key] if key else node[...]
