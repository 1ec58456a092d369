"""NumPy's ``.npy`` and ``.npz`` files. Headers are read first, and pickles never."""

import math
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.lib import format as npy

from ..._errors import DisindyError
from ..contents import Contents, RawArrays
from ..limits import check_memory
from ..names import format_list, format_shape, role
from ..options import LoadOptions, parse_axis
from ..variables import Key, open_lazy_array, wrap_array
from .dataframes import read_dataframe

_PICKLED = "pickled Python objects, which are never loaded, as they can run code"


def read_file(path: Path, options: LoadOptions) -> Contents:
    if path.suffix.lower() != ".npy" and zipfile.is_zipfile(path):
        return _read_archive(path, options)
    with path.open("rb") as file:
        shape, dtype = _read_header(file, "The array", path.stat().st_size)
    if dtype.hasobject:
        raise DisindyError(f"The file holds {_PICKLED}. Save plain arrays with numpy.savez.")
    if dtype.names:
        check_memory("The table", path.stat().st_size)
        return read_dataframe(pd.DataFrame(np.load(path, allow_pickle=False).ravel()))
    name = next(iter(options.fields.values()), "u")
    return RawArrays({name: open_lazy_array(partial(_read_slice, str(path)), shape, dtype)})


def load_axis_files(options: LoadOptions, directory: Path) -> LoadOptions:
    """Reads the ``.npy`` files that ``coords`` names, from `directory` or else the current one."""
    coords = dict(options.coords)
    for name, filename in options.coords.items():
        if isinstance(filename, str) and filename.lower().endswith(".npy"):
            relative_path = Path(filename).expanduser()
            path = next(
                (
                    candidate
                    for candidate in (directory / relative_path, relative_path)
                    if candidate.is_file()
                ),
                None,
            )
            if path is None:
                raise DisindyError(
                    f"There is no file {filename!r} for the axis {name}, in {directory}."
                )
            with path.open("rb") as file:
                if _read_header(file, filename, path.stat().st_size)[1].hasobject:
                    raise DisindyError(f"{filename} holds {_PICKLED}. Save a plain array.")
            check_memory(filename, path.stat().st_size)
            coords[name] = parse_axis(name, np.load(path, allow_pickle=False))
    return replace(options, coords=coords)


def _read_slice(path: str, key: Key) -> Any:
    return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[key])


def _read_header(file: IO[bytes], name: str, size: int) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size - file.tell():
        raise DisindyError(
            f"{name} declares {format_shape(shape)} values, more than the file holds, so the file "
            "is truncated or damaged. Copy or export it again."
        )
    return shape, dtype


def _read_archive(path: Path, options: LoadOptions) -> RawArrays:
    with zipfile.ZipFile(path) as archive:
        members = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
        check_memory("The archive", sum(member.file_size for member in members.values()))
        dtypes = {}
        for name, member in members.items():
            with archive.open(member) as file:
                dtypes[name] = _read_header(file, name, member.file_size)[1]
        pickled = [name for name, dtype in dtypes.items() if dtype.hasobject]
        if pickled and (not options.fields or set(pickled) & set(options.fields.values())):
            numeric_names = [name for name in members if name not in pickled]
            largest = max(
                numeric_names,
                key=lambda name: (role(name) != "t", members[name].file_size),
                default="",
            )
            hint = options.format_hint("fields", largest)
            raise DisindyError(
                f"The archive holds {_PICKLED}: {format_list(pickled)}. Save plain arrays"
                + (
                    f", or pass them over by naming the fields, as in {hint}."
                    if numeric_names
                    else "."
                )
            )
        arrays = {}
        for name in [name for name, dtype in dtypes.items() if dtype.kind in "iufcmM"]:
            with archive.open(members[name]) as file:
                arrays[name] = wrap_array(npy.read_array(file, allow_pickle=False))
    return RawArrays(arrays)
