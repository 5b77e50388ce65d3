"""Reading dates and clock times as seconds since the first of them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.files.logs.numbers import is_missing
from tzddpc.phrases import quoted

_DAY = 86400.0
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_CLOCK = re.compile(
    r"(?:^|[ T_])(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])m)?\s*(?:Z|UTC)?$", re.I
)
_DATE_FORMATS = (
    "%Y %m %d",
    *(f"%d {month} {year}" for month in ("%m", "%b", "%B") for year in ("%Y", "%y")),
    *(f"{month} %d {year}" for month in ("%m", "%b", "%B") for year in ("%Y", "%y")),
)
_REMEDY = "Correct it, or set the date format option, such as '%d/%m/%Y %H:%M:%S'."


class _BadCellError(Exception):
    """The position of a cell, and what is wrong with it."""


class TimestampColumn:
    """Collects a column of dates, clock times or durations."""

    def __init__(self, label: str, place: str, date_format: str | None) -> None:
        self._label, self._place, self._format = label, place, date_format
        self._texts: list[str] = []
        self._lines: list[int] = []
        self._present: list[bool] = []

    def add(self, cells: Sequence[object], lines: Sequence[int]) -> None:
        """Take further cells, which stand on the given lines."""
        for cell, line in zip(cells, lines, strict=True):
            self._present.append(not is_missing(cell))
            if self._present[-1]:
                self._texts.append(_as_text(cell, self._format))
                self._lines.append(line)

    def seconds(self) -> NDArray[np.float64]:
        """Seconds since the first timestamp, with NaN for an empty cell."""
        result = np.full(len(self._present), np.nan)
        if not self._texts:
            return result
        try:
            if self._format is None and not _ISO.match(self._texts[0]):
                result[self._present] = _from_parts(self._texts)
            else:
                result[self._present] = _from_format(self._texts, self._format or "ISO8601")
        except _BadCellError as error:
            row, cause = error.args
            raise InputError(
                f"{self._place} {self._lines[row]}, column {self._label!r}: "
                f"{quoted([self._texts[row]])} {cause}"
            ) from None
        return result


def _as_text(cell: object, date_format: str | None) -> str:
    if isinstance(cell, datetime) and date_format is not None:
        return cell.strftime(date_format)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell).strip()


def _from_format(texts: list[str], date_format: str) -> NDArray[np.float64]:
    if date_format == "ISO8601":
        texts = [text.replace(",", ".").removesuffix(" UTC") for text in texts]
    try:
        stamps = pd.to_datetime(texts, format=date_format, utc=True, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"the date format {date_format!r} is not valid: {error}") from error
    if stamps.hasnans:
        cause = f"is not a time in the format {date_format!r}. {_REMEDY}"
        raise _BadCellError(int(np.argmax(stamps.isna())), cause)
    return np.asarray((stamps - stamps[0]) / pd.Timedelta(seconds=1))


def _from_parts(texts: list[str]) -> NDArray[np.float64]:
    """Read the clock of each cell, and its date in the one order that fits them all."""
    clock = np.zeros(len(texts))
    first_rows: dict[str, int] = {}
    date_rows = np.zeros(len(texts), dtype=int)
    for row, text in enumerate(texts):
        match = _CLOCK.search(text)
        date = text[: match.start()] if match else text
        date_rows[row] = first_rows.setdefault(date, row)
        if match is None:
            if "" in first_rows:
                raise _BadCellError(row, f"is not a clock time, as those above it are. {_REMEDY}")
            continue
        if not date and match[3] is None:
            raise _BadCellError(row, f"may be hours and minutes, or minutes and seconds. {_REMEDY}")
        hours = int(match[1])
        if match[4]:
            hours = hours % 12 + 12 * (match[4].lower() == "p")
        clock[row] = 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))
    if list(first_rows) == [""]:
        clock[1:] += _DAY * np.cumsum(np.diff(clock) < -_DAY / 2)  # past midnight
    else:
        days = np.zeros(len(texts))
        days[list(first_rows.values())] = _elapsed_days(first_rows, clock)
        clock += _DAY * days[date_rows]
    return clock - clock[0]


def _elapsed_days(first_rows: dict[str, int], clock: NDArray[np.float64]) -> NDArray[np.int64]:
    """The days from the first date to each, given the row on which each first stands."""
    readings: dict[str, list[int]] = {date_format: [] for date_format in _DATE_FORMATS}
    for date, row in first_rows.items():
        words = re.sub(r"[\s,./-]+", " ", date).strip()
        for date_format in list(readings):
            days = readings.pop(date_format)
            with suppress(ValueError):
                days.append(datetime.strptime(words, date_format).toordinal())
                readings[date_format] = days
        if not readings:
            raise _BadCellError(row, f"is not a number, or a time in a known format. {_REMEDY}")
    elapsed = np.array([np.subtract(days, days[0]) for days in readings.values()])
    rows = np.array(list(first_rows.values()))
    # A clock that runs on through each midnight shows that the dates are successive days.
    through_midnight = (clock[rows[1:] - 1] - clock[rows[1:]] > 0.9 * _DAY).all()
    if through_midnight and (np.diff(elapsed) == 1).all(axis=1).any():
        return np.arange(len(rows))
    for row in rows[(elapsed != elapsed[0]).any(axis=0)][:1]:
        raise _BadCellError(row, f"may have the day or the month first. {_REMEDY}")
    return elapsed[0]
