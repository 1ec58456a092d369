"""A directory or glob of numbered files, each a frame, a sensor or a run, as one dataset."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._errors import DisindyError
from . import limits
from .binding import fields_of, grid_of
from .lazy import AnyVariable
from .names import LENGTH, RUNS, SPACE, format_list, is_duration, role
from .notes import add_notes, get_notes
from .options import LoadOptions, Spacing
from .roles.column_table import ColumnTable
from .roles.pivot import pivot_table
from .roles.runs import pad_runs
from .variables import open_frames

type FileLoader = Callable[[Path, LoadOptions], xr.Dataset]

# A hyphen is a sign only after another separator: frame-3 is positive, and x_-3 negative.
_NUMBER = re.compile(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_WORD = re.compile(r"[^\W\d_]+")


@dataclass(frozen=True)
class _Numbering:
    """Files in natural order, the number in each name, and the words on either side of it."""

    paths: Sequence[Path]
    numbers: NDArray[np.float64]
    prefix: str = ""
    suffix: str = ""


def load_sequence(paths: Sequence[Path], options: LoadOptions, load_file: FileLoader) -> xr.Dataset:
    """Load each of the numbered `paths` by `load_file`, and join them along a new axis."""
    numbering = _parse_names(paths, options)
    file_options = replace(options, runs=None, ranges={}, units={}, lazy=False, is_frame=True)
    axis = _infer_axis(numbering, file_options, load_file)
    file_options = replace(
        file_options,
        dims=tuple(dim for dim in options.dims if dim != axis),
        coords={name: value for name, value in options.coords.items() if name != axis},
        is_frame=axis != RUNS and "t" not in options.dims[1:],
    )
    load_member = partial(_load_member, load_file, file_options)
    first = load_member(numbering.paths[0])
    coordinate = _build_coordinate(axis, numbering, options)
    if axis == RUNS or first.sizes.get("t", 1) > 1:
        limits.check_memory("The files", 3 * first.nbytes * len(numbering.paths), "Select fewer.")
        members = [first, *map(load_member, numbering.paths[1:])]
        join = _join_runs if axis == RUNS else _join_sensors
        data = join(members, coordinate)
    else:
        if axis == "t" and "t" in first.coords and "t" not in options.coords:
            times = [load_member(path)["t"].values.ravel()[0] for path in numbering.paths]
            coordinate = xr.Variable("t", np.array(times), first["t"].attrs)
        data = _stack_frames(first, numbering.paths, load_member, coordinate, options)
    return add_notes(data, *get_notes(first), *_describe_files(paths, numbering, axis, options))


def _parse_names(paths: Sequence[Path], options: LoadOptions) -> _Numbering:
    """Select the files whose names differ only in numbers, and find the number that varies."""
    parts = {path: _NUMBER.split(path.name) for path in paths}
    patterns = {path: tuple(split[::2]) for path, split in parts.items() if len(split) > 1}
    (pattern, file_count), *others = Counter(patterns.values()).most_common() or [((), 0)]
    if file_count < 2:
        raise DisindyError(
            "A directory or glob must hold files whose names differ only in a number, as "
            "frame_1.png and frame_2.png do. For separate runs, give discover a list of paths."
        )
    for other, other_count in others:
        is_same_type = Path(other[-1]).suffix == Path(pattern[-1]).suffix
        if other_count == file_count or (other_count > 1 and is_same_type):
            raise DisindyError(
                f"The files follow several patterns. Give one as a glob, such as "
                f"{'*'.join(pattern)} or {'*'.join(other)}."
            )
    numbers = {
        path: [float(text) for text in parts[path][1::2]]
        for path in patterns
        if patterns[path] == pattern
    }
    ordered = sorted(numbers, key=numbers.__getitem__)
    columns = np.array([numbers[path] for path in ordered]).T
    words = [_WORD.findall(text) or [""] for text in pattern]
    varying = [i for i, column in enumerate(columns) if np.ptp(column)]
    unique = [i for i in varying if len(set(columns[i])) == file_count]
    named = [i for i in unique if role(words[i][-1]) in ("t", *SPACE)]
    if len(chosen := named or varying) == 1 and chosen[0] in unique:
        [index] = chosen
        order = np.argsort(columns[index])
        suffix = "" if pattern[index + 1].startswith(".") else words[index + 1][0]
        return _Numbering(
            [ordered[i] for i in order], columns[index, order], words[index][-1], suffix
        )
    if not any(
        isinstance(options.coords.get(dim), Spacing | np.ndarray) for dim in options.dims[:1] or "t"
    ):
        raise DisindyError(
            f"The names {ordered[0].name} to {ordered[-1].name} have no single number that tells "
            "them apart. Narrow the glob, or give the step between files in natural order, as in "
            f"{options.format_hint('coords', 't=0.1')}."
        )
    return _Numbering(ordered, np.arange(file_count, dtype=np.float64))


def _infer_axis(numbering: _Numbering, options: LoadOptions, load_file: FileLoader) -> str:
    """Return the axis that the files lie along: by ``dims``, or by what the first file has."""
    dims, first_dims = options.dims, set(options.dims)
    lists_all_dims = len(dims) > 1 and "t" in dims
    with suppress(DisindyError):  # raised again when the file is read with all the options
        probe = replace(options, dims=() if lists_all_dims else dims, coords=options.named_coords)
        first = load_file(numbering.paths[0], probe)
        first_dims = {*grid_of(first, fields_of(first))}
        if lists_all_dims:
            return next((dim for dim in dims if dim not in first_dims), RUNS)
    if lists_all_dims:
        return dims[0]
    named = role(numbering.prefix)
    if "t" in first_dims and (named == RUNS or len(first_dims) > 1):
        return RUNS
    is_space = named in SPACE and named not in first_dims
    return str(named) if is_space else "x" if "t" in first_dims else "t"


def _build_coordinate(axis: str, numbering: _Numbering, options: LoadOptions) -> AnyVariable:
    """A step in ``coords`` is that between the closest numbers, so missing files leave gaps."""
    numbers, unit, value = numbering.numbers, numbering.suffix, options.coords.get(axis)
    if isinstance(value, Spacing):
        offsets = numbers - numbers[0]
        if value.step is None:
            return xr.Variable(
                axis, value.first + (value.last - value.first) * offsets / offsets[-1]
            )
        return xr.Variable(axis, value.step * offsets / np.diff(offsets).min())
    if value is None:
        is_unit = is_duration(unit) if axis == "t" else LENGTH.fullmatch(unit)
        return xr.Variable(axis, numbers, {"units": unit} if is_unit else {})
    if isinstance(value, str) or value.shape != numbers.shape:
        raise DisindyError(
            f"coords must give {axis} a step, or a value for each of the {len(numbers)} files."
        )
    return xr.Variable(axis, value)


def _load_member(load_file: FileLoader, options: LoadOptions, path: Path) -> xr.Dataset:
    data = load_file(path, options)
    return data.squeeze("t") if data.sizes.get("t") == 1 else data


def _stack_frames(
    first: xr.Dataset,
    paths: Sequence[Path],
    load_member: Callable[[Path], xr.Dataset],
    coordinate: AnyVariable,
    options: LoadOptions,
) -> xr.Dataset:
    """Return the fields of `first` along `coordinate`. The other files are read on demand."""
    names, [axis] = fields_of(first), coordinate.dims
    if len(names) > 1 and not options.lazy and first.nbytes * len(paths) <= limits.LAZY_BYTES:
        load_member = cache(load_member)  # each field would otherwise parse every file again
    data = xr.Dataset(coords={**first.drop_vars("t", errors="ignore").coords, axis: coordinate})
    for name in names:
        read_frames = partial(_read_frames, first[name], paths, load_member)
        variable = open_frames(read_frames, (len(paths),), first[name].shape, first[name].dtype)
        variable.dims, variable.attrs = (axis, *first[name].dims), first[name].attrs
        data[name] = variable
    return data


def _read_frames(
    template: xr.DataArray,
    paths: Sequence[Path],
    load_member: Callable[[Path], xr.Dataset],
    indices: NDArray[np.intp],
) -> Iterator[NDArray[Any]]:
    grid = template.drop_vars("t", errors="ignore").coords
    for index in indices:
        frame = load_member(paths[index]).get(template.name)
        if (
            frame is None
            or (frame.dims, frame.shape) != (template.dims, template.shape)
            or not np.can_cast(frame.dtype, template.dtype)
            or not frame.drop_vars("t", errors="ignore").coords.equals(grid)
        ):
            raise DisindyError(
                f"{paths[index].name} differs from {paths[0].name} in its fields, its grid or its "
                "data type. Remove it, or narrow the glob."
            )
        yield frame.to_numpy()


def _join_runs(members: Sequence[xr.Dataset], coordinate: AnyVariable) -> xr.Dataset:
    return pad_runs(members).assign_coords({RUNS: coordinate.values})


def _join_sensors(members: Sequence[xr.Dataset], coordinate: AnyVariable) -> xr.Dataset:
    """Join series as the rows of a long table, so that their times may differ."""
    axis, names = str(coordinate.dims[0]), [fields_of(member) for member in members]
    if len({*map(frozenset, names)}) > 1:
        if any(len(fields) > 1 for fields in names):
            raise DisindyError("The files differ in their fields. Choose common ones with fields.")
        members = [
            member.rename({name: "u"}) for member, [name] in zip(members, names, strict=True)
        ]
    field_names = fields_of(members[0])
    grid = grid_of(members[0], field_names)
    keys = [*grid, *field_names]
    tables = [member.to_dataframe().reset_index() for member in members]
    columns = {key: np.concatenate([table[key] for table in tables]) for key in keys}
    columns[axis] = np.repeat(coordinate.values, [*map(len, tables)])
    units = {key: members[0][key].attrs.get("units", "") for key in keys}
    table = ColumnTable(columns, units | {axis: coordinate.attrs.get("units", "")})
    return pivot_table(table, LoadOptions(), [*grid, axis])


def _describe_files(
    paths: Sequence[Path], numbering: _Numbering, axis: str, options: LoadOptions
) -> Iterator[str]:
    files = f"The files {numbering.paths[0].name} to {numbering.paths[-1].name}"
    if axis == RUNS:
        yield f"{files} are read as separate runs."
    elif axis in options.coords:
        yield f"{files} lie along {axis}."
    else:
        yield (
            f"{files} lie along {axis}. If their numbers only count, give the step, as in "
            f"{options.format_hint('coords', f'{axis}=0.1')}."
        )
    if ignored := sorted(path.name for path in {*paths} - {*numbering.paths}):
        yield f"Skipped files outside that series: {format_list(ignored, max_count=3)}."
