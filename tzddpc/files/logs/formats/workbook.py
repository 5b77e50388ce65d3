"""Reading an xlsx, xls or ods workbook."""

import tempfile
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

from tzddpc.errors import InputError, TooLargeError
from tzddpc.files.logs.formats.error_cells import copy_with_errors_as_text
from tzddpc.files.logs.formats.isolated import ReaderError, isolated
from tzddpc.files.logs.formats.sheets import by_calamine, by_openpyxl, by_xlrd, spool, spooled_rows
from tzddpc.files.logs.layout.entities import has_attributes
from tzddpc.files.logs.layout.failures import unless_failed
from tzddpc.files.logs.layout.header import HEAD_ROWS, best_row, find_header
from tzddpc.files.logs.layout.long import blocks_of, read_long
from tzddpc.files.logs.layout.numbered import are_numbers, likeness, numbered_columns
from tzddpc.files.logs.layout.wide import read_wide
from tzddpc.files.logs.table import Request, Row, Table
from tzddpc.phrases import quoted


def read_workbook(path: Path, request: Request, kind: str) -> Table:
    """Read the one sheet that has the wanted columns. A formula gives its saved value."""
    with tempfile.TemporaryDirectory() as folder:
        sheets = _unpack(path, kind, request.sheet, Path(folder))
        files = {title: file for title, file in sheets.items() if file}
        heads = {title: _head(file) for title, file in files.items()}
        title = _choose(heads, request.names)
        try:
            table = _read_sheet(heads[title], files[title], request)
        except InputError as error:
            raise type(error)(f"sheet {title!r}: {error}") from None
    if len(sheets) > 1:
        return replace(table, notes=(f"The data are from the sheet {title!r}.", *table.notes))
    return table


def _read_sheet(head: list[Row], file: Path, request: Request) -> Table:
    head = list(unless_failed(head, "row"))
    header = numbered_columns(head, request.names, "row")
    lacks_names = best_row(head, request.names)[0] < len(request.names)
    if header is None and (lacks_names or any(has_attributes(cells) for _, cells in head)):
        with closing(spooled_rows(file)) as rows:
            blocks = blocks_of(head, unless_failed(rows, "row"), request)
            if table := read_long(blocks, request, "row"):
                return table
    header = header or find_header(head, request.names, "row")
    with closing(spooled_rows(file)) as rows:
        return read_wide(unless_failed(rows, "row"), header, request, "row")


def _unpack(path: Path, kind: str, wanted: str | None, folder: Path) -> dict[str, Path | None]:
    if kind == "xls":
        try:
            return isolated(spool, by_xlrd, path, wanted, folder)
        except ReaderError as error:
            raise InputError(
                "this Office file has a password, is damaged, or is no workbook. "
                "Save it as plain xlsx."
            ) from error
    copy = folder / f"book.{kind}"
    copy_with_errors_as_text(path, copy)
    try:
        return isolated(spool, by_calamine, copy, wanted, folder)
    except (ReaderError, TooLargeError):
        if kind != "xlsx":
            raise
    # calamine fills the whole rectangle round the cells, which one stray cell can make vast.
    return isolated(spool, by_openpyxl, copy, wanted, folder)


def _head(file: Path) -> list[Row]:
    with closing(spooled_rows(file)) as rows:
        return list(islice(rows, HEAD_ROWS))


def _choose(heads: dict[str, list[Row]], names: tuple[str, ...]) -> str:
    counts = {title: best_row(head, names)[0] for title, head in heads.items()}
    if are_numbers(names):
        counts |= {title: len(names) for title, head in heads.items() if likeness(head) > 0}
    complete = [title for title, count in counts.items() if count == len(names)]
    if len(complete) > 1:
        raise InputError(
            f"the sheets {quoted(complete)} all have these columns. Set the sheet option to one."
        )
    return max(counts, key=lambda title: (counts[title], len(heads[title])))
