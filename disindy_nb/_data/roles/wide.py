"""Wide tables, which have a column for each position or time. They are melted into long ones.

Columns such as 0, 1, 2 or T5cm, T10cm may be one field at several positions. Column numbers taken
for positions would scale every spatial derivative and still fit, so that is only ever offered.
"""

import math
import re
from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import DisindyError
from ..._hints import format_name, format_option
from ..names import (
    COMPONENTS,
    LENGTH,
    MAX_STATES,
    METRES,
    RUNS,
    SPACE,
    append_unit,
    format_list,
    identifier,
    is_duration,
    role,
    split_unit,
)
from ..notes import AS_ONE_FIELD, add_notes
from ..options import LoadOptions
from ..readers.cells import parse_columns
from ..readers.header import Position, parse_position
from .column_table import Column, Pairs, build_table, is_mentioned, is_time, number_rows
from .pivot import pivot_table

# A number inside a name, as in "T5cm", "TS_10_cm_Avg", "sensor_3" or "T(3)".
_IN_NAME = re.compile(
    rf"(?P<value>(?:(?<=[_ (@])-)?\d+(?:[.,]\d+)?)(?:[ _]?(?P<unit>{LENGTH.pattern})(?![a-z]))?"
)
_MAX_FIELDS = 40  # more columns u1, u2, ... than this are a grid, not the variables of an ODE
ValueColumns = list[tuple[Position, Column]]


def assemble_wide_or_long(pairs: Pairs, options: LoadOptions) -> xr.Dataset:
    """Return the dataset in a table that is wide, or long, or may be either."""
    positions = [parse_position(label) for label, _ in pairs]
    if not _are_consecutive(positions) and not _are_channels(positions):
        if sum(map(bool, positions)) >= 2:
            return _note_channel_numbers(
                _assemble_wide(pairs, positions, options), positions, options
            )
        return _assemble_series(pairs, options, _MAX_FIELDS)
    leading, _ = _partition_columns(pairs, positions)
    if not any(is_time(*pair) for pair in leading) and (leading or "t" not in options.coords):
        return _assemble_numbered_matrix(pairs, positions, options)
    named = [
        (f"u{label}" if position else label, column)
        for (label, column), position in zip(pairs, positions, strict=True)
    ]
    return _assemble_series(named, options, MAX_STATES)


def _note_channel_numbers(
    data: xr.Dataset, positions: list[Position], options: LoadOptions
) -> xr.Dataset:
    """Headers such as 101, 102, 103 may be wavelengths, or the channels of a logger."""
    if (
        "x" not in data.dims
        or options.coords
        or not _are_consecutive(positions, highest_start=math.inf)
    ):
        return data
    if {int(position["value"]) for position in positions if position} != set(
        data.x.values
    ):  # they are times
        return data
    return add_notes(
        data,
        "The numbers of the columns are taken as x. If they only number channels, give the step, "
        f"as in {options.format_hint('coords', 'x=0.1')}.",
    )


def _are_consecutive(positions: list[Position], highest_start: float = 1) -> bool:
    """Return True if `positions` are 0, 1, 2, ... or 1, 2, 3, ..., without a unit or an axis."""
    stated = [position for position in positions if position]
    if not all(
        entry["value"].isdecimal() and entry.keys() <= {"value", "field"} for entry in stated
    ):
        return False
    numbers = sorted({int(position["value"]) for position in stated})
    return (
        bool(numbers)
        and numbers[0] <= highest_start
        and numbers[-1] - numbers[0] == len(numbers) - 1
    )


def _are_channels(positions: list[Position]) -> bool:
    """Return True if the headers are some of an oscilloscope's channels, each over its unit."""
    stated = [position for position in positions if position]
    return bool(stated) and all(
        re.fullmatch("[1-8]", entry["value"]) and entry.keys() == {"value", "field"}
        for entry in stated
    )


def _assemble_numbered_matrix(
    pairs: Pairs, positions: list[Position], options: LoadOptions
) -> xr.Dataset:
    """Numbered columns beside no time: they may themselves be times, and cannot be fields."""
    leading, value_columns = _partition_columns(pairs, positions)
    corner = next((label for label, column in leading if column.dtype.kind != "O"), "")
    down, *stated = _split_corner(corner)
    across = next(iter(stated or options.dims[1:]), "t" if role(down) in SPACE else "x")
    hint = options.format_hint("coords", f"{across}=0.1")
    if across in options.coords:
        return _assemble_wide(pairs, positions, options)
    if stated or options.dims:
        note = f"The numbers of the columns are taken as {across}. For another step, use {hint}."
        return add_notes(_assemble_wide(pairs, positions, options), note)
    if not role(down):
        _assemble_wide(
            pairs, positions, options
        )  # which first asks for the direction, if that is open
    raise DisindyError(
        f"The columns {value_columns[0][0]['value']} to {value_columns[-1][0]['value']} are only "
        f"numbered, and do not say where they lie. Give their step, as in {hint}."
    )


def _assemble_series(pairs: Pairs, options: LoadOptions, max_fields: int) -> xr.Dataset:
    """A series of columns is one field if the user asks for its axis, and else several.

    More than the `max_fields` fields that are likely, and merely counted, are refused until told.
    """
    positions = _parse_positions_in_names(pairs, options)
    if any(positions) and (axis := _get_requested_axis(pairs, options)):
        members = {split_unit(pair[0])[0] for pair, p in zip(pairs, positions, strict=True) if p}
        if selected := sorted(members & {*options.fields.values()}):
            raise DisindyError(
                f"{selected[0]} is one position of the field along {axis}, not a field of its own. "
                f"Omit {format_name('fields')} to read all positions."
            )
        return _assemble_along(axis, pairs, positions, options)
    if not any(positions) or options.fields or options.dims:
        return pivot_table(build_table(pairs), options)
    names = [
        split_unit(label)[0]
        for (label, _), position in zip(pairs, positions, strict=True)
        if position
    ]
    columns, counted = f"The columns {names[0]} to {names[-1]}", _are_consecutive(positions)
    by_step = f"give their step, as in {options.format_hint('coords', 'x=0.1')}"
    if counted and len(names) > max_fields:
        raise DisindyError(
            f"{columns} are only numbered, and do not say where they lie. If they are one field "
            f"along x, {by_step}. If they are separate fields, use "
            f"{options.format_hint('dims', 't')}."
        )
    data = pivot_table(build_table(pairs), options)
    # A few columns such as x1, x2 and x3 are the variables of an ODE.
    are_states = max_fields == _MAX_FIELDS and len(names) <= MAX_STATES
    if len({*data.dims} - {RUNS}) > 1 or (
        are_states and not any("unit" in position for position in positions)
    ):
        return data
    by_name = f"use {options.format_hint('dims', 't, x')}, which takes x from their names"
    return add_notes(
        data,
        f"{columns} are read as separate fields. {AS_ONE_FIELD}, "
        f"{by_step if counted else by_name}.",
    )


def _parse_positions_in_names(pairs: Pairs, options: LoadOptions) -> list[Position]:
    """Return the positions in the largest series of columns whose names differ only in a number.

    Other series at the same places are more fields. ``fields`` may choose among the series.
    """
    series: dict[str, dict[int, Position]] = defaultdict(dict)
    for i, (label, column) in enumerate(pairs):
        name, unit = split_unit(label)
        if unit[:1].isdigit() and not _IN_NAME.search(name):  # T(3) or T (5 cm)
            name, unit = label, ""
        numbers = list(_IN_NAME.finditer(name))
        if numbers and column.dtype.kind in "iufc" and not role(label):
            match = next((number for number in numbers if number["unit"]), numbers[-1])
            words = re.findall(r"[^\W_]+", f"{name[: match.start()]} {name[match.end() :]}")
            field = "_".join(words) or "u"
            position = {key: part for key, part in match.groupdict().items() if part}
            series[field][i] = position | {"field": append_unit(field, unit)}
    series = {field: _unify_units(members) for field, members in series.items()}
    where = {
        field: sorted(
            (position["value"], position.get("unit", "")) for position in members.values()
        )
        for field, members in series.items()
        if len(members) >= 3 and len({position.get("unit") for position in members.values()}) == 1
    }
    requested = [field for field in where if field in options.fields.values()]
    largest = max(requested or where, key=lambda field: len(where[field]), default="")
    selected: dict[int, Position] = {}
    for field in where:
        if where[field] == where[largest]:
            selected |= series[field]
    return [selected.get(i, {}) for i in range(len(pairs))]


def _unify_units(positions: dict[int, Position]) -> dict[int, Position]:
    """Places such as 50cm and 1m, in the smallest of their units."""
    units = {position.get("unit", "") for position in positions.values()}
    if len(units) < 2 or "" in units:
        return positions
    unit = min(units, key=METRES.__getitem__)

    def convert_position(position: Position) -> Position:
        number = (
            float(position["value"].replace(",", ".")) * METRES[position["unit"]] / METRES[unit]
        )
        return position | {"value": f"{number:.12g}", "unit": unit}

    return {i: convert_position(position) for i, position in positions.items()}


def _assemble_along(
    axis: str, pairs: Pairs, positions: list[Position], options: LoadOptions
) -> xr.Dataset:
    others, value_columns = _partition_columns(pairs, positions)
    leading = [
        (label, column)
        for label, column in others
        if column.dtype.kind == "O"
        or role(label) == RUNS
        or is_time(label, column)
        or is_mentioned(label, options)
    ]
    if not any(is_time(*pair) for pair in leading) and not isinstance(options.coords.get("t"), str):
        if "t" not in options.coords:
            raise DisindyError(
                "No column is named as time. Give its step, or the name of its column, as in "
                f"{options.format_hint('coords', 't=0.01')}."
            )
        leading.insert(0, ("t", number_rows(pairs)))
    field, unit = split_unit(value_columns[0][0]["field"])
    alone = len({position["field"] for position, _ in value_columns}) == 1
    if alone and _are_consecutive(positions) and field not in options.fields.values():
        # A stem such as "sensor" or "column" names no quantity.
        value_columns = [
            (position | {"field": append_unit("u", unit)}, values)
            for position, values in value_columns
        ]
    data = _melt_table(
        leading, value_columns, append_unit(axis, value_columns[0][0].get("unit", "")), options
    )
    if axis not in options.coords:
        note = f"The numbers in the columns' names are taken as {axis}."
        if _are_consecutive(positions):
            note += f" For another step, use {options.format_hint('coords', f'{axis}=0.1')}."
        data = add_notes(data, note)
    if unused := [label for label, _ in others if label not in dict(leading)]:
        data = add_notes(data, f"Skipped columns not along {axis}: {format_list(unused)}.")
    return data


def _get_requested_axis(pairs: Pairs, options: LoadOptions) -> str:
    """Return the axis of space that ``dims`` or ``coords`` asks for, though no column holds it."""
    column_names = {
        name for label, _ in pairs for name in (role(label), identifier(label).lower()) if name
    }
    for name in (*options.dims, *options.coords):
        is_column = isinstance(options.coords.get(name), str) or column_names & {
            role(name),
            identifier(name).lower(),
        }
        if role(name) in (*SPACE, None) and name != COMPONENTS and not is_column:
            return name
    return ""


def _partition_columns(pairs: Pairs, positions: list[Position]) -> tuple[Pairs, ValueColumns]:
    """Return the columns without a position, and those with one."""
    leading = [pair for pair, position in zip(pairs, positions, strict=True) if not position]
    return leading, [
        (position, column)
        for (_, column), position in zip(pairs, positions, strict=True)
        if position
    ]


def _assemble_wide(pairs: Pairs, positions: list[Position], options: LoadOptions) -> xr.Dataset:
    """Return the field whose headers state `positions`, beside a column of the other axis."""
    leading, value_columns = _partition_columns(pairs, positions)
    texts = [(label, column) for label, column in leading if column.dtype.kind == "O"]
    leading = [(label, column) for label, column in leading if column.dtype.kind != "O"]
    known = [*options.dims, *map(str, options.coords.values())]
    if strays := [label for label, _ in leading[1:] if not role(label) and label not in known]:
        raise DisindyError(
            f"The headers of this wide table are positions, but {strays[0]!r} is not a number. "
            "Correct that header, or remove its column."
        )
    if not leading and "t" not in options.coords:
        raise DisindyError(
            "A wide table needs a first column of times, headed t, or else their step, as in "
            f"{options.format_hint('coords', 't=0.01')}."
        )
    (corner, first), *others = leading or [("t", number_rows(pairs))]
    down, across = _infer_wide_axes(
        corner, first, value_columns[0][0], _parse_coordinates(value_columns, options), options
    )
    if across == "x" and not options.dims:
        across = _get_requested_axis(pairs, options) or across
    return _melt_table([(down, first), *others, *texts], value_columns, across, options)


def _parse_coordinates(value_columns: ValueColumns, options: LoadOptions) -> Column:
    headers = pd.Series(
        [position["value"] for position, _ in value_columns], ["of the header"] * len(value_columns)
    )
    return parse_columns({0: headers}, options.decimal, ",")[0]


def _melt_table(
    leading: Pairs, value_columns: ValueColumns, across: str, options: LoadOptions
) -> xr.Dataset:
    """Return the table with a row for each of its values, on its grid."""
    positions = _parse_coordinates(value_columns, options)
    fields: dict[str, list[int]] = {}
    for number in np.argsort(positions, kind="stable"):
        position, column = value_columns[number]
        if column.dtype.kind not in "iufc":
            raise DisindyError(f"The column {position['value']} holds text, not numbers.")
        fields.setdefault(position.get("field", "u"), []).append(number)
    first, *others = fields.values()
    if not all(np.array_equal(positions[first], positions[other]) for other in others):
        raise DisindyError("The fields of this wide table are not given at the same places.")
    long = [(name, np.tile(column, len(first))) for name, column in leading]
    long.append((across, np.repeat(positions[first], len(value_columns[0][1]))))
    long += [
        (name, np.concatenate([value_columns[i][1] for i in indices]))
        for name, indices in fields.items()
    ]
    table = build_table(long)
    keys = list(table.columns)[: len(leading) + 1]
    return pivot_table(
        table, options, [key for key in keys if table.columns[key].dtype.kind != "O"]
    )


def _split_corner(corner: str) -> list[str]:
    """Both axes of a corner such as ``t\\x``, or the corner alone."""
    parts = [part.strip() for part in re.split(r"[\\/|](?![^(\[]*[)\]])", corner)]
    return parts if len(parts) == 2 and all(map(role, parts)) else [corner]


def _infer_wide_axes(
    corner: str, column: Column, header: Position, coordinates: Column, options: LoadOptions
) -> tuple[str, str]:
    """Labels for the axes down and across, from a `corner` such as ``t\\x`` or other signs.

    `column` is under the corner. `header` is what the first header says, and `coordinates` are the
    values of them all. A guess at which way time runs would give a wrong equation that fits.
    """
    down, across = [*_split_corner(corner), ""][:2]
    across = header.get("axis", across)
    name, unit = split_unit(down)
    renamed = [new for new, old in options.named_coords.items() if old in (down, name)]
    if renamed or role(down):
        across = across or ("x" if role(renamed[0] if renamed else down) == "t" else "t")
    elif len(options.dims) == 2:
        down, across = f"{options.dims[0]} ({unit})", options.dims[1]
    else:
        rows = _is_time(name, unit, column)
        columns = _is_time(across, header.get("unit", ""), coordinates)
        if rows == columns:
            raise _build_direction_error(corner, options)
        if rows or columns is False:
            down, across = f"t ({unit})", across or "x"
        else:
            down, across = down if role(across) == "t" and down else f"x ({unit})", "t"
    return down, f"{across} ({header['unit']})" if "unit" in header else across


def _is_time(name: str, unit: str, values: Column) -> bool | None:
    """By an axis' name, unit or dates. None if they do not tell."""
    if role(name) in SPACE or name == "r" or LENGTH.fullmatch(unit):
        return False
    spelled_out = len(name) > 2 and is_duration(name)
    if role(name) == "t" or values.dtype.kind in "mM" or spelled_out or is_duration(unit):
        return True
    return None


def _build_direction_error(corner: str, options: LoadOptions) -> DisindyError:
    if options.from_file:
        cause = f"its corner cell is {corner!r}" if corner else "its corner cell is blank"
        times, positions = options.format_hint("dims", "t, x"), format_option("dims", "x, t")
    else:
        cause = "neither its index nor its first column is named as an axis"
        times, positions = 'the name t, as in frame.rename_axis("t")', "the name x"
    return DisindyError(
        f"This wide table does not say which way time runs: {cause}. If each row is a time, use "
        f"{times}. If each row is a position, use {positions}."
    )
