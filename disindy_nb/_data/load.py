"""The ways in: a file, arrays, or whatever was given to ``discover``."""

import difflib
import glob
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from .._errors import DisindyError
from .._extras import raise_if_broken_package
from .._hints import format_load_hint
from . import options as parse
from .names import COMPONENTS, RUNS, SPACE, STEP_NAME, role
from .options import FROM_ARRAYS, FROM_OBJECT, LoadOptions
from .readers import read_file, unpack_gzip
from .readers.dataframes import read_dataframe
from .readers.formats import is_zarr_store
from .readers.numpy_files import load_axis_files
from .roles import assign_roles
from .roles.arrays import assemble_arrays
from .roles.labelled import promote_axes
from .roles.pivot import pivot_vectors
from .scattered import is_scattered
from .sequence import load_sequence
from .validation import validate_dataset
from .variables import wrap_array


def load(
    path: str | os.PathLike[str] | pd.DataFrame | xr.Dataset | xr.DataArray,
    *,
    fields: str | Sequence[str] | Mapping[str, str] | None = None,
    dims: str | Sequence[str] | None = None,
    coords: str | Mapping[str, Any] | None = None,
    runs: str | int | slice | Iterable[int] | None = None,
    ranges: str | Mapping[str, Any] | None = None,
    group: str | None = None,
    decimal: str | None = None,
    lazy: bool | str | None = None,
    units: str | Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Read a table, an array file, an image stack or a video, or a series of numbered files.

    Most files need no option. One that is ambiguous is refused with the option that settles it.

    Parameters
    ----------
    path
        A MATLAB, Octave, NumPy, NetCDF, HDF5, Zarr, Parquet, text, Excel, TIFF, image or video
        file, or a directory or glob with one such file for each frame, sensor or run. The options
        also apply to a DataFrame, Dataset or DataArray.
    fields
        The fields to keep, as ``"u, v"``. ``"u=usol"`` also renames.
    dims
        The dimensions in the order of the stored array, as ``"x, t"``. ``trajectory`` counts
        runs and ``field`` counts fields. In a table, these are the columns that hold axes, and
        ``"t, x"`` reads columns such as ``T5cm, T10cm`` as one field along x.
    coords
        Axes that the file lacks or names oddly: a step (``"t=0.01"``), the first and last value
        (``"x=-8:8"``), a name in the file (``"t=clock"``), a NumPy file beside it
        (``"x=x.npy"``), or a dict of those or of arrays. ``"trajectory=ball + drop"`` names
        the columns that label runs.
    runs
        The runs to keep, counted from 0: ``"0, 2"``, or ``"0:10"`` for the first ten.
    ranges
        The coordinates to keep, both ends included: ``"t=0:5, x=-1:"`` or ``{"t": (0, 5)}``.
    group
        The HDF5, NetCDF or Zarr group, MATLAB struct, Excel sheet or TIFF series to read.
    decimal
        The decimal mark of a table, ``"."`` or ``","``, where its numbers leave that open.
    lazy
        Whether to leave the fields on disk until they are needed. By default, those of more
        than 512 MiB are. Tables, ``.npz`` and MATLAB files before v7.3 are always read whole.
    units
        Units for axes and fields that have none: ``"t=s, x=mm"`` or ``{"t": "s"}``.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import disindy_nb as dn
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/u.npy", np.random.default_rng(0).normal(size=(64, 101)))
    ...     data = dn.load(f"{folder}/u.npy", dims="x, t", coords="t=0.1, x=-8:8", ranges="t=0:5")
    >>> data.sizes["t"], data.sizes["x"]
    (51, 64)
    """
    options = LoadOptions(
        parse.parse_fields(fields),
        parse.parse_dims(dims),
        parse.parse_coords(coords),
        parse.parse_runs(runs),
        parse.parse_ranges(ranges),
        None if group is None else str(group),
        parse.parse_decimal(decimal),
        parse.parse_lazy(lazy),
        parse.parse_units(units),
        printable_coords=parse.get_printable_coords(coords),
    )
    if isinstance(path, pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray):
        options = replace(options, from_file=False, call=FROM_OBJECT.call)
        if isinstance(path, pd.DataFrame | pd.Series):
            return validate_dataset(assign_roles(read_dataframe(path), options), options)
        return validate_dataset(assign_roles(_convert_to_dataset(path), options), options)
    source, paths = _find_files(path)
    with _explain_errors(source):
        options = load_axis_files(options, source.parent)
        if len(paths) == 1 and (paths[0] == source or not source.is_dir()):
            data = _load_file(paths[0], options)
        else:
            data = validate_dataset(load_sequence(paths, options, _load_member), options)
    return data.assign_attrs(source=source.name)


def _load_file(path: Path, options: LoadOptions) -> xr.Dataset:
    """Read the format, assign roles and validate. A file in gzip is read whole."""
    with unpack_gzip(path) as unpacked_path:
        options = options if unpacked_path == path else replace(options, lazy=False)
        contents = read_file(unpacked_path, options)
        data = assign_roles(contents, options)
        return validate_dataset(data, options)


def _load_member(path: Path, options: LoadOptions) -> xr.Dataset:
    with _explain_errors(path):
        return _load_file(path, options)


@contextmanager
def _explain_errors(path: Path) -> Iterator[None]:
    """Raise any failure as a `DisindyError` that names `path`."""
    try:
        yield
    except DisindyError as error:
        raise DisindyError(f"{path.name}: {error}") from None
    except MemoryError:
        raise DisindyError(
            f"{path.name} does not fit in memory. Save it as NetCDF, HDF5 or Zarr and use "
            f"{format_load_hint(lazy=True)}."
        ) from None
    except PermissionError:
        raise DisindyError(f"{path} may not be read. Check its permissions.") from None
    # The format libraries raise errors of every kind on a damaged file.
    except Exception as error:
        raise_if_broken_package(error, f"Reading {path.name}")
        raise DisindyError(
            f"{path.name} could not be read, and may be truncated or damaged "
            f"({type(error).__name__}: {str(error)[:200]}). Copy or export it again."
        ) from error


def _find_files(path: object) -> tuple[Path, list[Path]]:
    """Return the absolute `path`, and the file, directory entries or glob matches that it names."""
    if not isinstance(path, str | os.PathLike):
        raise DisindyError(
            f"load takes the path of a file, not {type(path).__name__}. For arrays, use "
            "dn.dataset(u=array, t=t, x=x)."
        )
    if "://" in str(path):
        raise DisindyError(f"{path} is not a local file. Download it, and give the copy's path.")
    expanded = os.path.expanduser(path)
    source = Path(os.path.abspath(expanded))
    if os.path.isdir(source) and not is_zarr_store(source):
        return source, [source / name for name in glob.glob("*", root_dir=source)]
    if os.path.exists(source):
        return source, [source]
    if matches := glob.glob(expanded):
        return source, [Path(os.path.abspath(match)) for match in matches]
    nearby = os.listdir(source.parent) if os.access(source.parent, os.R_OK | os.X_OK) else []
    close = difflib.get_close_matches(source.name, nearby, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Looked in {source.parent}."
    raise DisindyError(f"The file {os.fspath(path)!r} does not exist. {hint}")


def dataset(*, dims: str | Sequence[str] | None = None, **arrays: Any) -> xr.Dataset:
    """Build a dataset from arrays or torch tensors, as in ``dataset(u=array, t=t, x=x)``.

    Parameters
    ----------
    dims : str or list of str, optional
        The dimensions in the arrays' order, such as ``"t, x, y"``. They are needed where two axes
        have equal lengths. The dimension ``trajectory`` indexes runs, and ``field`` indexes fields.
    **arrays
        Fields and axes by name. An axis is a vector, a meshgrid, or a number for its step, and is
        matched to a dimension by its length. If time is the only axis, every other vector is a
        field. Numbers, and arrays on only some of the axes, can be used as ``inputs``.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> import numpy as np
    >>> import disindy_nb as dn
    >>> t, x = np.linspace(0, 1, 20), np.linspace(0, 6, 50)
    >>> dn.dataset(u=np.sin(x - t[:, None]), t=t, x=x).u.dims
    ('t', 'x')
    """
    order = parse.parse_dims(dims)
    values = {
        name: array
        if hasattr(array, "dask") and not isinstance(array, xr.DataArray)
        else _convert_array(name, array)
        for name, array in arrays.items()
    }
    ranks = {name: sum(size != 1 for size in array.shape) for name, array in values.items()}
    axes = [name for name in values if _is_axis(name, ranks, order)]
    fields = [name for name in values if name not in axes and ranks[name]]
    if empty := [name for name, array in values.items() if not array.size]:
        raise DisindyError(f"{empty[0]} is empty.")
    if single := [name for name in axes if role(name) == "t" and values[name].shape == (1,)]:
        raise DisindyError(f"{single[0]} has too few points: one frame shows no change in time.")
    if not fields:
        raise DisindyError("Give a field beside its axes, as in dn.dataset(u=array, t=t, x=x).")
    options = replace(
        FROM_ARRAYS,
        fields={name: name for name in fields},
        dims=order,
        coords={name: parse.parse_axis(name, values[name]) for name in axes},
    )
    contents = {name: wrap_array(array) for name, array in values.items() if name not in axes}
    data = validate_dataset(pivot_vectors(assemble_arrays(contents, options), options), options)
    numbers = {
        name: array for name, array in contents.items() if not ranks[name] and not role(name)
    }
    return data.assign_coords(
        {
            name: array.squeeze()
            for name, array in numbers.items()
            if name not in data.variables and not STEP_NAME.fullmatch(name)
        }
    )


def _convert_array(name: str, raw_value: Any) -> Any:
    return parse.convert_to_array(
        name, raw_value.data if isinstance(raw_value, xr.DataArray) else raw_value
    )


def _is_axis(name: str, ranks: Mapping[str, int], dims: tuple[str, ...]) -> bool:
    is_time = role(name) == "t" and (
        name != "T" or not any(role(n) == "t" for n in {*ranks} - {"T"})
    )
    if name in dims or is_time or role(name) == RUNS:
        return True
    grid = [dim for dim in dims if dim not in (RUNS, COMPONENTS)]
    if len(grid) == 1 or max(ranks.values()) < 2:
        return False
    if role(name) in SPACE:
        return any(rank > 1 and role(other) not in SPACE for other, rank in ranks.items()) or (
            ranks[name] < 2
        )
    # Where the axes are settled without it, a vector is a quantity along one of them.
    named = sum(role(other) in ("t", *SPACE) for other in ranks)
    return ranks[name] == 1 and not dims and named < max(ranks.values())


def gather(data: object) -> tuple[xr.Dataset, ...]:
    """Return the datasets in a path, a Dataset, a DataArray, a DataFrame, or a list of them."""
    if isinstance(data, list | tuple):
        if not data:
            raise DisindyError("The list of data is empty. Give at least one file or dataset.")
        return tuple(_convert_to_dataset(item) for item in data)
    return (_convert_to_dataset(data),)


def _convert_to_dataset(data: object) -> xr.Dataset:
    if isinstance(data, str | os.PathLike | pd.DataFrame | pd.Series):
        return load(data)
    if isinstance(data, xr.DataArray):
        taken = data.name is None or data.name in data.coords
        data = data.to_dataset(name="u" if taken else str(data.name), promote_attrs=True)
    if isinstance(data, xr.Dataset):
        odd = {name: str(name) for name in (*data.variables, *data.dims) if name != str(name)}
        data = data.rename(odd) if odd else data
        if any(isinstance(index, pd.MultiIndex) for index in data.indexes.values()):
            data = data.unstack()
        if is_scattered(data):
            return data
        data = promote_axes(data)
        has_space = any(role(str(name)) in SPACE for name in data.coords)
        return pivot_vectors(data, FROM_ARRAYS) if has_space else data
    raise DisindyError(
        f"Data of the type {type(data).__name__} do not say what their axes are. Give a path, an "
        "xarray Dataset or DataArray, a DataFrame or a list of them; wrap arrays as in "
        "dn.dataset(u=array, t=t, x=x)."
    )
