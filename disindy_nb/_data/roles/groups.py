"""Arrays in nested groups. Numbered groups with the same members are runs, or frames in time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ..lazy import AnyVariable
from ..limits import check_memory, check_shape
from ..names import RUNS, SPACE, format_list, get_basename, get_split, role, strip_split
from ..notes import CHOSEN, add_notes
from ..options import LoadOptions
from ..variables import Arrays, stack_runs, wrap_array
from .arrays import assemble_arrays
from .points import split_coordinate_stack, unflatten_points
from .runs import get_run_indices, pad_runs


def assemble_groups(arrays: Arrays, options: LoadOptions) -> xr.Dataset:
    """Like ``assemble``, but first puts together what is stored in pieces or as lists of points."""
    arrays, notes = _select_split(arrays, options)
    return add_notes(_assemble_split(arrays, options), *notes)


def _select_split(arrays: Arrays, options: LoadOptions) -> tuple[Arrays, list[str]]:
    """Data for training and for validation were not measured together, so one set is read."""
    sets: dict[str, list[str]] = {}
    for name, array in arrays.items():
        if get_split(name) and array.size > 1:
            sets.setdefault(get_split(name), []).append(name)
    measured = {
        key: fields
        for key, names in sets.items()
        if (fields := [name for name in names if role(name) != "t"])
    }
    # Only a quantity that is there twice shows that words such as "val" mark sets.
    stems = [stem for names in measured.values() for stem in {*map(strip_split, names)}]
    if len(set(stems)) == len(stems):
        return arrays, []
    named = [*options.fields.values(), *options.named_coords.values()]
    requested = {get_split(name) for name in named} & set(sets)
    fullest = max(
        measured, key=lambda key: (sum(arrays[n].size for n in measured[key]), key == "train")
    )
    dropped = [key for key in sets if key not in (requested or {fullest})]
    selected = {name: array for name, array in arrays.items() if get_split(name) not in dropped}
    if requested:
        return selected, []
    other = max(
        measured[next(key for key in measured if key != fullest)], key=lambda n: arrays[n].size
    )
    if get_split(get_basename(other)):
        hint = options.format_hint("fields", get_basename(other))
    else:
        parts = other.split("/")
        depth = next(i for i, part in enumerate(parts, start=1) if get_split(part))
        hint = options.format_hint("group", "/".join(parts[:depth]))
    return selected, [
        f'Only the data marked "{fullest}" are read, since those marked "{get_split(other)}" are '
        f"other runs. Read those with {hint}."
    ]


def _assemble_split(arrays: Arrays, options: LoadOptions) -> xr.Dataset:
    groups, shared = _find_numbered_groups(arrays)
    members = list(groups.values())
    note = f"The groups {format_list(groups, max_count=3)} are read as"
    if not members:
        members, shared = _split_rows_with_axes(arrays)
        note = "The first dimension has axes of its own in each row, and is read as"
    if not members:
        arrays, notes = unflatten_points(split_coordinate_stack(arrays))
        return add_notes(assemble_arrays(arrays, options), *notes)
    if frames := _stack_frames(members, shared):
        return add_notes(assemble_arrays({**shared, **frames}, options), f"{note} frames in time.")
    return add_notes(_assemble_runs(members, shared, options), f"{note} separate runs.")


def _assemble_runs(runs: list[Arrays], shared: Arrays, options: LoadOptions) -> xr.Dataset:
    options = replace(options, dims=tuple(dim for dim in options.dims if dim != RUNS))
    runs = [runs[position] for position in get_run_indices(len(runs), options)]
    if len(runs) > 1 and (together := _stack_runs(runs)):
        data = assemble_arrays({**shared, **together}, options)
    else:
        data = pad_runs([assemble_arrays({**shared, **run}, options) for run in runs])
    return data.assign_attrs({CHOSEN: 1})


def _stack_frames(groups: list[Arrays], shared: Arrays) -> Arrays:
    """The groups as one set of arrays along time, if each has one time. Otherwise nothing."""
    if not (time := _get_frame_times(groups, shared)):
        return {}
    timeless = [
        {name: array for name, array in group.items() if name not in time} for group in groups
    ]
    frames = {name: array.copy(deep=False) for name, array in _stack_runs(timeless).items()}
    if not any(RUNS in array.dims for array in frames.values()):
        return {}
    for variable in frames.values():
        variable.dims = tuple(f"dim_{i}" for i in range(variable.ndim))
    return frames | dict(time)


def _get_frame_times(groups: list[Arrays], shared: Arrays) -> Arrays:
    """A vector with a time for each group, under its name, or nothing."""
    first = groups[0]
    outside = {
        name: array for name, array in shared.items() if role(name) == "t" and array.size > 1
    }
    if outside:
        fits = all(array.size == len(groups) for array in outside.values())
        return outside if fits and all(len(groups) not in v.shape for v in first.values()) else {}
    inside = [name for name in first if role(name) == "t" and name != "T"]  # T is a run's length
    if len(inside) != 1 or any(group[inside[0]].size != 1 for group in groups):
        return {}
    times = np.array([group[inside[0]].to_numpy().item() for group in groups])
    return (
        {inside[0]: wrap_array(times, first[inside[0]].attrs.get("units"))} if np.ptp(times) else {}
    )


def _split_rows_with_axes(arrays: Arrays) -> tuple[list[Arrays], Arrays]:
    """The runs of a field such as (run, t, x) whose times are (run, t), and the other arrays."""
    largest = max(arrays.values(), key=lambda array: array.size, default=None)
    if largest is None or largest.ndim < 3:
        return [], arrays
    row_arrays = {
        name: array for name, array in arrays.items() if array.shape[:1] == largest.shape[:1]
    }
    axes = {name: array for name, array in row_arrays.items() if role(name) in ("t", *SPACE)}
    if "t" not in map(role, axes) or any(array.ndim != 2 for array in axes.values()):
        return [], arrays
    check_memory("The axes", sum(array.nbytes for array in axes.values()))
    # A meshgrid is constant along its rows.
    if any(np.ptp(array.load()[0].to_numpy()) == 0 for array in axes.values()):
        return [], arrays
    row_arrays = {name: array for name, array in row_arrays.items() if array.ndim > 1}
    rows: list[Arrays] = [
        {name: array[i] for name, array in row_arrays.items()} for i in range(len(largest))
    ]
    return rows, {name: array for name, array in arrays.items() if name not in row_arrays}


def _find_numbered_groups(arrays: Arrays) -> tuple[dict[str, Arrays], Arrays]:
    """The numbered groups around the largest array, if they are alike, and the other arrays."""
    largest = max(arrays, key=lambda name: (role(name) != "t", arrays[name].size), default="")
    parts = largest.split("/")
    for depth, part in enumerate(parts[:-1]):
        pieces = [re.escape(piece) for piece in re.split(r"\d+", part)]
        parent = "".join(re.escape(parent_name) + "/" for parent_name in parts[:depth])
        pattern = re.compile("(" + parent + r"\d+".join(pieces) + ")/(.+)")
        runs: dict[str, dict[str, AnyVariable]] = {}
        shared = {}
        for name, variable in arrays.items():
            if match := pattern.fullmatch(name):
                runs.setdefault(match[1], {})[match[2]] = variable
            else:
                shared[name] = variable
        if len(runs) > 1 and len({frozenset(run) for run in runs.values()}) == 1:
            order = sorted(runs, key=lambda name: [int(n) for n in re.findall(r"\d+", name)])
            return {name: runs[name] for name in order}, shared
    return {}, arrays


def _stack_runs(runs: Sequence[Arrays]) -> Arrays:
    """Return the runs' arrays as one set, or none if their grids differ."""
    largest = max((array.size for array in runs[0].values()), default=0)
    together = {}
    for name, first in runs[0].items():
        check_shape(name, first.shape)
        if any(run[name].shape != first.shape for run in runs):
            return {}
        if (first.size == largest or first.squeeze().ndim > 1) and not role(name):
            together[name] = stack_runs([run[name] for run in runs])
            continue
        together[name] = first
        if role(name) or first.size == max(first.shape, default=1):
            check_memory(name, first.nbytes)
            values = first.to_numpy()
            if not all(np.array_equal(values, run[name].to_numpy()) for run in runs):
                return {}
    return together
