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
# Rounding shows as a beat. It is judged over several beats, since ties may be rounded either way.
_BAR = 4
# Of the bars between samples that are dropped at random, at most about half agree.
_STEADY_BARS = 0.8
# Stamps one tick apart with a rarer beat than this are more likely to have lost samples.
_LONGEST_BEAT = 6


def in_seconds(table: Table, request: Request, notes: list[str]) -> NDArray[np.float64]:
    """The time of each row in seconds, or NaN."""
    assert table.time is not None and request.time is not None
    times = np.where(np.isfinite(table.time), table.time, np.nan)
    name, given = request.time, request.time_unit
    stated = table.units.get(name, "").lower()
    if given is not None:
        if given.lower() not in _SECONDS:
            raise InputError(f"the time unit {given!r} is none of ns, us, ms, s, min, h and d.")
        if _SECONDS.get(stated, _SECONDS[given.lower()]) != _SECONDS[given.lower()]:
            raise InputError(f"column {name!r} is in {stated!r}, but the time unit is {given!r}.")
    unit = (given or stated or re.split(r"[\s_/]", name)[-1]).lower()  # as in time_ms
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


def _likely_unit(times: NDArray[np.float64], step: float | None) -> tuple[str, str]:
    for unit in ("ms", "us", "ns"):
        if 1e9 < times.min() * _SECONDS[unit] < 4e9:  # the years 2001 to 2096
            return unit, f"Unix time, in {unit}"
    # Spreadsheets count days from 1900: these are the years 1982 to 2091. As seconds, the log
    # would be faster than 1 kHz, or over within one step.
    if 3e4 < times.min() < 7e4 and (
        np.median(np.abs(np.diff(times))) < 9e-4 or np.ptp(times) < (step or 0)
    ):
        return "d", "spreadsheet dates, in days"
    return "s", "seconds"


def rounded_steps(steps: NDArray[np.float64]) -> tuple[float, float, NDArray[np.bool_]] | None:
    """The sampling time, the tick of the clock and the regular steps, if the stamps are rounded.

    Rounded, even steps take two sizes that are one tick apart, and the rarer comes at a steady
    beat. Dropped samples keep no beat.

    >>> rounded_steps(np.diff(np.floor(2.5 * np.arange(41))))[:2]
    (2.5, 1.0)
    """
    if not (steps > 0).any():
        return None
    sizes = np.round(steps / np.median(steps[steps > 0]), 2)  # equal but for floating point
    commonest = pd.Series(sizes[steps >= 0]).value_counts().index[:2]
    if len(commonest) < 2:
        return None
    usual, rare = (sizes == size for size in commonest)
    tick = abs(steps[rare].mean() - steps[usual].mean())
    ticks = steps[usual].mean() / tick
    marks = np.flatnonzero(rare)
    beats = np.diff(marks)
    whole = np.diff(np.cumsum(~(usual | rare))[marks]) == 0
    if whole.sum() < _BAR or abs(ticks - round(ticks)) > 0.02:
        return None
    bars = np.convolve(beats[whole], np.ones(_BAR), "valid")
    bar = np.quantile(bars, 0.5, method="lower")
    steady = whole & (np.abs(_BAR * beats - bar) <= _BAR + 1)
    if np.mean(np.abs(bars - bar) <= 1) < _STEADY_BARS or steady[whole].mean() < _STEADY_BARS:
        return None
    if round(ticks) == 1 and bar > _BAR * _LONGEST_BEAT:
        return None
    inside = np.repeat(steady, beats)
    step = steps[marks[0] : marks[-1]][inside].mean()
    regular = usual | rare
    if step < 2 * tick:  # a dropped sample shows only in the beat
        regular[marks[0] : marks[-1]] &= inside | np.repeat(~whole, beats)
    return float(step), float(tick), regular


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
