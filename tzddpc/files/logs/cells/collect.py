"""Turning the cells of the wanted columns into a table, piece by piece."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from tzddpc.files.logs.cells.numbers import is_missing
from tzddpc.files.logs.cells.readings import SignalColumn
from tzddpc.files.logs.cells.timestamps import TimestampColumn
from tzddpc.files.logs.cells.words import is_value
from tzddpc.files.logs.table import Request, Table


class Cells:
    """The wanted columns. `units` are those that the log states outside its cells.

    `point_is_usual` says that 1.234 has a decimal point unless some cell has a decimal comma,
    or its column looks like whole numbers with thousands marks.
    """

    def __init__(
        self, request: Request, place: str, units: Mapping[str, str], *, point_is_usual: bool = True
    ) -> None:
        self._request = request
        self._place = place
        self._point_is_usual = point_is_usual
        self._units = dict(units)
        self._typed: dict[str, pd.Series] = {}
        self._columns: dict[str, SignalColumn] = {}
        self._stamps: TimestampColumn | None = None
        self._saw_comma = False

    def add(self, name: str, cells: Sequence[object], lines: Sequence[int]) -> None:
        """Take further cells of one column."""
        request = self._request
        if name == request.time and name not in self._columns and self._stamps is None:
            first = next((cell for cell in cells if not is_missing(cell)), 0)
            if request.date_format is not None or not is_value(first):
                self._stamps = TimestampColumn(name, self._place, request.date_format)
        if name == request.time and self._stamps is not None:
            self._stamps.add(cells, lines)
            return
        if name not in self._columns:
            unit = self._units.get(name, "")
            self._columns[name] = SignalColumn(name, self._place, request.decimal, unit)
        self._columns[name].add(cells, lines)
        if self._columns[name].numbers.mark is None and not self._saw_comma:
            self._saw_comma = any(isinstance(cell, str) and "," in cell for cell in cells)

    def add_series(self, name: str, column: pd.Series) -> None:
        """Take a whole column of any type, indexed by line."""
        kind = column.dtype.kind
        is_time = name == self._request.time
        if is_time and kind in "mM":
            self._typed[name] = ((column - column.min()) / pd.Timedelta(seconds=1)).dropna()
            self._units[name] = "s"
        elif kind in "biuf" and not (is_time and self._request.date_format):
            self._typed[name] = column.dropna().astype(float)
        else:
            if kind == "f" and (column.dropna().abs() < 2**53).all() and not (column % 1).any():
                column = column.astype("Int64")  # 20240301 fits a date format; 20240301.0 does not
            cells = column.astype(object).where(column.notna(), None)
            self.add(name, cells.tolist(), column.index.tolist())

    def table(self, lines: np.ndarray, notes: Iterable[str] = ()) -> Table:
        """The table of the rows on these lines, with the reader's notes before its own."""
        time = self._request.time
        units = dict(self._units)
        mark, ambiguities = self._decimal_mark()
        nan_is_empty = any(each.is_mostly_nan for each in self._columns.values())
        readings = self._typed | {
            name: each.readings(mark, nan_is_empty=nan_is_empty)
            for name, each in self._columns.items()
        }
        units |= {name: each.unit for name, each in self._columns.items()}
        if time is not None and self._stamps is not None:
            readings[time] = self._stamps.seconds()
            units[time] = "s"
        return Table(
            readings={name: readings[name] for name in self._request.signals},
            time=None if time is None else readings[time].reindex(lines).to_numpy(float),
            lines=lines,
            place=self._place,
            units={name: unit for name, unit in units.items() if unit},
            notes=(
                *notes,
                *ambiguities,
                *(n for each in self._columns.values() for n in each.notes),
            ),
        )

    def _decimal_mark(self) -> tuple[str | None, list[str]]:
        """The mark for columns that fit both, and a note for each where it might be wrong."""
        columns = [each.numbers for each in self._columns.values()]
        marks = {each.mark for each in columns if each.mark}
        if not marks and self._point_is_usual and not self._saw_comma:
            return (None if any(each.looks_grouped for each in columns) else "."), []
        if len(marks) != 1:
            return None, []
        mark = marks.pop()
        return mark, [
            f"In {each.ambiguity}. It is read with the decimal mark {mark!r} of the other columns."
            for each in columns
            if each.mark is None and each.ambiguity and (mark == "," or self._saw_comma)
        ]
