"""Reading dates and clock times as seconds since the earliest of them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.numbers import is_missing
from tzddpc.phrases import quoted

DAY = 86400.0
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}[T ]\d\d")
_ZONE = re.compile(r" [A-Z]{3,4}$")
_BETWEEN = re.compile(r"(?:[\s,./@年月日-]|\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)+", re.I)
_HOUR_24 = re.compile(r"(?<![\d:])24(?=:00(?::00(?:[.,]0+)?)?(?![\d:.,]))")
_CLOCK = re.compile(
    r"(?:^|[ T_])(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])m)?"
    r"\s*(?:Z|(?-i:[A-Z]{3,4}))?(?:([+-])(\d\d):?(\d\d))?$",
    re.I,
)
_DAY_AND_MONTH = [form.format(m) for form in ("%d {}", "{} %d") for m in ("%m", "%b", "%B")]
_DATE_FORMATS = (
    "%Y %m %d",
    *(f"{each}{year}" for each in _DAY_AND_MONTH for year in (" %Y", " %y", "")),
)
# A spreadsheet shows a clock that has passed 24:00 as a date, counted from one of these.
_SHEET_EPOCHS = {"1900-": date(1899, 12, 31), "1904-": date(1904, 1, 1)}
_REMEDY = "Correct it, or set the date format option, such as '%d/%m/%Y %H:%M:%S'."


class _BadCellError(Exception):
    """The position of a cell, and what is wrong with it."""


class TimestampColumn:
    """Collects a column of dates, clock times or durations."""

    def __init__(self, label: str, place: str, date_format: str | None) -> None:
        self._label = label
        self._place = place
        self._format = date_format
        self._texts: list[str] = []
        self._lines: list[int] = []

    def add(self, cells: Sequence[object], lines: Sequence[int]) -> None:
        """Take further cells, which stand on the given lines."""
        for cell, line in zip(cells, lines, strict=True):
            if not is_missing(cell):
                self._texts.append(_as_text(cell, self._format))
                self._lines.append(line)

    def seconds(self) -> pd.Series:
        """Seconds since the earliest timestamp, by line, without the empty cells."""
        if not self._texts:
            return pd.Series(dtype=float)
        try:
            if self._format is None and not _ISO.match(self._texts[0]):
                seconds = _from_parts(self._texts)
            else:
                seconds = _from_format(self._texts, self._format or "ISO8601")
        except _BadCellError as error:
            row, cause = error.args
            raise InputError(
                f"{self._place} {self._lines[row]}, column {self._label!r}: "
                f"{quoted([self._texts[row]])} {cause}"
            ) from None
        return pd.Series(seconds - seconds.min(), self._lines)


def _as_text(cell: object, date_format: str | None) -> str:
    if isinstance(cell, datetime) and date_format is not None:
        return cell.strftime(date_format)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell).strip()


def _from_format(texts: list[str], date_format: str) -> NDArray[np.float64]:
    iso = date_format == "ISO8601"
    texts = [text.replace(",", ".") for text in texts] if iso else [*texts]
    if iso and _ZONE.search(texts[0]):
        texts = [_ZONE.sub("", text) for text in texts]
    late = np.zeros(len(texts))
    if iso or "%H" in date_format:  # 24:00 is 00:00 of the next day
        for row in (row for row, text in enumerate(texts) if "24:00" in text):
            texts[row], late[row] = _HOUR_24.subn("00", texts[row], count=1)
    try:
        stamps = pd.to_datetime(texts, format=date_format.strip(), utc=True, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"the date format {date_format!r} is not valid: {error}") from error
    if stamps.hasnans:
        cause = f"is not a time in the format {date_format!r}. {_REMEDY}"
        raise _BadCellError(int(np.argmax(stamps.isna())), cause)
    seconds = np.asarray((stamps - stamps[0]) / pd.Timedelta(seconds=1)) + DAY * late
    if iso or re.search("%[yYcx]", date_format):
        return seconds
    if re.search("%[dj]", date_format):
        return _unwrapped(seconds, 365 * DAY)
    return _unwrapped(seconds, DAY if re.search("%[HIX]", date_format) else 3600)


def _from_parts(texts: list[str]) -> NDArray[np.float64]:
    """Read the clock of each cell, and its date in the one order that fits them all."""
    clock = np.zeros(len(texts))
    first_rows: dict[str, int] = {}
    date_rows = np.zeros(len(texts), dtype=int)
    for row, text in enumerate(texts):
        match = _CLOCK.search(text)
        day = text[: match.start()] if match else text
        date_rows[row] = first_rows.setdefault(day, row)
        if match is None:
            if "" in first_rows:
                raise _BadCellError(row, f"is not a clock time, as those above it are. {_REMEDY}")
            continue
        if not day and match[3] is None:
            raise _BadCellError(row, f"may be hours and minutes, or minutes and seconds. {_REMEDY}")
        hours = int(match[1])
        minutes = int(match[2])
        if match[4]:
            hours = hours % 12 + 12 * (match[4].lower() == "p")
        if match[5]:
            minutes -= int(f"{match[5]}1") * (60 * int(match[6]) + int(match[7]))
        clock[row] = 3600 * hours + 60 * minutes + float((match[3] or "0").replace(",", "."))
    if list(first_rows) == [""]:
        return _unwrapped(clock, DAY)
    days = np.zeros(len(texts))
    days[list(first_rows.values())] = _elapsed_days(first_rows, clock)
    return clock + DAY * days[date_rows]


def _unwrapped(times: NDArray[np.float64], period: float) -> NDArray[np.float64]:
    """Let a clock without a date run on past midnight, and a date without a year past New Year."""
    steps = np.diff(times)
    if (steps < -period / 2).any() or 2 * np.sum(steps < 0) >= len(steps):
        return np.unwrap(times, period=period)
    return times


def _elapsed_days(first_rows: dict[str, int], clock: NDArray[np.float64]) -> NDArray[np.float64]:
    """The days from the first date to each, given the row on which each first stands."""
    epoch = _SHEET_EPOCHS.get(max(first_rows)[:5])
    if epoch and all(_ISO.fullmatch(day) for day in first_rows if day):
        dates = [date.fromisoformat(day) if day else epoch for day in first_rows]
        return np.array([(each - epoch).days for each in dates], dtype=float)
    elapsed = _readings(first_rows)
    rows = np.array(list(first_rows.values()))
    # A clock that runs on through each midnight shows that the dates are successive days.
    steps = np.diff(clock)
    longest = max(0.1 * DAY, steps.max(initial=0))
    through_midnight = (steps[rows[1:] - 1] + DAY <= longest).all()
    if through_midnight and (np.diff(elapsed) == 1).all(axis=1).any():
        return np.arange(len(rows), dtype=float)
    for row in rows[(elapsed != elapsed[0]).any(axis=0)][:1]:
        raise _BadCellError(row, f"may have the day or the month first. {_REMEDY}")
    return elapsed[0]


def _readings(first_rows: dict[str, int]) -> NDArray[np.float64]:
    """The days from the first date to each, under every format that fits them all."""
    dates = {row: _BETWEEN.sub(" ", day).strip() for day, row in first_rows.items()}
    leap = any(re.fullmatch(r"(0?2|feb\w*) 29|29 (0?2|feb\w*)", d, re.I) for d in dates.values())
    readings: dict[str, list[int]] = {date_format: [] for date_format in _DATE_FORMATS}
    for row, words in dates.items():
        for date_format in list(readings):
            days = readings.pop(date_format)
            year = ("", "") if "%y" in date_format.lower() else (f" {2001 - leap}", " %Y")
            with suppress(ValueError):
                days.append(datetime.strptime(words + year[0], date_format + year[1]).toordinal())
                readings[date_format] = days
        if not readings:
            raise _BadCellError(row, f"is not a number, or a time in a known format. {_REMEDY}")
    elapsed = {form: np.subtract(days, days[0], dtype=float) for form, days in readings.items()}
    return np.array(
        [d if "%y" in form.lower() else _unwrapped(d, 365 + leap) for form, d in elapsed.items()]
    )
