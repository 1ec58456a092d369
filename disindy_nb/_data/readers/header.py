"""The labels of a table's columns, from the rows of groups, names and units above its values."""

import itertools
import re

import numpy as np

from ..._errors import DisindyError
from ..names import append_unit, is_duration, role, split_unit
from .cells import fill_down, is_number, is_value, normalize_cell
from .layout import COMMENT, SPACES, TextLayout, count_filled_cells, split_line
from .settings import is_setting

_MAX_HEADER_ROWS = 5
_LABEL = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^@]*?[)\]]+)?(?:\s*@\s*\S+)?')
# Tecplot's ASCII format, which PIV software writes, with units as in "X mm" or "x [mm]".
_TECPLOT_VARIABLES = re.compile(r'VARIABLES\s*=((?:[\s,]*"[^"]*")+)', re.IGNORECASE)
# TS and RN are what Campbell's loggers put under timestamps and record numbers.
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mµunkc]?[smgVAKN]|sec|min|h|rad|°[CF]?|[khM]?Pa|k?Hz|%|-|\S+/\S+|TS|RN"
    r"|(?i:(?:milli|centi|kilo)?(?:second|volt|amp(?:ere)?|watt|met(?:er|re)|newton)s?|deg.*)"
)

# "x=0.5", "x = 0.5 m", "u(x=0.5)", and COMSOL's "u (K) @ t=0.5".
_NAMED_POSITION = re.compile(
    r"(?:(?P<field>.*?)\s*[@(\[_]\s*)??(?P<axis>[^\W\d_]+)\s*=\s*(?P<value>[-+\d.,eE]+)"
    r"\s*(?P<unit>[^\W\d]*)[)\]]?"
)
_MEASURED = re.compile(r"(?P<value>[-+\d.,eE]*\d)\s*(?P<unit>[cmµunk]?[ms])")
_LETTERED = re.compile(r"(?P<axis>[txyz])[_ ]?(?P<value>-?\d+[.,]\d+(?:e-?\d+)?)")

Row = list[str]
# What a header says of its column: its "value", and perhaps its "field", "axis" and "unit".
Position = dict[str, str]


def parse_position(label: str) -> Position:
    """Return the position that `label` states for its column, or an empty dict."""
    name, unit = split_unit(label)
    for text, field in ((label, {}), (name, {"field": append_unit("u", unit)})):
        if is_value(text):
            return field | {"value": text}
        match = (
            _NAMED_POSITION.fullmatch(text)
            or _MEASURED.fullmatch(text)
            or _LETTERED.fullmatch(text)
        )
        if match:
            return field | {key: part for key, part in match.groupdict().items() if part}
    return {}


def read_header(lines: list[str], layout: TextLayout) -> tuple[list[str], list[str]]:
    """A label such as ``mass A: x [m]`` for each column, or none, and the settings among them.

    The header is the nearest that fits the table, even in a comment.
    """
    if variables := _TECPLOT_VARIABLES.search("\n".join(lines[: layout.start])):
        names = re.findall(r'"([^"]*)"', variables[1])
        return [re.sub(r"^(\w) ([^(\[]+)$", r"\1 [\2]", name) for name in names], []
    above = [line for line in lines[: layout.start] if line.strip(' \t;|,"-=_+')][::-1]
    uncommented = [line for line in above if not COMMENT.match(line)][:_MAX_HEADER_ROWS]
    commented = [COMMENT.sub("", line, 1).lstrip("#% ") for line in above if COMMENT.match(line)]
    for nearest_first in (uncommented, commented[:2]):
        unset = itertools.takewhile(lambda line: not is_setting(line), nearest_first)
        rows = [_split_labels(line, layout) for line in unset]
        if (position := _find_names_row(rows, layout)) is not None:
            groups = nearest_first[position + 1 : position + 2]
            return _build_labels(rows[position], rows[:position][::-1], groups, layout)
    cells = (
        split_line(uncommented[0], layout.delimiter)
        if uncommented and not is_setting(uncommented[0])
        else []
    )
    if 1 < count_filled_cells(cells) < layout.width and not any(map(is_number, cells)):
        raise DisindyError(
            f"The header {uncommented[0][:60]!r} has fewer names than the rows have values "
            f"({layout.width}). Name every column. With decimal commas, put semicolons between "
            "the values."
        )
    return [], []


def _split_labels(line: str, layout: TextLayout) -> Row:
    """Return the line as one label for each column, if it can be cut so."""
    delimiter, width = layout.delimiter, layout.width
    if delimiter != SPACES and len(cells := split_line(line, delimiter)) >= width:
        return cells
    if delimiter != SPACES and delimiter in line:
        return []
    ways = [
        re.split(r"\s{2,}|\t", line.strip()),
        _LABEL.findall(line),
        line.split(","),
        line.split(),
    ]
    if len(words := line.split()) == width - 1 and all(map(is_value, words)):
        ways.append(["", *words])  # a wide table without its corner
    return [
        normalize_cell(cell).strip(",") for cell in next((w for w in ways if len(w) == width), [])
    ]


def _find_names_row(rows: list[Row], layout: TextLayout) -> int | None:
    """Which of the rows, nearest first, names the columns. Units and notes may lie under it."""
    named, corner_blank, others = [], [], []
    for position, row in enumerate(rows):
        cells = [row[column] for column in layout.values] if row else []
        numbers = sum(map(is_value, cells))
        over_units = position > 0 and _is_units(rows[position - 1], layout) and numbers < len(cells)
        # One number beside a word is a setting, unless units show that it numbers a channel.
        if count_filled_cells(row) < min(layout.width, 2) or (
            numbers and not (over_units or (position == 0 and (numbers > 1 or _has_time(row))))
        ):
            continue
        if _is_units(row, layout) or not all(cells[1:]):
            others.append(position)
        elif cells[0] or numbers or _has_time(row):
            named.append(position)
        else:
            corner_blank.append(position)
    # Under a row that names the time, one that does not holds descriptions or unknown units.
    timed = [
        position
        for position in named
        if _has_time(rows[position]) and all(rows[:position]) and position <= named[0] + 2
    ]
    if named and any(map(is_value, rows[named[0]])):
        timed = []
    return next(iter([*timed, *named, *corner_blank, *others]), None)


def _has_time(row: Row) -> bool:
    return any(role(cell) == "t" and not _UNIT.fullmatch(cell) for cell in row[:50])


def _is_units(row: Row, layout: TextLayout) -> bool:
    cells = [row[column] for column in layout.values[:50] if row and row[column]]
    units = [cell for cell in cells if _UNIT.fullmatch(cell)]
    if not units or _has_time(row):
        return False
    return 2 * len(units) >= len(cells) or (cells[0] in units and is_duration(cells[0]))


def _build_labels(
    names: Row, below: list[Row], above: list[str], layout: TextLayout
) -> tuple[list[str], list[str]]:
    units = next((row for row in below if _is_units(row, layout)), [])
    labels, settings = [], []
    for column, name in enumerate(names):
        under = [row[column] for row in below if column < len(row) and row[column]]
        unit = units[column] if column < len(units) else ""
        if under and is_number(under[0]) and column not in layout.values:
            settings.append(f"{name}: {under[0]}")  # Rigol's Start and Increment
            name = unit = ""
        elif is_setting(name) and re.search(r"[=:]", name):
            name = ""
        elif not name and under and not unit:  # pandas names the index under the columns' names
            name = under[0]
        labels.append(_attach_unit(name, unit))
    filled = [label for label in labels if label]
    if above and len(set(filled)) < len(filled):
        labels = _prefix_groups(labels, split_line(above[0], layout.delimiter))
    return labels, settings


def _attach_unit(name: str, unit: str) -> str:
    unit = re.sub(r"^[(\[](.*)[)\]]$|[\[\]]", r"\1", unit)
    unit = "s" if re.fullmatch(r"[sS]ec(?:ond)?s?", unit) else unit
    stated = split_unit(name)[1]
    return name if not name or (stated and unit in (stated, "-")) else append_unit(name, unit)


def _prefix_groups(labels: list[str], groups: Row) -> list[str]:
    """A group's name stands above its first column, or above each."""
    if len(set(filter(None, groups))) < 2:
        return labels
    current = fill_down(np.array([*groups, *[""] * len(labels)], dtype=object))
    return [
        f"{group}: {label}" if group and label else label
        for group, label in zip(current, labels, strict=False)
    ]
