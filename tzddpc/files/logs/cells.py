"""Turning the cells of the wanted columns into a table, piece by piece."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tzddpc.files.logs.numbers import NumberColumn, is_missing, is_number
from tzddpc.files.logs.table import Request
from tzddpc.files.logs.timestamps import TimestampColumn


class Cells:
    """The columns that hold cells of text or of mixed types.

    `point_is_usual` says that 1.234 has a decimal point unless some cell has a decimal comma,
    or its column looks like whole numbers with thousands marks.
    """

    def __init__(self, request: Request, place: str, *, point_is_usual: bool) -> None:
        self._request, self._place, self._point_is_usual = request, place, point_is_usual
        self._columns: dict[str, NumberColumn | TimestampColumn] = {}
        self._saw_comma = False

    @property
    def has_timestamps(self) -> bool:
        """Whether the time column holds dates or clock times, and so is read in seconds."""
        return any(isinstance(column, TimestampColumn) for column in self._columns.values())

    def add(self, name: str, cells: Sequence[object], lines: Sequence[int]) -> None:
        """Take further cells of one column."""
        if name not in self._columns:
            self._columns[name] = self._start(name, cells)
        column = self._columns[name]
        column.add(cells, lines)
        if isinstance(column, NumberColumn) and column.mark is None and not self._saw_comma:
            self._saw_comma = any(isinstance(cell, str) and "," in cell for cell in cells)

    def values(self) -> dict[str, NDArray[np.float64]]:
        """Each column as numbers. One that fits both decimal marks follows the others."""
        marks = self._marks()
        grouped = any(
            isinstance(column, NumberColumn) and column.looks_grouped
            for column in self._columns.values()
        )
        if not marks and self._point_is_usual and not self._saw_comma and not grouped:
            marks = {"."}
        mark = marks.pop() if len(marks) == 1 else None
        return {
            name: column.values(mark) if isinstance(column, NumberColumn) else column.seconds()
            for name, column in self._columns.items()
        }

    def notes(self) -> list[str]:
        """Say where a column's decimal mark was taken from its neighbours, and might be wrong."""
        marks = self._marks()
        return [
            f"In {column.doubt}. It is read with the decimal mark {mark!r} of the other columns."
            for mark in marks
            for column in self._columns.values()
            if isinstance(column, NumberColumn) and column.mark is None and column.doubt
            if mark == "," or self._saw_comma
        ]

    def _marks(self) -> set[str]:
        return {c.mark for c in self._columns.values() if isinstance(c, NumberColumn) and c.mark}

    def _start(self, name: str, cells: Sequence[object]) -> NumberColumn | TimestampColumn:
        request = self._request
        if name == request.time:
            first = next((cell for cell in cells if not is_missing(cell)), 0)
            if request.date_format is not None or not is_number(first):
                return TimestampColumn(name, self._place, request.date_format)
        return NumberColumn(name, self._place, request.decimal)
