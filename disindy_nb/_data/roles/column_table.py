"""A table as named columns, and what can be said of a column by itself."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._errors import DisindyError
from ..names import RUNS, identifier, is_duration, role, split_unit
from ..options import LoadOptions
from ..readers.cells import fill_down

Column = NDArray[Any]
# Each column under its label, which may be empty or repeated, and may end in a unit.
Pairs = list[tuple[str, Column]]

_CALENDAR = re.compile(r"(?:year|month|week|day|hour|minute|second)s?", re.IGNORECASE)
_INDEXED = re.compile(r"([^(\[]+)[(\[](\d+)[)\]]")


@dataclass(frozen=True)
class ColumnTable:
    columns: dict[str, Column]
    units: dict[str, str]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def select_rows(self, which: Column) -> "ColumnTable":
        return ColumnTable(
            {name: column[which] for name, column in self.columns.items()}, self.units
        )

    def get_attrs(self, name: str) -> dict[str, str]:
        dated = self.columns[name].dtype.kind in "mM"  # dates carry their own unit
        return {"units": self.units[name]} if self.units.get(name) and not dated else {}

    def count_distinct(self, names: Iterable[str]) -> int:
        """How many rows these columns tell apart."""
        frame = pd.DataFrame({name: fill_down(self.columns[name]) for name in names})
        return len(self) - int(frame.duplicated().sum())

    def merge_run_labels(self, labels: Sequence[str]) -> "ColumnTable":
        """One column of runs in place of the `labels`, with names such as "Baseball, 2"."""
        runs, *more = parts = [fill_down(self.columns[name]) for name in labels]
        if more:
            codes, combinations = pd.MultiIndex.from_arrays(parts).factorize()
            runs = np.array(
                [", ".join(map(str, combination)) for combination in combinations], object
            )[codes]
        others = {name: column for name, column in self.columns.items() if name not in labels}
        return ColumnTable(others | {RUNS: runs}, self.units)


def build_table(pairs: Pairs) -> ColumnTable:
    """Return the columns under distinct names, apart from their units."""
    table = ColumnTable({}, {})
    labels = [label or f"column{number}" for number, (label, _) in enumerate(pairs, start=1)]
    repeats = Counter(split_unit(label)[0] for label in labels)
    for label, (_, column) in zip(labels, pairs, strict=True):
        name, unit = split_unit(label)
        if repeats[name] > 1 and unit.isdigit():  # T(1) and T(2) are members of an array
            name, unit = label, ""
        if member := _INDEXED.fullmatch(name):
            name = f"{member[1].strip()}_{member[2]}"
        if name in table.columns and unit != table.units[name]:
            name = f"{name} {unit}"
        if name in table.columns:
            raise DisindyError(f"Two columns are named {name}. Rename or remove one.")
        table.columns[name], table.units[name] = column, unit
    return table


def is_calendar(name: str) -> bool:
    return bool(_CALENDAR.fullmatch(name))


def is_time(label: str, column: Column) -> bool:
    """Return True if the column holds dates, or numbers under a name of time.

    T and Ts are temperatures, unless they only rise and have no other unit than one of time.
    """
    if column.dtype.kind in "OmM":
        return column.dtype.kind != "O"
    name, unit = split_unit(label)
    if name in ("T", "Ts", "TS"):
        return is_duration(unit) or not (unit or (column[1:] < column[:-1]).any())
    return role(label) == "t" or is_calendar(name)


def is_monotonic(column: Column) -> bool:
    """Return True if `column` holds two or more numbers that strictly rise or strictly fall."""
    if column.dtype.kind not in "iuf" or len(column) < 2:
        return False
    return bool((column[1:] > column[:-1]).all() or (column[1:] < column[:-1]).all())


def is_mentioned(label: str, options: LoadOptions) -> bool:
    """Return True if the user's options name this column."""
    values = options.named_coords.values()
    names = [*options.dims, *options.fields.values(), *"+".join(values).split("+")]
    return bool(label) and identifier(label).lower() in {identifier(n).lower() for n in names if n}


def find_changes(column: Column) -> Column:
    """Whether each row's label differs from that of the row above."""
    labels = fill_down(column)
    return np.asarray(labels[1:] != labels[:-1])


def number_rows(pairs: Pairs, sections: Column | None = None) -> Column:
    """Count the rows from 0: anew for each section, each run, and each label that lasts."""
    count = len(pairs[0][1])
    keys = [np.zeros(count) if sections is None else sections]
    for name, column in pairs:
        if role(name) == RUNS or (
            column.dtype.kind == "O" and find_changes(column).sum() < count / 10
        ):
            keys.append(fill_down(column))
    return pd.Series(keys[0]).groupby(keys, dropna=False).cumcount().to_numpy()
