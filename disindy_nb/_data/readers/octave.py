"""Octave's own formats, text and HDF5, as the tree of structs and cells that MATLAB files give."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import DisindyError
from ..contents import Tree, Workspace
from ..lazy import AnyVariable
from ..limits import check_memory, check_table
from ..options import LoadOptions
from ..variables import wrap_array
from .matlab import MAX_DEPTH, build_struct_array

_NUMERIC = re.compile(r"(?:float |complex |u?int\d+ )*(?:scalar|matrix)")


def read_file(path: Path, options: LoadOptions) -> Workspace:
    with path.open("rb") as file:
        is_text = file.read(1) == b"#"
    return Workspace(_read_text(path) if is_text else _read_hdf5(path))


def _build_range(first: float, last: float, step: float) -> AnyVariable:
    count = max(0, math.floor((last - first) / step + 1e-9) + 1)
    check_memory("A range", 8 * count)
    return wrap_array(first + step * np.arange(count))


def _read_hdf5(path: Path) -> Tree:
    """Each variable is a group that holds its ``type`` and its ``value``."""
    import h5py

    from .hdf5 import open_variable

    def read_members(group: h5py.Group, depth: int) -> dict[str, Tree]:
        inner = {
            name: member for name, member in group.items() if "OCTAVE_NEW_FORMAT" in member.attrs
        }
        return {name: convert_node(member, depth + 1) for name, member in inner.items()}

    def convert_node(node: h5py.Group, depth: int) -> Tree:
        kind, value = node["type"][()].decode(), node.get("value")
        if depth > MAX_DEPTH or "OCTAVE_EMPTY_MATRIX" in node.attrs:
            return None
        if _NUMERIC.fullmatch(kind):
            return open_variable(path, value, reverse=True)
        if kind.endswith("range"):
            return _build_range(*value[()].item()[:3])
        if kind == "cell":
            cell = read_members(value, depth)
            return [cell[name] for name in sorted(cell, key=lambda name: int(name[1:]))]
        if kind.endswith("struct"):
            fields = read_members(value, depth)
            return fields if kind == "scalar struct" else build_struct_array(fields)
        return None

    with h5py.File(path, "r") as file:
        return read_members(file, 0)


def _read_text(path: Path) -> Tree:
    """Each variable, and each member of one, begins with the lines ``# name`` and ``# type``."""
    check_table(path.stat().st_size)
    text = path.read_text("utf-8", errors="replace")
    blocks = iter(re.split(r"^# name: ", text, flags=re.MULTILINE)[1:])
    return dict(_parse_variable(block, blocks, 0) for block in blocks)


def _parse_variable(block: str, following: Iterator[str], depth: int) -> tuple[str, Tree]:
    """Return the name and value in `block`. A struct or cell takes its members from `following`."""
    name, _, body = block.partition("\n")
    keys = dict(re.findall(r"^# (\w+): (.*)", body, flags=re.MULTILINE))
    words = re.sub(r"^#.*", "", body, flags=re.MULTILINE).split()
    kind = keys["type"].removeprefix("global ")
    if "ndims" in keys:
        rank = int(keys["ndims"])
        shape, words = [int(word) for word in words[:rank]], words[rank:]
    else:
        shape = [int(keys[key]) for key in ("rows", "columns") if key in keys]
    if _NUMERIC.fullmatch(kind):
        # A matrix is written row by row, and an array with "ndims" column by column.
        return name, wrap_array(
            _parse_numbers(words).reshape(shape, order="F" if "ndims" in keys else "C")
        )
    if kind.endswith("range"):
        return name, _build_range(*map(float, words[:3]))
    if kind == "cell":
        count = math.prod(shape)
    elif kind.endswith("struct") or kind == "function handle":  # which lists what it captured
        count = int(keys.get("length", 0))
    else:
        return name, None
    inner = []
    for _ in range(count):
        if depth > 8 * MAX_DEPTH or (member := next(following, None)) is None:
            raise DisindyError("The file is truncated or damaged. Copy or export it again.")
        inner.append(_parse_variable(member, following, depth + 1))
    trees: dict[str, Any] = {"cell": [value for _, value in inner], "scalar struct": dict(inner)}
    return name, build_struct_array(dict(inner)) if kind == "struct" else trees.get(kind)


def _parse_numbers(words: list[str]) -> Any:
    """Complex numbers are written as ``(real,imaginary)``, and a missing one as NA."""
    parts = [part for word in words for part in word.strip("()").split(",")]
    values = np.array(["nan" if part == "NA" else part for part in parts], dtype=np.float64)
    return values.view(np.complex128) if len(parts) > len(words) else values
