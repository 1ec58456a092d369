"""Numbers and dates, as people and spreadsheets spell them."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._errors import DisindyError
from ..._hints import format_load_hint, format_option

MISSING = (
    *("", "-", "--", "–", "—", "?", ".", "nan", "-nan", "na", "n/a", "n.a.", "null", "none"),
    *("missing", "nat", "<na>", "#n/a", "#nv", "#div/0!", "#value!", "#num!", "\\n"),
)

_TIDY = str.maketrans("−–\xa0\u202f\u2009’（）", "--   '()", "\u200b\ufeff")
_NUMBER = re.compile(
    r"[-+]?(?:(?:\d{1,3}(?:[ ']\d{3})+|\d+|(?=[.,]\d))(?:[.,]\d+)*[.,]?(?:[ed][-+]?\d+)?"
    r"|inf(?:inity)?)",
    re.IGNORECASE,
)
_COMPLEX = re.compile(
    r"\(?(?:[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*(?=[-+]))?[-+]?\s*[\d.]+(?:[eE][-+]?\d+)?[ij]\)?"
)
_CLOCK = re.compile(r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{{4}}|\d\d)|\d{{4}}-\d\d"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"(?:(?:T|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?: ?(?:Z|UTC|[-+]\d\d:?\d*))?)?"
    r"|\d\d?:\d\d(?::\d\d)? ?[ap]m|\d+ days? [\d:.]+",
    re.IGNORECASE,
)
# A mark before exactly three digits may separate thousands.
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_NOT_A_NUMBER = "is not a number. Correct it, or leave the cell empty."
_OTHER = {".": ",", ",": "."}


def normalize_cell(cell: str) -> str:
    return cell.translate(_TIDY).strip().strip("\"'").strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in (_NUMBER, _DATE, _CLOCK, _COMPLEX))


def parse_columns(
    columns: Mapping[Any, "pd.Series[Any]"], decimal: str | None, default_mark: str | None = None
) -> dict[Any, NDArray[Any]]:
    """Columns of text as numbers or dates; those of labels stay text.

    Each is indexed by line number. `default_mark` is the decimal mark if no number shows it.
    """
    spellings = {}
    for key, column in columns.items():
        codes, unique = pd.factorize(column.fillna("").astype(str))
        spellings[key] = codes, [normalize_cell(cell) for cell in unique.tolist()]
    marks = {key: _detect_decimal_mark(cells) for key, (_, cells) in spellings.items()}
    column_marks = {mark for mark in marks.values() if mark}
    common = (
        column_marks.pop() if len(column_marks) == 1 else None if column_marks else default_mark
    )
    converted = {}
    for key, (codes, cells) in spellings.items():
        try:
            converted[key] = _parse_cells(cells, decimal or marks[key] or common)[codes]
        except _BadCell as bad:
            line = columns[key].index[int(np.argmax(codes == cells.index(bad.args[0])))]
            raise DisindyError(f"Line {line}: {bad.args[0][:40]!r} {bad.args[1]}") from None
    return converted


class _BadCell(Exception):
    """Holds the cell, and the rest of the sentence."""


def _detect_decimal_mark(cells: Sequence[str]) -> str | None:
    for cell in cells:
        marks = [char for char in cell if char in ".,"]
        if not marks or not is_number(cell) or _DATE.fullmatch(cell):
            continue
        if len(marks) > 1:
            return marks[-1] if marks[0] != marks[-1] else _OTHER[marks[0]]
        if not _GROUPED[marks[0]].fullmatch(cell):
            return marks[0]
    return None


def _parse_cells(cells: list[str], mark: str | None) -> NDArray[Any]:
    present = [cell for cell in cells if not is_missing(cell)]
    if present and sum(map(is_value, present[:50])) < len(present[:50]) / 2:
        if all(re.match(r"[-+($€£]*\d", cell) for cell in present) and len(present) > 20:
            raise _BadCell(present[0], "is not a plain number. Put units in the header.")
        return np.array(cells, dtype=object)
    if present and _CLOCK.fullmatch(present[0]):
        return _parse_durations(cells)
    if present and _DATE.fullmatch(present[0]):
        return _parse_durations(cells) if "day" in present[0] else _parse_dates(cells, present[0])
    return np.array([_parse_number(cell, mark) for cell in cells])


def _parse_number(cell: str, mark: str | None) -> complex:
    if is_missing(cell):
        return np.nan
    if not is_number(cell):
        try:
            return complex(cell.replace(" ", "").replace("i", "j") if is_value(cell) else "")
        except ValueError:
            raise _BadCell(cell, _NOT_A_NUMBER) from None
    if mark is None and "," in cell:
        choices = f"{format_load_hint(decimal=',')} or {format_option('decimal', '.')}"
        raise _BadCell(cell, f"is ambiguous. Name the decimal mark: {choices}.")
    digits, separator = cell.replace(" ", "").replace("'", ""), _OTHER[mark or "."]
    if separator in digits:
        if not _GROUPED[separator].fullmatch(digits):
            raise _BadCell(cell, f'does not have the decimal mark "{mark}". Use one throughout.')
        digits = digits.replace(separator, "")
    try:
        return float(digits.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        raise _BadCell(cell, _NOT_A_NUMBER) from None


def _parse_durations(cells: list[str]) -> NDArray[Any]:
    def expand_clock(cell: str) -> str:
        cell = cell.replace(",", ".")
        if cell.count(":") != 1:
            return cell
        return f"0:{cell}" if "." in cell else f"{cell}:00"

    times = pd.to_timedelta([expand_clock(cell) for cell in cells], errors="coerce").to_numpy()
    _check_parsed(cells, times)
    # A clock that otherwise only goes forward has passed midnight.
    steps = np.diff(times, prepend=times[:1])
    midnights = steps < np.timedelta64(-20, "h")
    if midnights.any() and (midnights | (steps >= np.timedelta64(0, "s"))).all():
        times = times + np.cumsum(midnights) * np.timedelta64(1, "D")
    return times


def _parse_dates(cells: list[str], first: str) -> NDArray[Any]:
    spelled = [re.sub(r"(:\d\d),(\d)", r"\1.\2", cell) for cell in cells]
    numeric = re.match(r"\d\d?([-/.])\d\d?\1\d", first)
    orders = [False] if not numeric else [True] if numeric[1] == "." else [False, True]
    if numeric:
        # Where a number cannot be the month, the parser swaps the two without a word.
        pairs = [re.findall(r"\d+", cell)[:2] for cell in cells if _DATE.fullmatch(cell)]
        orders = [order for order in orders if all(int(pair[order]) <= 12 for pair in pairs)]
    readings = [_convert_to_datetime(spelled, bool(numeric), dayfirst) for dayfirst in orders]
    for dates in readings:
        _check_parsed(cells, dates)
    spans = [dates[~np.isnat(dates)] - dates[cells.index(first)] for dates in readings]
    if not spans or not np.array_equal(spans[0], spans[-1]):
        raise _BadCell(
            first, "is ambiguous: the day or the month may be first. Write dates as 2024-01-31."
        )
    return readings[0]


def _convert_to_datetime(cells: list[str], mixed: bool, dayfirst: bool) -> NDArray[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        if mixed or np.count_nonzero(dates.isna()) > sum(map(is_missing, cells)):
            dates = pd.to_datetime(
                cells, format="mixed", dayfirst=dayfirst, utc=True, errors="coerce"
            )
    return dates.tz_localize(None).to_numpy()


def _check_parsed(cells: list[str], times: NDArray[Any]) -> None:
    for position in np.flatnonzero(np.isnat(times)):
        if not is_missing(cells[position]):
            raise _BadCell(cells[position], "is not a time. Write it as 2024-01-31 12:00:00.")


def fill_down(column: NDArray[Any]) -> NDArray[Any]:
    """In a spreadsheet, a label often stands only in the first row of its run."""
    if column.dtype.kind != "O":
        return column
    indices = np.where(column == "", 0, np.arange(len(column)))
    return np.asarray(column[np.maximum.accumulate(indices)])
