"""Finding the table in a text: its delimiter, and which lines are its rows.

A sample of rows from deep in the file shows which columns hold values and which hold labels.
Whatever stands above the first lines of that form is the preamble and the header.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ..._errors import DisindyError
from ..names import role
from .cells import is_missing, is_value, normalize_cell
from .settings import is_setting

SPACES = " "
COMMENT = re.compile(r"""\s*["']?(?:#(?!N/A|NV|DIV|VALUE|NUM|"[,;\t])|%|//|!)""")

_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_TOTAL = re.compile(r"(?:(?:grand )?total|sum|mean|average|avg|min|max|std)s?:?", re.IGNORECASE)
_SAMPLE = 30
_SPACED_NUMBERS = re.compile(r"(?:^|\s)[-+\d.,eE]+ +[-+\d.,eE]+(?:\s|$)")
_MIN_ROWS = 10
_MAX_PREAMBLE_LINES = 2000


@dataclass(frozen=True)
class TextLayout:
    """The rows lie in ``lines[start:stop]``. Most have `width` cells, not counting empty ones at
    the end, with a number or a time in the columns `values` and text in the columns `texts`."""

    delimiter: str
    width: int
    widest: int
    values: tuple[int, ...]
    texts: tuple[int, ...]
    start: int = 0
    stop: int = 0

    def split_cells(self, line: str) -> list[str]:
        """Return the line's cells, with empty ones added up to the usual width."""
        cells = split_line(line, self.delimiter)
        return cells + [""] * (self.width - len(cells))

    def is_row(self, line: str) -> bool:
        """Whether the line begins with a value, as no title, setting, header or total does."""
        cells, lead = self.split_cells(line), self.values[0]
        # Older oscilloscopes write their settings beside the first rows, in columns of their own.
        beside = lead if lead > 1 and is_value(cells[lead]) else 0
        present = [
            cell
            for column, cell in enumerate(cells[: beside + 50])
            if column >= beside and column not in self.texts and not is_missing(cell)
        ]
        return bool(present) and is_value(present[0]) and self._has_mostly_values(cells)

    def is_header(self, line: str) -> bool:
        """Whether the line has a name above the first column of values, and is as wide as a row."""
        cells = split_line(line, self.delimiter)
        named = [cells[column] for column in self.values if column < len(cells)]
        if len(named) < len(self.values) - (self.delimiter == SPACES) or not all(named):
            return False
        return bool(named) and not is_missing(named[0]) and not is_value(named[0])

    def _has_mostly_values(self, cells: list[str]) -> bool:
        present = [cells[i] for i in self.values[:50] if not is_missing(cells[i])]
        return 2 * sum(map(is_value, present)) >= len(present)


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        cells = re.findall(r'"[^"]*"|[^ \t]+', line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [normalize_cell(cell) for cell in cells]


def has_content(line: str) -> bool:
    return bool(line.strip(' \t;|,"\x1a\xa0')) and not COMMENT.match(line)


def count_filled_cells(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def find_layout(lines: list[str], delimiter: str | None = None) -> TextLayout:
    # Nearly every line of a long table begins with a digit, and is spared the slower test.
    filled = [n for n, line in enumerate(lines) if line[:1].isdigit() or has_content(line)]
    if not filled:
        raise DisindyError("The file is empty but for comments and blank lines.")
    # Past any preamble, and clear of a footer.
    deep = max(len(filled) // 2, min(len(filled) - 2 * _SAMPLE, _MAX_PREAMBLE_LINES))
    sample = [lines[number] for number in filled[deep : deep + _SAMPLE]]
    layout = _infer_layout(
        sample, delimiter or max(_DELIMITERS, key=lambda d: _score_delimiter(sample, d))
    )
    start = _find_first_row(lines, filled, layout)
    return replace(layout, start=start, stop=_find_last_row(lines, filled, layout, start) + 1)


def _score_delimiter(lines: Iterable[str], delimiter: str) -> float:
    """How much of the text this delimiter cuts into values."""
    score = 0.0
    for line in lines:
        cells = split_line(line[:400], delimiter)
        if len(cells) > 1:
            values = sum(map(is_value, cells))
            score += values / max(1, sum(not is_missing(cell) for cell in cells))
            # Cut at the commas, "0,5;1,5" and "0,5 1,5" leave a delimiter between two numbers.
            if delimiter == "," and '"' not in line and re.search(r"\d[;\t|]|,\d+ +-?\d+,", line):
                score -= 0.5
            # Between tabs, a space belongs to a date or a label, unless it parts two numbers.
            if delimiter == SPACES and "\t" in line and not _SPACED_NUMBERS.search(line[:400]):
                score -= 0.5
        elif cells and is_value(cells[0]) and "," not in line:  # a table of one column
            score += 1
    return score


def _infer_layout(sample: list[str], delimiter: str) -> TextLayout:
    rows = []
    for cells in (split_line(line, delimiter) for line in sample):
        present = [cell for cell in cells[:50] if not is_missing(cell)]
        if 0 < sum(map(is_value, present)) >= len(present) / 4:
            rows.append((next(i for i, cell in enumerate(cells) if is_value(cell)), cells))
    if not rows:
        raise DisindyError(
            "No table of numbers was found. It needs a header such as t,x,u and a row for each "
            "point, with commas, semicolons, tabs or spaces between the values."
        )
    # In a short file the sample also holds settings or totals, whose values begin further right.
    counts = Counter(lead for lead, _ in rows)
    lead = min(column for column, count in counts.items() if 3 * count >= max(counts.values()))
    alike = [cells for first, cells in rows if first == lead]
    kinds = Counter(
        (column, is_value(cell))
        for cells in alike
        for column, cell in enumerate(cells)
        if not is_missing(cell)
    )
    common_kinds = sorted(key for key, count in kinds.items() if 2 * count > len(alike))
    return TextLayout(
        delimiter,
        width=sorted(map(count_filled_cells, alike))[len(alike) // 2],
        widest=max(len(cells) for _, cells in rows),
        values=tuple(column for column, holds_value in common_kinds if holds_value),
        texts=tuple(column for column, holds_value in common_kinds if not holds_value),
    )


def _find_first_row(lines: list[str], filled: list[int], layout: TextLayout) -> int:
    """A preamble may hold a few lines of numbers, but then a header comes after them."""
    start, count, above = None, 0, ""
    headers: set[str] = set()
    superseded = False
    for number in filled[: _MAX_PREAMBLE_LINES + _SAMPLE]:
        line = lines[number]
        if start is None or superseded:
            if _may_be_first(line, above, layout):
                start, count, superseded = number, 1, False
            elif layout.is_header(line):
                headers.add(line)
        elif layout.is_row(line):
            count += 1
        elif layout.is_header(line):
            if line in headers or (headers and count >= _MIN_ROWS):  # it was the table after all
                break
            headers.add(line)
            superseded = True
        if count >= _SAMPLE:
            break
        above = line
    if start is None:
        raise DisindyError("The rows differ in length, so the table's first row cannot be found.")
    return start


def _may_be_first(line: str, above: str, layout: TextLayout) -> bool:
    cells, lead = split_line(line, layout.delimiter), layout.values[0]
    padded, names = layout.split_cells(line), layout.split_cells(above)
    first, *others = (padded[column] for column in layout.values)
    if not layout.is_header(above) or any(is_value(names[column]) for column in layout.values):
        # Between spaces, a wide table's header lacks its corner, and so is one cell short.
        short = layout.delimiter == SPACES and len(cells) < layout.width
        numbering = len(cells) > 4 and cells == [str(i) for i in range(len(cells))]  # by pandas
        return layout.is_row(line) and is_value(first) and not short and not numbering
    # Right under the names, a row may have a label that others lack, or a misspelled value.
    damaged = re.search(r"\d", first) and all(map(is_value, others)) and not role(first)
    return layout.is_row(line) or bool(damaged and (lead or others) and not is_setting(line))


def _find_last_row(lines: list[str], filled: list[int], layout: TextLayout, start: int) -> int:
    """A last line with an error in it is still a row, so that the error is reported."""

    def is_table_row(line: str) -> bool:
        cells = layout.split_cells(line)
        is_row = layout.is_row(line) or is_value(cells[layout.values[0]])
        return is_row and not _TOTAL.fullmatch(cells[0])

    return next((n for n in reversed(filled) if n > start and is_table_row(lines[n])), start)
