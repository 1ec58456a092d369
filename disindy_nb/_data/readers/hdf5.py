"""HDF5 files: generic ones, and the layouts of PDEBench and The Well."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._errors import DisindyError
from ..contents import Contents, RawArrays, select_group
from ..lazy import AnyVariable
from ..limits import MAX_ARRAY_COUNT, check_shape, check_written
from ..names import COMPONENTS, RUNS, SPACE, STEP_NAME, get_basename
from ..options import LoadOptions
from ..variables import Arrays, Key, open_lazy_array, wrap_array
from . import netcdf, pypde, scales, well
from .conventions import PACKING, unpack_variable


def read_file(path: Path, options: LoadOptions) -> Contents:
    with h5py.File(path, "r") as file:
        nodes = _list_datasets(file)
        arrays = {name: open_variable(path, node) for name, node in nodes.items()}
        if "dimensions" in file and "t0_fields" in file:
            return well.read_fields(file, arrays)
        if "field_attributes" in file.attrs and {"data", "times"} <= set(arrays):
            return pypde.read_storage(file.attrs, arrays)
        if not nodes:
            raise DisindyError("The file holds no array of numbers.")
        largest = max(nodes.values(), key=lambda node: (not node.is_scale, node.size))
        if "DIMENSION_LIST" in largest.attrs and all(len(dim) == 1 for dim in largest.dims):
            sizes = {name: node.size for name, node in nodes.items() if not node.is_scale}
            return netcdf.read_hdf5(path, sizes, options)
        if scales.has_labelled_scales(largest):
            return scales.read_tasks(nodes, arrays, options)
        labels = tuple(dim.label for dim in largest.dims) if largest.ndim else ()
        arrays = _read_attribute_axes(file, nodes) | arrays
    dims = options.dims or (labels if all(labels) else ())
    arrays = dict(select_group(arrays, options.group))
    if "x-coordinate" in arrays and "t-coordinate" in arrays:
        return _read_pdebench(arrays, dims)
    return RawArrays(arrays, dims or _get_pdebench_dims(arrays))


def _list_datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    nodes = {}

    def visit_node(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and is_numeric(node):
            check_shape(name, node.shape)
            nodes[name] = node
        if len(nodes) > MAX_ARRAY_COUNT:
            raise DisindyError(
                f"The file is past the limit of {MAX_ARRAY_COUNT:,} arrays. Split it."
            )

    file.visititems(visit_node)
    return nodes


def _read_attribute_axes(file: h5py.File, nodes: dict[str, h5py.Dataset]) -> dict[str, AnyVariable]:
    """Steps such as ``dt``, and a group's time, where they are stored as attributes."""
    variables = {}
    for group in dict.fromkeys(["", *(name[: name.rfind("/") + 1] for name in nodes)]):
        attrs = file[group or "/"].attrs
        for name in attrs:
            if STEP_NAME.fullmatch(name) or (group and name in ("t", "time", "Time")):
                value = np.asarray(attrs[name])
                if value.size == 1 and value.dtype.kind in "iuf":
                    variables[group + name] = wrap_array(value)
    return variables


def is_numeric(node: h5py.Dataset) -> bool:
    is_number = node.dtype.kind in "iufc" or node.dtype.names == ("real", "imag")
    return is_number and node.shape is not None


def open_variable(path: Path, node: h5py.Dataset, reverse: bool = False) -> AnyVariable:
    """Return the dataset, left on disk. MATLAB stores its dimensions in reverse."""
    if not node.is_virtual:
        check_written(node.name[1:], node.nbytes, lambda: node.id.get_storage_size() / node.nbytes)
    dtype = np.result_type(node.dtype[0], np.complex64) if node.dtype.names else node.dtype
    unit = node.attrs.get("units", node.attrs.get("unit", ""))
    unit = unit.decode(errors="replace") if isinstance(unit, bytes) else unit
    shape = node.shape[::-1] if reverse else node.shape
    raw = open_lazy_array(partial(_read_slice, str(path), node.name, reverse), shape, dtype, unit)
    packing = {name: node.attrs[name] for name in node.attrs if name in PACKING}
    return unpack_variable(raw, packing) if packing else raw


def _read_slice(path: str, name: str, reverse: bool, key: Key) -> Any:
    with h5py.File(path, "r") as file:
        values = np.asarray(file[name][key[::-1] if reverse else key])
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    return values.T if reverse else values


def _read_pdebench(arrays: dict[str, AnyVariable], stated_dims: tuple[str, ...]) -> RawArrays:
    """Fields of the shape (run, t, x, ...), often with one time more than there are frames."""
    largest = max(arrays.values(), key=lambda array: array.size)
    dims = ("t", *(dim for dim in SPACE if f"{dim}-coordinate" in arrays))
    dims = {0: dims, 1: (RUNS, *dims), 2: (RUNS, *dims, COMPONENTS)}.get(
        largest.ndim - len(dims), ()
    )
    dims, notes = stated_dims or dims, []
    frames = dict(zip(dims, largest.shape, strict=False)).get("t")
    if frames and arrays["t-coordinate"].shape == (frames + 1,):
        arrays["t-coordinate"] = arrays["t-coordinate"][:-1]
        notes.append("t-coordinate is one longer than the data, so its last value is not used.")
    return RawArrays(arrays, dims, notes)


def _get_pdebench_dims(arrays: Arrays) -> tuple[str, ...]:
    """``data`` beside a group ``grid`` has the shape (t, x, ..., field)."""
    name = next((name for name in arrays if get_basename(name) == "data"), None)
    if name is None:
        return ()
    grid = {dim: arrays.get(f"{name.removesuffix('data')}grid/{dim}") for dim in ("t", *SPACE)}
    sizes = {dim: axis.size for dim, axis in grid.items() if axis is not None}
    is_match = "t" in sizes and arrays[name].shape[:-1] == tuple(sizes.values())
    return (*sizes, COMPONENTS) if is_match else ()
