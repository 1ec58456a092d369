"""From a long table, with a row for each point in any order, to a grid."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import DisindyError
from ..limits import MIN_GRID_DENSITY, check_memory
from ..names import (
    COMPONENTS,
    RUNS,
    SPACE,
    append_unit,
    counted,
    find_name,
    format_list,
    identifier,
    role,
)
from ..notes import add_notes, get_notes
from ..options import LoadOptions
from ..scattered import build_points, is_scattered
from .column_table import Column, ColumnTable, is_calendar, is_time, number_rows
from .labelled import relabel_dataset
from .long_table import find_run_labels, find_time_column, infer_axes_and_labels
from .runs import pad_runs

_MIN_ROUNDED_REPEATS = 10


class ConflictingRows(DisindyError):
    """Two rows give different values at one point."""


class _Scattered(Exception):
    """The points would leave most of their grid empty."""


def pivot_table(
    table: ColumnTable, options: LoadOptions, known_axes: Sequence[str] = ()
) -> xr.Dataset:
    """Return the table on its grid, or as scattered points. Without `known_axes`, infer them."""
    table = _apply_named_axes(_join_date_and_time(table), options)
    chosen = [find_name(old, table.columns, "column") for old in options.fields.values()]
    notes: list[str] = []
    if known_axes or options.dims:
        named = [
            name for name in dict.fromkeys([*known_axes, *options.coords]) if name in table.columns
        ]
        axes = (
            named
            if known_axes
            else [_find_axis_column(dim, table, options) for dim in options.dims]
        )
        labels = find_run_labels(table, axes)
        axes = [name for name in axes if name not in labels]
    else:
        axes, labels = infer_axes_and_labels(table, chosen, options, notes)
    if len(labels) > 1 or (labels and role(labels[0]) != RUNS):
        notes.append(f"The runs are told apart by {format_list(labels)}.")
        table, labels = table.merge_run_labels(labels), [RUNS]
    dated = [name for name in axes if table.columns[name].dtype.kind in "mM"]
    table = _prepare_time_axis(table, axes, labels, options)
    if len(axes + labels) == 1 and (times := _restore_rounded_clock(table.columns[axes[0]])).size:
        notes.append(f"{axes[0]} is taken as evenly spaced: it repeats only through rounding.")
        table = ColumnTable(table.columns | {axes[0]: times}, table.units)
    axes += labels
    numeric = [name for name, value in table.columns.items() if value.dtype.kind in "iufc"]
    fields = chosen or [name for name in numeric if name not in axes]
    if not fields or not set(fields) <= set(numeric) - set(axes):
        raise DisindyError(
            f"The table needs a column of numbers beside its axes, {format_list(axes)}. If one of "
            f"those is the field, name the others, as in {options.format_hint('dims', 't')}."
        )
    has_coordinates = np.all([~pd.isna(table.columns[name]) for name in axes], axis=0)
    table = table if has_coordinates.all() else table.select_rows(has_coordinates)
    try:
        data = _pivot_runs(table, axes, fields, options)
    except _Scattered:
        data = _build_scattered(table, axes, fields)
    except ConflictingRows:
        if len(axes) > 1 + len(labels) or _is_clock(table.columns[axes[0]]):
            raise
        data = _build_replicated_series(table, axes, fields, options)
    if lost := int((~has_coordinates).sum()):
        notes.append(f"Skipped {counted(lost, 'row')} with a coordinate missing.")
    if is_scattered(data):
        return add_notes(
            data.rename(
                {find_name(old, fields, "column"): new for new, old in options.fields.items()}
            ),
            *notes,
        )
    coords = {name: value for name, value in options.coords.items() if not isinstance(value, str)}
    if "t" in coords and "t" not in map(role, axes) and dated:
        data = data.rename({dated[0]: "t"})
    return relabel_dataset(add_notes(data, *notes), replace(options, dims=(), coords=coords))


def _find_axis_column(dim: str, table: ColumnTable, options: LoadOptions) -> str:
    if dim == "t" and not any(role(name) == "t" for name in table.columns):
        return find_time_column(table, list(table.columns), options)
    return find_name(dim, table.columns, "column")


def pivot_vectors(data: xr.Dataset, options: LoadOptions) -> xr.Dataset:
    """Vectors such as t, x and u may be a time series, or the columns of a long table."""
    vectors = {str(name): vector for name, vector in data.variables.items() if vector.ndim == 1}
    roles = [role(name) for name in vectors]
    if len(data.dims) != 1 or is_scattered(data) or options.dims or not {"t", None} <= set(roles):
        return data
    if not set(roles) & set(SPACE):
        return data
    check_memory("The table", data.nbytes)
    units = {name: str(vector.attrs.get("units", "")) for name, vector in vectors.items()}
    table = ColumnTable({name: vector.to_numpy() for name, vector in vectors.items()}, units)
    grid = pivot_table(table, LoadOptions(from_file=options.from_file, call=options.call))
    return (
        data
        if len(grid.dims) == 1 and not is_scattered(grid)
        else add_notes(grid, *get_notes(data))
    )


def _join_date_and_time(table: ColumnTable) -> ColumnTable:
    """Join a column of dates and one of times of day."""
    dates, clocks = (
        [name for name, column in table.columns.items() if column.dtype.kind == kind]
        for kind in "Mm"
    )
    if len(dates) != 1 or len(clocks) != 1 or role(clocks[0]) != "t":
        return table
    columns = dict(table.columns)
    days, clock = columns.pop(dates[0]), columns[clocks[0]]
    if (days == days.astype("M8[D]")).all():
        return ColumnTable(
            columns | {clocks[0]: days + clock % np.timedelta64(1, "D")}, table.units
        )
    return table


def _apply_named_axes(table: ColumnTable, options: LoadOptions) -> ColumnTable:
    """Renames the columns that ``coords`` names, and counts rows where time is only a step."""
    for name, value in options.coords.items():
        columns, units = dict(table.columns), dict(table.units)
        if isinstance(value, str) and role(name) == RUNS:
            parts = [value] if value in columns else [part.strip() for part in value.split("+")]
            table = table.merge_run_labels([find_name(part, columns, "column") for part in parts])
        elif isinstance(value, str):
            old = find_name(value, columns, "column")
            columns[name], units[name] = columns.pop(old), units.get(old, "")
            table = ColumnTable(columns, units)
        elif role(name) == "t" and not _has_time(table):
            table = ColumnTable(columns | {name: number_rows(list(columns.items()))}, units)
    return table


def _has_time(table: ColumnTable) -> bool:
    return any(
        is_time(append_unit(name, table.units.get(name, "")), column) and not is_calendar(name)
        for name, column in table.columns.items()
    )


def _prepare_time_axis(
    table: ColumnTable, axes: list[str], labels: list[str], options: LoadOptions
) -> ColumnTable:
    """Years or days are their own unit. A step in ``coords`` replaces a clock too coarse for it."""
    time, column = axes[0], table.columns[axes[0]]
    if is_calendar(time) and not table.units.get(time):
        table = ColumnTable(table.columns, table.units | {time: time.lower()})
    has_step = "t" in map(role, options.coords.keys() - options.named_coords)
    if has_step and len(axes) == 1 and (column[1:] == column[:-1]).any():
        numbers = number_rows([(time, column), *((RUNS, table.columns[name]) for name in labels)])
        table = ColumnTable(table.columns | {time: numbers}, table.units)
    return table


def _restore_rounded_clock(times: Column) -> Column:
    """Return even times if `times` are those printed with too few digits, and otherwise none.

    Unlike replicates, most such times occur once, and all lie within half a digit of one line.
    """
    if times.dtype.kind != "f" or not ((steps := np.diff(times)) >= 0).all():
        return times[:0]
    if not _MIN_ROUNDED_REPEATS <= np.count_nonzero(steps == 0) < len(times) / 3:
        return times[:0]
    even = np.linspace(times[0], times[-1], len(times))
    return even if np.ptp(times - even) <= 1.5 * steps.max() else times[:0]


def _is_clock(times: Column) -> bool:
    """Return True for times of day, which repeat when the clock is coarser than the sampling."""
    return times.dtype.kind in "mM" and bool(
        (times != times.astype(f"{times.dtype.kind}8[D]")).any()
    )


def _build_replicated_series(
    table: ColumnTable, axes: list[str], fields: list[str], options: LoadOptions
) -> xr.Dataset:
    """Keep every row of a series, on a time axis that repeats each time once per replicate."""
    time = axes[0]
    keys = pd.DataFrame({name: table.columns[name] for name in axes})
    samples = keys.groupby([keys[time], keys.groupby(axes).cumcount()])
    columns = table.columns | {time: samples.ngroup().to_numpy()}
    data = _pivot_runs(ColumnTable(columns, table.units), axes, fields, options)
    times = samples.size().index.get_level_values(0).to_numpy()
    return data.assign_coords({time: (time, times, table.get_attrs(time))})


def _build_scattered(table: ColumnTable, axes: list[str], fields: list[str]) -> xr.Dataset:
    """The first of the `axes` is time, unless it is named as space or another is named t."""
    names = {name: RUNS if role(name) == RUNS else name for name in axes}
    if role(axes[0]) not in SPACE and "t" not in axes:
        names[axes[0]] = "t"
    coords = {names[name]: (table.columns[name], table.get_attrs(name)) for name in axes}
    return build_points(
        coords, {name: (table.columns[name], table.get_attrs(name)) for name in fields}
    )


def _pivot_runs(
    table: ColumnTable, axes: list[str], fields: list[str], options: LoadOptions
) -> xr.Dataset:
    runs = next((name for name in axes if role(name) == RUNS), None)
    if runs is None:
        return _pivot_run(table, axes, fields, options)
    labels, codes = _factorize_column(table.columns[runs])
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    grid = [name for name in axes if name != runs]
    data = pad_runs(
        [_pivot_run(table.select_rows(indices), grid, fields, options) for indices in rows]
    )
    return data.assign_coords({RUNS: labels})


def _factorize_column(column: Column) -> tuple[Column, Column]:
    """Return the sorted distinct values and each row's index into them, ignoring round-off."""
    codes, levels = pd.factorize(column, sort=True)
    if levels.dtype.kind != "f" or len(levels) < 2 or not np.isfinite(levels).all():
        return (levels.astype(str) if levels.dtype.kind == "O" else levels), codes
    new = np.concatenate([[True], np.diff(levels) > 1e-12 * np.ptp(levels)])
    return levels[new], (np.cumsum(new) - 1)[codes]


def _pivot_run(
    table: ColumnTable, axes: list[str], fields: list[str], options: LoadOptions
) -> xr.Dataset:
    levels, codes = zip(*(_factorize_column(table.columns[name]) for name in axes), strict=True)
    shape = tuple(map(len, levels))
    if len(table) < MIN_GRID_DENSITY * math.prod(shape):
        raise _Scattered
    check_memory("The grid", 8 * math.prod(shape) * len(fields))
    indices = np.ravel_multi_index(codes, shape)
    variables = {}
    for name in fields:
        column = table.columns[name]
        known = np.flatnonzero(~np.isnan(column))
        grid = np.full(math.prod(shape), np.nan, np.result_type(column, np.float64))
        grid[indices[known]] = column[known]
        clashes = known[~np.isclose(grid[indices[known]], column[known], rtol=1e-9, atol=0)]
        if len(clashes):
            row = clashes[0]
            where = ", ".join(f"{axis} = {table.columns[axis][row]}" for axis in axes)
            coarse = (
                " If the clock is coarser than the sampling, give the step, as in "
                f"{options.format_hint('coords', 't=0.01')}."
            )
            raise ConflictingRows(
                f"The point {where} is duplicated, with conflicting values of {name}: "
                f"{column[row]} and {grid[indices[row]]}. Remove one. If a column tells such rows "
                f"apart, name it, as in {options.format_hint('coords', f'{RUNS}=COLUMN')} or "
                "x=COLUMN." + (coarse if len(axes) == 1 else "")
            )
        variables[name] = (axes, grid.reshape(shape), table.get_attrs(name))
    coords = {
        name: (name, values, table.get_attrs(name))
        for name, values in zip(axes, levels, strict=True)
    }
    data = xr.Dataset(variables, coords)
    if repeats := len(table) - int(np.count_nonzero(np.bincount(indices))):
        data = add_notes(data, f"Merged {counted(repeats, 'repeated point')}, with equal values.")
    if COMPONENTS in axes and len(fields) > 1:
        raise DisindyError(
            f"Choose the column of values: {options.format_hint('fields', identifier(fields[0]))}."
        )
    return data
