"""Excel workbooks. A sheet becomes lines of text, and is then read as any other table."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ..._errors import DisindyError
from ..._extras import import_extra
from ..contents import RawTable
from ..limits import check_table
from ..names import find_name, format_list
from ..options import LoadOptions
from .layout import find_layout
from .text import parse_lines

Rows = Iterable[Iterable[object]]
Sheets = dict[str, Callable[[], Rows]]


def read_file(path: Path, options: LoadOptions) -> RawTable:
    check_table(path.stat().st_size)
    content = path.read_bytes()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = _open_xlsx(content) if content.startswith(b"PK") else _open_xls(content)
        names = list(book) if options.group is None else [find_name(options.group, book, "sheet")]
        sheets = {name: _format_rows(book[name]()) for name in names}
    tables = [name for name, lines in sheets.items() if len(names) > 1 and _has_table(lines)]
    if len(tables) > 1:
        raise DisindyError(
            f"Several sheets hold tables: {format_list(tables)}. Choose one, as in "
            f"{options.format_hint('group', tables[0])}."
        )
    return parse_lines(sheets[(tables or names)[0]], options, "\t")


def _open_xlsx(content: bytes) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_table(sum(member.file_size for member in archive.infolist()))
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _open_xls(content: bytes) -> Sheets:
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise DisindyError("This workbook is encrypted. Save it without its password.")
    xlrd = import_extra("xlrd", "Reading an .xls workbook")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def get_value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return None
        is_integer = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_integer else cell.value

    def iterate_rows(sheet: Any) -> Rows:
        return (map(get_value, row) for row in sheet.get_rows())

    return {sheet.name: partial(iterate_rows, sheet) for sheet in book.sheets()}


def _format_rows(cells: Rows) -> list[str]:
    rows = [[_format_cell(cell) for cell in row] for row in cells]
    width = max(map(len, rows), default=0)
    check_table(width * len(rows))
    return ["\t".join(row) + "\t" * (width - len(row)) for row in rows]


def _format_cell(cell: object) -> str:
    if isinstance(cell, float) and "e" not in repr(cell):
        # An exponent shows that the point is a decimal mark, whatever cells of text use.
        return f"{cell!r}e0"
    return "" if cell is None else " ".join(str(cell).replace('"', "").split())


def _has_table(lines: list[str]) -> bool:
    try:
        layout = find_layout(lines, "\t")
    except DisindyError:
        return False
    return layout.stop - layout.start > 4
