"""Tables in text: CSV, TSV and columns between spaces, in the usual encodings."""

import io
import math
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from charset_normalizer import CharsetMatch, from_path
from numpy.typing import NDArray

from ..._errors import DisindyError
from ..contents import RawTable
from ..limits import check_table
from ..options import LoadOptions
from .cells import parse_columns
from .header import read_header
from .layout import SPACES, TextLayout, count_filled_cells, find_layout, has_content, split_line
from .probes import build_probe_table, parse_probe_positions

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_BRACKETS = str.maketrans("()", "  ")
# Among commas, those of `rate: 1,000` and `rate,"1,000"` separate thousands and not cells.
_GROUPED = re.compile(r'[:="] *[1-9]\d{0,2}(?:,\d{3})+(?!\d)')
_TRAILING_COMMENT = re.compile(r"[ \t]+(?:#[ \t]|% ).*")


def read_file(path: Path, options: LoadOptions) -> RawTable:
    check_table(path.stat().st_size)
    # Its own ranking is for prose, and prefers cp1252's "NOâ‚‚" to UTF-8's "NO₂" in a table.
    matches = from_path(path, threshold=math.inf, cp_isolation=_ENCODINGS)
    text = str(max(matches, key=_rank_decoding))
    if "\0" in text:
        raise DisindyError("The text holds zero bytes, so the file is damaged. Export it again.")
    return parse_lines(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), options)


def _rank_decoding(match: CharsetMatch) -> tuple[bool, ...]:
    text = str(match)
    return "\n" in text or "\r" in text, "\0" not in text, match.encoding == "utf_8"


def parse_lines(lines: list[str], options: LoadOptions, delimiter: str | None = None) -> RawTable:
    """Return the columns in the lines of a table, with whatever stands above and below it."""
    if (positions := parse_probe_positions(lines)) is not None:  # where a vector stands in brackets
        lines = [line.translate(_BRACKETS) if has_content(line) else line for line in lines]
    layout = find_layout(lines, delimiter)
    labels, stated = read_header(lines, layout) if positions is None else ([], [])
    rows, numbers, sections = _select_rows(lines, layout)
    frame = _parse_rows(rows, numbers, max(layout.widest, len(labels)), layout, options)
    preamble = lines[: layout.start]
    if not labels and layout.values[0] > 1 and not layout.texts:  # settings beside the first rows
        preamble += ["\t".join(layout.split_cells(row)[: layout.values[0]]) for row in rows[:100]]
        frame = frame[list(layout.values)]
    if layout.delimiter == ",":
        ungrouped = (_GROUPED.sub(lambda n: n[0].replace(",", ""), line) for line in preamble)
        preamble = [line.replace(",", ";") for line in ungrouped]
    texts = {key: column for key, column in frame.items() if column.dtype.kind not in "iuf"}
    converted = parse_columns(texts, options.decimal, "," if layout.delimiter == ";" else None)
    columns = [converted[key] if key in texts else frame[key].to_numpy() for key in frame]
    if positions is None:
        labels = [*labels, *[""] * len(columns)][: len(columns)]
        table = RawTable(labels, columns, [*stated, *preamble], sections)
    else:
        table = build_probe_table(positions, columns[: layout.width], options)
    if footer := [line for line in lines[layout.stop :] if has_content(line)]:
        note = f"Skipped the text below the table: {footer[0][:40]!r}."
        table = replace(table, notes=[*table.notes, note])
    return table


def _select_rows(
    lines: list[str], layout: TextLayout
) -> tuple[list[str], list[int], NDArray[Any] | None]:
    """Return the table's rows and their line numbers, without comments or a repeated header.

    Where the header is repeated, also the number of the one that each row stands under.
    """
    headers = {line for line in lines[: layout.start] if has_content(line)}
    numbers: list[int] = []
    breaks: list[int] = []
    between = False
    for number, line in enumerate(lines[layout.start : layout.stop], layout.start + 1):
        if not line[:1].isdigit() and not has_content(line):
            continue
        if line in headers and not layout.is_row(line):
            # A new header may have a title or a date of its own, above and below this line.
            while not between and numbers and not layout.is_row(lines[numbers[-1] - 1]):
                numbers.pop()
            between = True
        elif not between or layout.is_row(line):
            if between:
                breaks.append(len(numbers))
            numbers.append(number)
            between = False
    rows = [lines[number - 1] for number in numbers]
    rows = [_TRAILING_COMMENT.sub("", r) if "#" in r or "%" in r else r for r in rows]
    sections = 1 + np.searchsorted(breaks, np.arange(len(rows)), "right") if breaks else None
    return rows, numbers, sections


def _parse_rows(
    rows: list[str], numbers: list[int], width: int, layout: TextLayout, options: LoadOptions
) -> pd.DataFrame:
    delimiter = layout.delimiter
    body = "\n".join([row.rstrip(delimiter + " ") for row in rows])
    # Where a comma may be part of a number, a point may separate thousands: pandas must not guess.
    commas = re.search(r'"[-+\d. ]*,\d' if delimiter == "," else r",\d", body)
    as_text = bool(commas) or options.decimal == ","
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame: pd.DataFrame = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if delimiter == SPACES else delimiter,
                names=range(width),
                index_col=False,
                skipinitialspace=True,
                low_memory=False,
                dtype=str if as_text else None,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        frame = pd.DataFrame()
    if len(frame) != len(rows):
        raise _build_ragged_error(rows, numbers, width, delimiter)
    frame.index = pd.Index(numbers)
    # A short row is safe only where delimiters show which cells are absent, and it is not the last.
    suspects = frame.iloc[:, layout.values[-1]].isna().to_numpy().nonzero()[0]
    expected_count = min(len(split_line(rows[len(rows) // 2], delimiter)), layout.values[-1] + 1)
    for position in suspects if delimiter == SPACES else suspects[suspects == len(rows) - 1]:
        if (count := len(split_line(rows[position], delimiter))) < expected_count:
            raise DisindyError(
                f"Line {numbers[position]} has {count} of {expected_count} values, so the file may "
                "be truncated. Remove the line, or write nan for each missing value."
            )
    return frame


def _build_ragged_error(
    rows: list[str], numbers: list[int], width: int, delimiter: str
) -> DisindyError:
    for row, number in zip(rows, numbers, strict=True):
        if row.count('"') % 2:
            return DisindyError(f"Line {number} has a quote that is not closed. Remove it.")
        if (count := count_filled_cells(split_line(row, delimiter))) > width:
            return DisindyError(
                f"Line {number} has {count} values, but the table has {width} columns. "
                "Correct the line. With decimal commas, put semicolons between the values."
            )
    return DisindyError("The rows cannot be cut into columns. Export the table again as CSV.")
