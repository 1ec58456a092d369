"""Tidying a table's columns: one column of time, and no settings or counters among them."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._errors import DisindyError
from ..names import RUNS, append_unit, format_list, identifier, is_duration, role, split_unit
from ..options import LoadOptions
from ..readers.cells import is_value
from ..readers.settings import InstrumentSettings, is_key
from .column_table import Column, Pairs, is_mentioned, is_time, number_rows

_COUNTER = re.compile(
    r"|index|idx|id|row|n|n[or]\.?|#|unnamed: [\d.]+|sequence"
    r"|(?:frame|step|sample|record|rec|scan|iter(?:ation)?|reading|line)[ _]?(?:#|no\.?|n[bu]\w+)?"
)
_COUNTER_UNITS = ("RN", "Sequence")
_ALSO_QUANTITY = re.compile(r"[Nn]|NO|Id|(?i:reading)")
# "Run 1: Time (s)", and "Time (s) Run #1".
_GROUP_FIRST = re.compile(r"(?P<group>[^(\[]+?): ?(?P<name>[^\W\d].*)")
_GROUP_LAST = re.compile(r"(?P<name>.+) (?P<group>Run #\d+)")
_RUN_NAME = re.compile(r"(?:run|trial|latest|data ?set|experiment|sweep)(?![a-z]).*", re.IGNORECASE)


def extract_settings(
    pairs: Pairs, options: LoadOptions, notes: list[str]
) -> tuple[Pairs, list[str]]:
    """Take out the columns that hold one value, such as a step ``Ts``, as lines ``key: value``."""
    keys = [label for label, column in pairs if is_key(label) and column.dtype.kind in "iuf"]
    timed = any(is_time(label, column) for label, column in pairs if label not in keys)
    stepped = "t" in map(role, options.coords)
    data_pairs, lines, unused = [], [], []
    for label, column in pairs:
        present = pd.notna(column)
        lone = len(column) > 3 and present[0] and not present[1:].any() and not is_value(label)
        constant = label in keys and not timed and present[0] and (column == column[0]).all()
        if stepped and not is_time(label, column):  # the user's step needs no setting
            constant = False
        if label and (lone or constant):
            lines.append(f"{label}: {column[0]}")
            if timed or label not in keys:
                unused.append(label)
        else:
            data_pairs.append((label, column))
    if unused:
        notes.append(f"Skipped constant columns: {format_list(unused)}.")
    return data_pairs, lines


def merge_column_groups(pairs: Pairs, options: LoadOptions, notes: list[str]) -> Pairs:
    """Columns in groups, as ``Run 1: Time``, become runs, or fields such as ``x_massA``."""
    matches = [_GROUP_FIRST.fullmatch(label) or _GROUP_LAST.fullmatch(label) for label, _ in pairs]
    groups = [match["group"] if match else "" for match in matches]
    names = [
        match["name"] if match else label for match, (label, _) in zip(matches, pairs, strict=True)
    ]
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    if not repeated and not any(role(match["name"]) == "t" for match in matches if match):
        return pairs
    columns = [column for _, column in pairs]
    rising = columns[0].dtype.kind != "O" and not (columns[0][1:] < columns[0][:-1]).any()
    clocks = [i for i, name in enumerate(names) if name == names[0]] if rising else []
    blocks = _group_columns(groups, clocks)
    longest = max(clocks, key=lambda i: np.count_nonzero(pd.notna(columns[i])), default=0)
    together = all((pd.isna(columns[i]) | (columns[i] == columns[longest])).all() for i in clocks)
    alike = len(blocks) > 1 and len({tuple(names[i] for i in block) for block in blocks}) == 1
    if alike and (not together or all(_RUN_NAME.fullmatch(title) for title in groups if title)):
        titles = [groups[block[-1]] or str(number) for number, block in enumerate(blocks, start=1)]
        notes.append(
            f"The groups of columns {format_list(titles, max_count=3)} are read as separate runs."
        )
        return _stack_runs([[(names[i], columns[i]) for i in block] for block in blocks])
    for i, group in enumerate(groups):
        if group and names[i] in repeated and i not in clocks:
            name, unit = split_unit(names[i])
            names[i] = append_unit(f"{name}_{identifier(group)}", unit)
    if together:
        indices = [longest, *(i for i in range(1, len(pairs)) if i not in clocks)]
    else:
        requested = [
            block for block in blocks if any(is_mentioned(names[i], options) for i in block[1:])
        ]
        if len(requested) != 1:
            first = ", ".join(identifier(names[i]) for i in blocks[0][1:])
            raise DisindyError(
                f"The {len(blocks)} columns named {names[0]} differ, so the fields beside them "
                "were not measured together. Read one group: "
                f"{options.format_hint('fields', first)}."
            )
        [indices] = requested
    return [(names[i], columns[i]) for i in indices]


def _group_columns(groups: list[str], clocks: list[int]) -> list[list[int]]:
    """The columns of each group: from one clock to the next, or else its own and those in none."""
    if len(clocks) > 1:
        return [list(range(*ends)) for ends in itertools.pairwise([*clocks, len(groups)])]
    return [
        [i for i, group in enumerate(groups) if group in ("", name)]
        for name in dict.fromkeys(filter(None, groups))
    ]


def _stack_runs(runs: Sequence[Pairs]) -> Pairs:
    """One table under another. The empty cells under a short run are left out."""
    used = [np.any([pd.notna(column) for _, column in run], axis=0) for run in runs]
    numbers = np.repeat(np.arange(1, len(runs) + 1), [rows.sum() for rows in used])
    return [
        *(
            (label, np.concatenate([run[i][1][rows] for run, rows in zip(runs, used, strict=True)]))
            for i, (label, _) in enumerate(runs[0])
        ),
        (RUNS, numbers),
    ]


def ensure_time_column(
    pairs: Pairs,
    settings: InstrumentSettings,
    sections: Column | None,
    options: LoadOptions,
    notes: list[str],
) -> Pairs:
    """Where no column is named as time, finds one by its unit or makes one from the stated step.

    Rows are then counted anew in each of the file's `sections`.
    """
    if "t" in map(role, options.named_coords) or any(is_time(*pair) for pair in pairs):
        return [
            (append_unit(label, settings.time_unit), column)
            if role(label) == "t" and is_time(label, column) and not split_unit(label)[1]
            else (label, column)
            for label, column in pairs
        ]
    labelled = {identifier(label).lower() for label, _ in pairs if not role(label)}
    if "t" not in map(role, options.dims) and labelled & {
        identifier(dim).lower() for dim in options.dims
    }:
        return pairs  # the user has named the column of time
    label, first = pairs[0]
    unit = split_unit(label)[1]
    free = first.dtype.kind in "iuf" and not is_mentioned(label, options)
    steps = np.diff(first) if free and len(first) > 1 else np.full(1, -1)
    rising = np.count_nonzero(steps >= 0) >= 0.8 * len(steps)
    if rising and is_duration(unit):
        notes.append(f"The column {split_unit(label)[0]} is read as t, by its unit.")
        return [(append_unit("t", unit), first), *pairs[1:]]
    if (step := settings.step) is None:
        return pairs
    time = append_unit("t", settings.time_unit)
    # LabVIEW's X_Value holds the times even where its Delta_X was left at 1.
    if (free and identifier(label).lower() == "xvalue") or (
        rising and np.isclose(np.nanmedian(steps), step, rtol=0.05, atol=0)
    ):
        return [(time, first), *pairs[1:]]
    rows, median_step = number_rows(pairs, sections), float(np.nanmedian(steps))
    counts = rising and _is_step_counter(label, first, median_step, rows)
    if "t" not in map(role, options.coords):
        if (
            counts and median_step > 1 and "interval" in settings.source.lower()
        ):  # per count, or per row
            settings = replace(settings, other_step=step * median_step)
        even = rising and not counts and not unit and is_even(steps)
        even = even and not (steps[np.diff(rows) > 0] < 0).any()  # time falls only between runs
        _check_unique_step(settings, label, median_step if even else None, options)
    numbers = first if counts else rows
    step_text = f"{step:g} {settings.time_unit}".strip()
    notes.append(
        f"t starts at {settings.start:g}, with the step {step_text} from {settings.source}."
    )
    return [(time, settings.start + step * numbers), *pairs[bool(counts) :]]


def _is_step_counter(label: str, first: Column, median_step: float, rows: Column) -> bool:
    """Return True if `first` counts samples. Only a counter by name may skip numbers."""
    name, unit = split_unit(label)
    if not (first % 1 == 0).all():
        return False
    if median_step != 1:
        return bool(name) and _is_counter(label, first)
    named = _COUNTER.fullmatch(name.lower()) or unit in _COUNTER_UNITS
    return bool(named or np.ptp(first - rows) == 0)


def _check_unique_step(
    settings: InstrumentSettings, label: str, column_step: float | None, options: LoadOptions
) -> None:
    """A solver's step need not be that of its output. `column_step` is the first column's."""
    stated = f"{settings.source} gives the step {settings.step:g}"
    by_step = options.format_hint("coords", f"t={settings.step:g}")
    if column_step:
        by_column = ("coords", f"t={identifier(label)}") if label else ("dims", "t")
        raise DisindyError(
            f"{stated}, but the first column rises in steps of {column_step:g}. If that column is "
            f"time, use {options.format_hint(*by_column)}. If it is a field, use {by_step}."
        )
    if settings.other_step:
        raise DisindyError(
            f"{stated}, but the text also allows {settings.other_step:g}. Give the step between "
            f"rows, as in {by_step} or "
            f"{options.format_hint('coords', f't={settings.other_step:g}')}. Of channels with "
            "different steps, keep those with one step by the option fields."
        )


def is_even(steps: Column) -> bool:
    """Return True if nearly all the steps are the same, and forward."""
    median_step = np.nanmedian(steps) if len(steps) else 0
    return bool(median_step > 0 and np.isclose(steps, median_step, rtol=0.01, atol=0).mean() >= 0.8)


def apply_preamble_units(pairs: Pairs, units: Sequence[str]) -> Pairs:
    """Give the fields the units that the preamble lists, if it lists one for each."""
    fields = [
        i
        for i, (label, values) in enumerate(pairs)
        if not is_time(label, values) and values.dtype.kind in "iuf"
    ]
    unit_by_index = dict(zip(fields, units, strict=True)) if len(fields) == len(units) else {}
    return [
        (
            append_unit(label, unit_by_index[i])
            if i in unit_by_index and not split_unit(label)[1]
            else label,
            column,
        )
        for i, (label, column) in enumerate(pairs)
    ]


def drop_counters(pairs: Pairs, options: LoadOptions, notes: list[str]) -> Pairs:
    """Drop the columns that number the rows."""
    data_pairs = []
    for label, column in pairs:
        name = split_unit(label)[0]
        if is_mentioned(label, options) or not _is_counter(label, column):
            data_pairs.append((label, column))
        elif name and not name.startswith("Unnamed"):
            notes.append(f"Skipped the row counter {name}.")
    return data_pairs


def _is_counter(label: str, column: Column) -> bool:
    """Whole numbers under a counter's name, which never repeat or mostly rise by one.

    Under a name that quantities have too, such as a population's N, they must be evenly spaced.
    """
    name, unit = split_unit(label)
    if not (_COUNTER.fullmatch(name.lower()) or unit in _COUNTER_UNITS):
        return False
    if (
        column.dtype.kind not in "iuf"
        or not (np.isfinite(column) & (np.trunc(column) == column)).all()
    ):
        return False
    if len(pd.unique(column)) < len(column):
        return bool((np.diff(column) == 1).mean() > 0.9)
    return not _ALSO_QUANTITY.fullmatch(name) or (not unit and is_even(np.diff(np.sort(column))))
