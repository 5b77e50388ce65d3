"""What a column of times says: its unit, its sampling time, and which of its steps are regular."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.files.logs.table import Request, Table

JITTER = 0.45
"""How far a step may be from the usual one. A dropped sample puts it 100% off."""

FAULTY = 0.2
"""The share of a log's rows beyond which an oddity is the log's nature, and no fault in it."""

_SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nanosecond nanoseconds",
        1e-6: "us µs μs usec micros microsecond microseconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }.items()
    for spelling in spellings.split()
}
_ROUND_STEPS = np.array([1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 21600, 86400])


def in_seconds(table: Table, request: Request, notes: list[str]) -> NDArray[np.float64]:
    """The time of each row in seconds, or NaN."""
    assert table.time is not None and request.time is not None
    times = np.where(np.isfinite(table.time), table.time, np.nan)
    name = request.time
    given = request.time_unit
    stated = table.units.get(name, "").lower()
    if given is not None:
        if given.lower() not in _SECONDS:
            raise InputError(f"the time unit {given!r} is none of ns, us, ms, s, min, h and d.")
        if _SECONDS.get(stated, _SECONDS[given.lower()]) != _SECONDS[given.lower()]:
            raise InputError(f"column {name!r} is in {stated!r}, but the time unit is {given!r}.")
    unit = (given or stated or re.split(r"[\s_/]", name)[-1]).lower()  # as in time_ms
    if unit not in _SECONDS and (dates := _packed_dates(times)) is not None:
        notes.append(f"{name!r} is read as the digits of a date and a time, from the year down.")
        return dates
    if unit not in _SECONDS:
        unit, meaning = _likely_unit(times[~np.isnan(times)], request.step)
        notes.append(
            f"{name!r} states no known unit and is taken as {meaning}. If that is wrong, set the "
            f"time unit option{'; the model is the same' if request.step is None else ''}."
        )
    times *= _SECONDS[unit]
    # No decimal fraction of a day is a whole second, but six decimals come this close to one.
    whole: NDArray[np.float64] = np.rint(times)
    is_near = _SECONDS[unit] > 1 and np.nanmax(np.abs(times - whole)) < 0.05
    return whole if is_near and len(np.unique(whole)) == len(np.unique(times)) else times


def _packed_dates(times: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The seconds since the earliest, if every number is a date such as 20240305083000."""
    for form, scale in ("%Y%m%d%H%M%S", 1e10), ("%Y%m%d%H%M", 1e8):
        if 1980 < np.nanmedian(times) / scale < 2100 and not np.nanmax(times % 1):
            digits = pd.Series(times).astype("Int64").astype("string")
            dates = pd.to_datetime(digits, format=form, errors="coerce")
            if dates.count() == digits.count():
                return np.asarray((dates - dates.min()).dt.total_seconds(), float)
    return None


def _likely_unit(times: NDArray[np.float64], step: float | None) -> tuple[str, str]:
    usual = np.median(times)  # not the first, which may be from before the clock was set
    for unit in ("ms", "us", "ns"):
        if 1e9 < usual * _SECONDS[unit] < 4e9:  # the years 2001 to 2096
            return unit, f"Unix time, in {unit}"
    # Spreadsheets count days from 1900: these are the years 1982 to 2091. As seconds, the log
    # would be faster than 1 kHz, or over within one step.
    if 3e4 < usual < 7e4 and (
        np.median(np.abs(np.diff(times))) < 9e-4 or np.ptp(times) < (step or 0)
    ):
        return "d", "spreadsheet dates, in days"
    return "s", "seconds"


def suggest_step(times: list[NDArray[np.float64]]) -> str:
    """Advise a step, from the times at which each measurement was written."""
    pauses = [np.diff(np.unique(each[np.isfinite(each)])) for each in times]
    slowest = max(filter(len, pauses), key=np.median, default=np.ones(1))
    step = np.median(slowest)
    if np.mean(np.abs(slowest / step - 1) < 0.02) < 0.5:  # no clock, so a round figure
        choices = np.concatenate([np.outer(10.0 ** np.arange(-9, 0), [1, 2, 5]).flat, _ROUND_STEPS])
        step = choices[np.argmin(np.abs(np.log(choices / step)))]
    return (
        "Set the step option, in seconds, to hold each value until the next: try a step of "
        f"{float(f'{step:.3g}'):g}."
    )
