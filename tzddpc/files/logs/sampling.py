"""Finding the sampling time of a table, and the stretches of it that have no gap."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.files.logs.table import Request, Table
from tzddpc.phrases import counted, places, quoted

JITTER = 0.45
"""How far a step may be from the median one. A dropped sample puts it 100% off."""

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


@dataclass(frozen=True, eq=False)
class Sampling:
    """A table in the order of time, with its times in seconds and its unbroken stretches."""

    table: Table
    times: NDArray[np.float64]
    step: float | None
    stretches: list[slice]
    notes: tuple[str, ...]


def find_sampling(table: Table, request: Request, time_unit: str | None) -> Sampling:
    """Split a table wherever a value that a transition needs is missing, or time jumps."""
    notes: list[str] = []
    _check_filled(table, request)
    if table.time is None or request.time is None:
        times, step = np.arange(len(table.lines), dtype=float), None
        usable = np.ones(len(times) - 1, dtype=bool)
        notes.append(
            "No time column was named, so the samples are taken as evenly spaced and in order, "
            "and a dropped one cannot be seen."
        )
    else:
        times = np.where(np.isfinite(table.time), table.time, np.nan)
        times *= _seconds_per_unit(request.time, times, table, time_unit, notes)
        if np.sum(np.diff(times) < 0) > 0.9 * (len(times) - 1):
            table = replace(table, values=table.values[::-1], lines=table.lines[::-1])
            times = times[::-1]
            notes.append("The newest sample comes first, so the log was read from its end.")
        step, usable = _regular_steps(times, table, request.time, notes)
    present = np.isfinite(table.values)
    present[-1, len(request.states) :] = True  # no transition needs the last input
    for name, column in zip(request.signals, present.T, strict=True):
        _note_gaps(f"{name!r} has no finite value on", table, ~column, notes)
    usable &= present[:-1].all(axis=1) & present[1:, : len(request.states)].all(axis=1)
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
    if not len(edges):
        raise InputError(" ".join(["no two successive samples are both complete.", *notes]))
    if not usable.all():
        notes.append(
            f"Gaps cost {np.sum(~usable):,} of {counted(len(usable), 'transition')}, and leave "
            f"{counted(len(edges), 'trajectory', 'trajectories')}."
        )
    return Sampling(table, times, step, [slice(a, b + 1) for a, b in edges], tuple(notes))


def _check_filled(table: Table, request: Request) -> None:
    if len(table.lines) < 2:
        raise InputError("the log has only one sample, and a transition needs two.")
    columns = [*table.values.T, *([] if table.time is None else [table.time])]
    empty = [n for n, c in zip(request.names, columns, strict=True) if not np.isfinite(c).any()]
    if empty:
        hint = " If it holds formulas, save the workbook from a spreadsheet program."
        raise InputError(
            f"column {quoted(empty)} has no values.{hint if table.place == 'row' else ''}"
        )


def _seconds_per_unit(
    name: str, times: NDArray[np.float64], table: Table, given: str | None, notes: list[str]
) -> float:
    stated = table.units.get(name, "").lower()
    if given is not None:
        if given.lower() not in _SECONDS:
            raise InputError(f"the time unit {given!r} is none of ns, us, ms, s, min, h and d.")
        if _SECONDS.get(stated, _SECONDS[given.lower()]) != _SECONDS[given.lower()]:
            raise InputError(f"column {name!r} is in {stated!r}, but the time unit is {given!r}.")
        return _SECONDS[given.lower()]
    unit = stated or re.split(r"[\s_/]", name.lower())[-1]  # as in time_ms
    if unit in _SECONDS:
        return _SECONDS[unit]
    # Spreadsheets count days from 1900: these are the years 1982 to 2091, at steps up to 78 s.
    days = 3e4 < np.nanmin(times) < 7e4 and np.median(np.diff(times[np.isfinite(times)])) < 9e-4
    notes.append(
        f"{name!r} states no known unit and is taken as "
        f"{'spreadsheet dates, in days' if days else 'seconds'}. If that is wrong, set the time "
        "unit option; the model is the same."
    )
    return _SECONDS["d" if days else "s"]


def _regular_steps(
    times: NDArray[np.float64], table: Table, name: str, notes: list[str]
) -> tuple[float, NDArray[np.bool_]]:
    """The mean sampling time, and which steps are close to the median one."""
    steps = np.diff(times)
    known, stalled = np.isfinite(steps), steps <= 0
    if not known.any():
        raise InputError(f"no two successive samples both have a time in column {name!r}.")
    if stalled.sum() > 0.2 * known.sum():
        raise InputError(
            f"column {name!r} stands still or runs back on "
            f"{places(table.place, table.lines[1:][stalled])}. Sort the log by time; or, if its "
            "times are too coarse to tell evenly spaced samples apart, name no time column."
        )
    median = np.quantile(steps[steps > 0], 0.5, method="lower")
    regular = np.abs(steps - median) <= JITTER * median
    if regular.sum() < 0.5 * known.sum():
        raise InputError(
            f"column {name!r} has no steady sampling time: the step is far from its median of "
            f"{median:.4g} s on {places(table.place, table.lines[1:][known & ~regular])}. "
            "Resample the log at a fixed step."
        )
    step = float(steps[regular].mean())
    jitter = np.abs(steps[regular] / step - 1).max()
    if jitter >= 0.001:
        notes.append(
            f"The samples are {step:.4g} s apart, with jitter of up to {jitter:.1%}, whose effect "
            "counts as noise."
        )
    _note_gaps(f"{name!r} has no value on", table, np.isnan(times), notes)
    for event, found in (
        ("Samples were dropped before", ~regular & (steps > median)),
        ("Time stands still or runs back on", stalled),
        ("A sample comes early on", ~regular & (steps < median) & ~stalled),
    ):
        _note_gaps(event, table, np.append(False, found), notes)
    return step, regular


def _note_gaps(event: str, table: Table, found: NDArray[np.bool_], notes: list[str]) -> None:
    if found.any():
        notes.append(f"{event} {places(table.place, table.lines[found])}: the log is split there.")
