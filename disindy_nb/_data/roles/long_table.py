"""Which columns of a long table are its axes, and which label its runs. The rest are fields.

The axes and labels are those that it takes to tell the rows apart.
"""

import re
from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd

from ..._errors import DisindyError
from ..._hints import format_option
from ..limits import MIN_GRID_DENSITY
from ..names import COMPONENTS, RUNS, SPACE, append_unit, format_list, identifier, role
from ..options import LoadOptions
from ..readers.cells import fill_down
from .column_table import ColumnTable, find_changes, is_calendar, is_time

# Names of columns whose labels may well be positions or fields, and of those that number something.
_NOT_RUNS = re.compile(
    r"(?:probe|sensor|channel|node|cell|point|station|variable|field|quantity|signal|species).*"
    r"|name|[ijk]"
)
_NUMBERING = re.compile(r".*(?:#|\b(?:id|no|nr|number|rep|repeat|replicate)\.?)")
_LENGTHS = ("r", "radius", "depth", "height", "altitude")
_MIN_POSITIONS = 5
_MIN_RANDOM_SAMPLES = 20


def infer_axes_and_labels(
    table: ColumnTable, fields: list[str], options: LoadOptions, notes: list[str]
) -> tuple[list[str], list[str]]:
    """Time and the other axes, and the labels of runs. The user's `fields` are neither."""
    free = [name for name in table.columns if name not in fields]
    time = find_time_column(table, free, options)
    axes = [time, *(n for n in options.coords if n in free and role(n) not in ("t", RUNS))]
    counts = {name: len(pd.unique(fill_down(table.columns[name]))) for name in free}
    few = [name for name in free if name not in axes and counts[name] <= len(table) / 2]
    labels = [RUNS] if RUNS in free else [name for name in few if role(name) == RUNS][:1]
    space = sorted((name for name in free if role(name) in SPACE), key=lambda n: str(role(n)))
    nominal = [name for name in few if name not in space and _is_nominal(name, table)]
    points = table.count_distinct(axes + labels)
    everything = table.count_distinct(table.columns) if points < len(table) else points
    # An x that would leave most of its grid empty is more likely a field of several runs.
    dense = [name for name in space if MIN_GRID_DENSITY * points * counts[name] <= len(table)]
    for name in dict.fromkeys([*dense, *nominal, *space, *few]):
        taken = axes + labels
        if name in taken or len(taken) + 1 >= len(table.columns):
            continue
        if name in space and counts[name] == 1 and len(taken) > 1:
            axes.append(name)
            continue
        restarts = name in nominal and len(axes) == 1 and _restarts_time(table, time, labels, name)
        # Runs may share only a few of their times, but an axis multiplies the number of points.
        further_label = name in nominal and bool(labels)
        if not restarts and points > (everything - 1 if further_label else 0.6 * everything):
            continue
        more = table.count_distinct([*taken, name])
        if not restarts and more <= (points if further_label else 1.5 * points):
            continue
        same_times = more > 0.95 * points * counts[name]
        one_field = len(table.columns) == len(taken) + 2
        only_label = not labels and len(nominal) == 1
        points = more
        if name not in nominal:
            axes.append(name)
        elif _are_runs(name, table, same_times, one_field, only_label, options):
            labels.append(name)
        else:
            axes.append(name)
            hint = options.format_hint("coords", f"{RUNS}={identifier(name)}")
            notes.append(f"The numbers in {name} are read as positions. If they are runs: {hint}.")
    if len(table.columns) > len(space) + len(labels) + 1:  # a field would be left
        is_sparse = len(table) < MIN_GRID_DENSITY * prod(counts[name] for name in axes)
        is_placed = any(name in axes for name in space) and (is_sparse or points < everything)
        if is_placed or (len(axes) == 1 and _has_random_positions(table, time, space, labels)):
            axes += [name for name in space if name not in axes]
    return axes, labels


def find_run_labels(table: ColumnTable, axes: list[str]) -> list[str]:
    """Return the labels of runs in a table whose `axes` are known."""
    labels = [name for name in axes if role(name) == RUNS]
    for name, column in table.columns.items():
        if name not in axes and (role(name) == RUNS or column.dtype.kind == "O"):
            taken = [*axes, *labels]
            if name == RUNS or table.count_distinct([*taken, name]) > 1.5 * table.count_distinct(
                taken
            ):
                labels.append(name)
    return labels


def find_time_column(table: ColumnTable, names: Sequence[str], options: LoadOptions) -> str:
    usable = {name: table.columns[name] for name in names if table.columns[name].dtype.kind != "O"}
    named = [name for name in usable if role(name) == "t"]
    certain = [n for n in named if is_time(append_unit(n, table.units.get(n, "")), usable[n])]
    for times in (
        [name for name in named if name in options.coords],
        [name for name in named if name == "t"],
        [name for name in certain if name != "T" and usable[name].dtype.kind in "iuf"],
        [name for name, column in usable.items() if column.dtype.kind in "mM"],
        certain or [name for name in usable if is_calendar(name)] or named,
    ):
        if len(times) == 1:
            return times[0]
    if texts := [name for name in names if role(name) == "t" and name not in usable]:
        raise DisindyError(
            f"The column {texts[0]} holds text such as {table.columns[texts[0]][0]!r}, not times. "
            "Put units in the header, and write dates as 2024-01-31."
        )
    rising = [name for name, column in usable.items() if (column[1:] >= column[:-1]).all()]
    example = identifier(next(iter(named or rising or usable), "NAME"))
    space = [identifier(name) for name in usable if role(name) in SPACE]
    raise DisindyError(
        f"It is not clear which of the columns {format_list(names)} is time. Say so by "
        f"{options.format_hint('coords', f't={example}')}; without such a column, give the step, "
        f"as in {options.format_hint('coords', 't=0.01')}."
        + (f" For a steady field, use {format_option('dims', ', '.join(space))}." if space else "")
    )


def _normalize_words(name: str) -> str:
    return name.lower().replace("_", " ")


def _is_nominal(name: str, table: ColumnTable) -> bool:
    """Whether the column holds text, or numbers that measure nothing, as 1, 2, 3, ... may."""
    column = table.columns[name]
    if (
        column.dtype.kind == "O"
        or role(name) == RUNS
        or _NUMBERING.fullmatch(_normalize_words(name))
    ):
        return True
    if column.dtype.kind not in "iu" or table.units.get(name) or name.lower() in _LENGTHS:
        return False
    return bool(0 <= column.min() <= 1 and np.ptp(column) + 1 == len(pd.unique(column)))


def _restarts_time(table: ColumnTable, time: str, labels: list[str], name: str) -> bool:
    """Whether time mostly goes back where this column changes, within the runs known so far."""
    runs = (
        pd.factorize(table.merge_run_labels(labels).columns[RUNS])[0]
        if labels
        else np.zeros(len(table))
    )
    order = np.argsort(runs, kind="stable")
    changed = find_changes(fill_down(table.columns[name])[order]) & ~find_changes(runs[order])
    times = table.columns[time][order]
    back = times[1:] < times[:-1]
    return bool(0 < changed.sum() <= min(2 * int((changed & back).sum()), len(table) / 5))


def _are_runs(
    name: str,
    table: ColumnTable,
    same_times: bool,
    one_field: bool,
    only_label: bool,
    options: LoadOptions,
) -> bool:
    """Return True if the column's labels are runs, and not positions. Raise if ambiguous.

    Places and fields have the `same_times`, and labels can be fields only beside `one_field`.
    """
    numbered = table.columns[name].dtype.kind != "O"
    many = numbered and table.count_distinct([name]) >= _MIN_POSITIONS
    if _NOT_RUNS.fullmatch(_normalize_words(name)):
        unclear = one_field or many
    elif role(name) == RUNS or _NUMBERING.fullmatch(_normalize_words(name)) or not same_times:
        return True
    elif many:
        return False
    else:
        unclear = one_field and only_label
    if not unclear:
        return True
    word = identifier(name)
    choices = {"runs": f"{RUNS}={word}"}
    if numbered:
        choices = {"places, give their step": f"{word}=0.1"} | choices
    if one_field:
        choices["fields"] = f"{COMPONENTS}={word}"
    raise DisindyError(
        f"The column {name} holds {'numbers that only count' if numbered else 'labels'}. "
        + " ".join(
            f"If they are {kind}: {options.format_hint('coords', how)}."
            for kind, how in choices.items()
        )
    )


def _has_random_positions(
    table: ColumnTable, time: str, space: list[str], labels: list[str]
) -> bool:
    """With one row for each time, x is a field, unless both it and the times jump at random."""
    if labels and space:
        runs = table.merge_run_labels(labels).columns[RUNS]
        table = table.select_rows(runs == runs[0])
    steps = np.diff(np.sort(table.columns[time])).astype(np.float64)
    if len(steps) < _MIN_RANDOM_SAMPLES or np.nanstd(steps) < 0.6 * np.nanmean(steps):
        return False
    numbers = (table.columns[name] for name in space if table.columns[name].dtype.kind in "iuf")
    paths = (column[np.argsort(table.columns[time])].astype(np.float64) for column in numbers)
    known = (path[np.isfinite(path)] for path in paths)
    return any(
        len(p) > _MIN_RANDOM_SAMPLES and np.abs(np.diff(p)).mean() > 0.85 * p.std() for p in known
    )
