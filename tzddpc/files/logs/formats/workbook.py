"""Reading an xlsx workbook."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from tzddpc.errors import InputError
from tzddpc.files.logs.columns import matches
from tzddpc.files.logs.grid import read_grid
from tzddpc.files.logs.header import HEAD_ROWS, Row, best_row, find_header
from tzddpc.files.logs.numbered import are_numbers, likeness, numbered_columns
from tzddpc.files.logs.table import Request, Table
from tzddpc.phrases import quoted


def read_workbook(path: Path, request: Request) -> Table:
    """Read the one sheet that has the wanted columns. A formula gives its saved value."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            heads = {
                title: list(islice(_rows(sheets[title]), HEAD_ROWS))
                for title in _candidates(list(sheets), request.sheet)
            }
            title = _choose(heads, request.names)
            try:
                where = heads[title], request.names, "row"
                header = numbered_columns(*where) or find_header(*where)
                table = read_grid(_rows(sheets[title]), header, request, "row")
            except InputError as error:
                raise type(error)(f"sheet {title!r}: {error}") from None
    if len(sheets) > 1:
        return replace(table, notes=(f"The data are from the sheet {title!r}.", *table.notes))
    return table


def _candidates(titles: list[str], wanted: str | None) -> list[str]:
    if wanted is None:
        return titles
    if found := matches(wanted, titles):
        return [titles[position] for position in found]
    raise InputError(f"no sheet is named {wanted!r}. The workbook has {quoted(titles)}.")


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


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state too small a range
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, list(cells)
