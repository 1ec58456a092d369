"""MATLAB files, of version 7.3 (HDF5) and before."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..contents import Tree, Workspace
from ..limits import check_memory
from ..options import LoadOptions
from ..variables import wrap_array
from .formats import HDF5_SIGNATURE
from .matlab_tags import validate_variables

MAX_DEPTH = 8


def build_struct_array(fields: dict[str, Tree]) -> Tree:
    """An array of structs, from a struct whose every field lists a value for each of them."""
    columns = [field if isinstance(field, list) else [field] for field in fields.values()]
    rows: list[Tree] = [dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=False)]
    return rows[0] if len(rows) == 1 else rows


def read_file(path: Path, options: LoadOptions) -> Workspace:
    with path.open("rb") as file:
        header = file.read(520)
    is_73 = header[512:] == HDF5_SIGNATURE  # the header's own words may say 7.0
    return Workspace(_read_version_73(path) if is_73 else _read_version_5(path, header))


def _read_version_5(path: Path, header: bytes) -> Tree:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if 0 in header[:4]:  # version 4
            check_memory("The file", sum(8 * math.prod(shape) for _, shape, _ in whosmat(file)))
            names = None
        else:
            names = validate_variables(path, "<" if header[126:128] == b"IM" else ">")
        stored = loadmat(file, variable_names=names)
    return {
        name: _convert_scipy_value(value)
        for name, value in stored.items()
        if not name.startswith("__")
    }


def _convert_scipy_value(value: Any) -> Tree:
    if not isinstance(value, np.ndarray) or not value.size:
        return None
    if names := value.dtype.names:
        structs: list[Tree] = [
            {name: _convert_scipy_value(element[name]) for name in names}
            for element in value.ravel(order="F")
        ]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.hasobject:
        return [_convert_scipy_value(element) for element in value.ravel(order="F")]
    return wrap_array(value) if value.dtype.kind in "iufc" else None


def _read_version_73(path: Path) -> Tree:
    import h5py

    from .hdf5 import is_numeric, open_variable

    def convert_node(node: Any, depth: int) -> Tree:
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        unusable = {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & set(node.attrs)
        if depth > MAX_DEPTH or unusable or kind in ("char", "logical"):
            return None
        if isinstance(node, h5py.Group):
            members = {name: member for name, member in node.items() if not name.startswith("#")}
            tree = {name: convert_node(member, depth + 1) for name, member in members.items()}
            # An array of structs is stored as one struct, of references that have no class.
            lists = all(isinstance(member, list) for member in tree.values())
            classless = not any("MATLAB_class" in member.attrs for member in members.values())
            return build_struct_array(tree) if depth and classless and lists else tree
        if h5py.check_ref_dtype(node.dtype):
            check_memory(node.name, 1000 * node.size, "Save it as one array, not a cell.")
            return [convert_node(node.file[member], depth + 1) for member in node[()].ravel()]
        return open_variable(path, node, reverse=True) if is_numeric(node) else None

    with h5py.File(path, "r") as file:
        return convert_node(file, 0)
