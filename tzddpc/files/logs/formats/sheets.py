"""The rows of each sheet of a workbook, with the same cells whichever library reads them.

A cell is None, text, a number, a bool, a datetime, a time or a timedelta. An error is its text,
such as #N/A. These functions are meant to run `isolated`.
"""

import pickle
import re
from collections.abc import Callable, Generator, Iterable
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from tzddpc.errors import InputError, TooLargeError
from tzddpc.files.logs.layout.columns import matches
from tzddpc.files.logs.layout.header import HEAD_ROWS
from tzddpc.files.logs.limits import check_rows
from tzddpc.files.logs.table import Row
from tzddpc.phrases import quoted

SheetRows = Iterable[list[object]]
Sheets = dict[str, Callable[[], SheetRows]]

_MAX_CELLS = 50_000_000
_DURATION = re.compile(r"PT(\d+)H(\d+)M(\d+(?:\.\d+)?)S")
_ELAPSED_FORMAT = re.compile(r"\[(h+|m+|s+)\]", re.I)


def spool(
    reader: Callable[[Path], Sheets], path: Path, wanted: str | None, folder: Path
) -> dict[str, Path | None]:
    """Write the wanted sheet, or else each, to a file for `spooled_rows`. Return every title."""
    sheets = reader(path)
    titles = list(sheets)
    if not titles:
        raise InputError("the workbook has no sheet of cells. Save the log in one.")
    positions = range(len(titles)) if wanted is None else matches(wanted, titles)
    if not positions:
        raise InputError(f"no sheet is named {wanted!r}. The workbook has {quoted(titles)}.")
    files: dict[str, Path | None] = dict.fromkeys(titles)
    for position in positions:
        target = files[titles[position]] = folder / f"sheet{position}"
        rows = enumerate(sheets[titles[position]](), 1)
        with target.open("wb") as file:
            while chunk := list(islice(rows, HEAD_ROWS)):
                check_rows(chunk[-1][0] - HEAD_ROWS)
                pickle.dump(chunk, file)
    return files


def spooled_rows(path: Path) -> Generator[Row, None, None]:
    """The rows that `spool` wrote, with their numbers."""
    with path.open("rb") as file:
        while file.peek(1):
            yield from pickle.load(file)


def by_calamine(path: Path) -> Sheets:
    """Read xlsx or ods quickly. Error cells must have been made text, or they would be empty."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_path(str(path))
    titles = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    return {title: partial(_calamine_rows, book, title) for title in titles}


def _calamine_rows(book: Any, title: str) -> SheetRows:
    sheet = book.get_sheet_by_name(title)
    if sheet.start is None:
        return
    if (sheet.end[0] + 1) * (sheet.end[1] + 1) > _MAX_CELLS:
        raise TooLargeError(
            f"the sheet {title!r} spans more than {_MAX_CELLS:,} cells, which is the limit. "
            "Delete any stray cells far from the table, or keep a part of it."
        )
    margin = [None] * sheet.start[1]  # the rows above the first cell are given; these are not
    for cells in sheet.iter_rows():
        yield margin + [c if type(c) is float and c % 1 else _plain(c) for c in cells]


def _plain(cell: object) -> object:
    if isinstance(cell, float):  # a header may name a channel 101, and never 101.0
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    if isinstance(cell, str):
        if match := _DURATION.fullmatch(cell):  # as ods stores a day or more
            return timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3]))
        return cell or None
    return datetime.combine(cell, time()) if type(cell) is date else cell


def by_openpyxl(path: Path) -> Sheets:
    """Read xlsx slowly, but a row at a time, however far apart its cells lie."""
    import openpyxl

    book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    return {sheet.title: partial(_openpyxl_rows, sheet) for sheet in book.worksheets}


def _openpyxl_rows(sheet: Any) -> SheetRows:
    sheet.reset_dimensions()  # some writers state too small a range
    return map(list, sheet.iter_rows(values_only=True))


def by_xlrd(path: Path) -> Sheets:
    """Read xls, in which calamine cannot tell an error from an empty cell."""
    import xlrd

    book = xlrd.open_workbook(path, formatting_info=True, ragged_rows=True)
    return {sheet.name: partial(_xlrd_rows, book, sheet) for sheet in book.sheets()}


def _xlrd_rows(book: Any, sheet: Any) -> SheetRows:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype != xlrd.XL_CELL_DATE:
            return _plain(cell.value)
        shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        try:
            if _ELAPSED_FORMAT.search(shown):
                return timedelta(milliseconds=round(cell.value * 86_400_000))
            stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
        except (OverflowError, ValueError):
            return "#VALUE!"
        return stamp.time() if 0 <= cell.value < 1 else stamp

    for cells in sheet.get_rows():
        yield [*map(value, cells), *[None] * (sheet.ncols - len(cells))] if cells else []
