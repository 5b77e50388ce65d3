"""From a table to evenly spaced samples, and the stretches of them that have no gap."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.files.logs.table import Request, Table
from tzddpc.files.logs.timing.clock import FAULTY, JITTER, in_seconds, suggest_step
from tzddpc.files.logs.timing.hold import hold
from tzddpc.files.logs.timing.rounding import find_rounding
from tzddpc.files.logs.timing.stamps import stamps_the_end
from tzddpc.files.logs.timing.strays import without_strays
from tzddpc.phrases import counted, places, quoted

_SAME_STEP = 0.01  # how well a short log shows the step behind its rounded times


@dataclass(frozen=True, eq=False)
class Sampling:
    """Samples in the order of time, with their times in seconds and their unbroken stretches."""

    values: NDArray[np.float64]
    times: NDArray[np.float64]
    lines: NDArray[np.int64]
    step: float | None
    stretches: list[slice]
    notes: tuple[str, ...]


def find_sampling(table: Table, request: Request) -> Sampling:
    """Split a table wherever a value that a transition needs is missing, or time jumps."""
    _check_filled(table, request)
    notes = list(table.notes)
    step = request.step
    states = len(request.states)
    times = None if table.time is None else in_seconds(table, request, notes)
    if times is not None:
        table, times = without_strays(table, times, notes)
    at_end = stamps_the_end(table, request, notes)
    if times is not None and step is not None:
        rounding = None if table.long else find_rounding(times)
        if rounding and abs(rounding.step / step - 1) < _SAME_STEP:
            times = rounding.restore(times, step)  # or the hold would repeat and skip samples
            notes.append(str(rounding))
        values, times, lines = hold(table, times, step, request, notes, at_end=at_end)
        regular = np.ones(len(times) - 1, dtype=bool)
    else:
        rows = _Samples(table, times, request, notes)
        step, regular = rows.steps()
        values = rows.values(at_end=at_end)
        times = rows.times
        lines = rows.lines
    present = np.isfinite(values)
    usable = regular & present[:-1].all(axis=1) & present[1:, :states].all(axis=1)
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
    if not len(edges):
        raise InputError(" ".join(["no two successive samples are both complete.", *notes]))
    if not usable.all():
        notes.append(
            f"Gaps cost {np.sum(~usable):,} of {counted(len(usable), 'transition')}, and leave "
            f"{counted(len(edges), 'trajectory', 'trajectories')}."
        )
    return Sampling(values, times, lines, step, [slice(a, b + 1) for a, b in edges], tuple(notes))


def _check_filled(table: Table, request: Request) -> None:
    if len(table.lines) < 2:
        raise InputError("the log has only one sample, and a transition needs two.")
    columns = [*table.readings.values(), *([] if table.time is None else [table.time])]
    empty = [n for n, c in zip(request.names, columns, strict=True) if not np.isfinite(c).any()]
    if empty:
        hint = ["If it holds formulas, save the workbook from a spreadsheet program."]
        words = [note for note in table.notes if repr(empty[0]) in note]
        said = words or (hint if table.place == "row" else [])
        raise InputError(" ".join([f"column {quoted(empty)} has no values.", *said]))


class _Samples:
    """A table whose rows are taken as the samples, oldest first."""

    def __init__(
        self, table: Table, times: NDArray[np.float64] | None, request: Request, notes: list[str]
    ) -> None:
        self._table = table
        self._request = request
        self._notes = notes
        self.lines = table.lines
        self.times = np.arange(len(self.lines), dtype=float) if times is None else times
        self._check_dense()
        steps = np.diff(self.times)
        if np.sum(steps < 0) > 9 * np.sum(steps > 0):
            self.times = self.times[::-1]
            self.lines = self.lines[::-1]
            notes.append("The newest sample comes first, so the log was read from its end.")

    def values(self, *, at_end: bool) -> NDArray[np.float64]:
        """A column for each signal, with NaN where it has no value.

        If the rows are stamped `at_end`, the inputs and disturbances move up by one row.
        """
        readings = self._table.readings
        values = np.column_stack([each.reindex(self.lines) for each in readings.values()])
        absent = ~np.isfinite(values)
        drives = np.s_[len(self._request.states) :]
        absent[0 if at_end else -1, drives] = False  # they act outside the log
        for name, column in zip(readings, absent.T, strict=True):
            self._note_gaps(f"{name!r} has no finite value on", column)
        if at_end:
            values = values.copy()
            values[:-1, drives] = values[1:, drives]
        return values

    def steps(self) -> tuple[float | None, NDArray[np.bool_]]:
        """The sampling time, and which steps are regular."""
        name = self._request.time
        steps = np.diff(self.times)
        if name is None:
            self._notes.append(
                "No time column was named, so the samples are taken as evenly spaced and in "
                "order, and a dropped one cannot be seen."
            )
            return None, np.ones(len(steps), dtype=bool)
        rounding = find_rounding(self.times)
        if rounding and rounding.is_likely:
            step = rounding.step
            regular = rounding.regular
            self.times = rounding.restore(self.times, step)
            self._notes.append(str(rounding))
        else:
            step, regular = self._jittered(name, steps)
        if rounding and not rounding.is_likely:
            self._notes.append(
                "The uneven steps keep a steady beat. If no sample is lost, and the times are only "
                f"rounded, set the step option to {rounding.step:.4g}."
            )
        self._note_gaps(f"{name!r} has no value on", np.isnan(self.times))
        for event, found in (
            ("Samples were dropped before", steps > step),
            ("Time stands still or runs back on", steps <= 0),
            ("A sample comes early on", (steps > 0) & (steps <= step)),
        ):
            self._note_gaps(event, np.append(False, found & ~regular))
        return step, regular

    def _jittered(self, name: str, steps: NDArray[np.float64]) -> tuple[float, NDArray[np.bool_]]:
        """The mean sampling time, and which steps are close to the usual one."""
        known = np.isfinite(steps)
        stalled = steps <= 0
        if not known.any():
            raise InputError(f"no two successive samples both have a time in column {name!r}.")
        if stalled.sum() > FAULTY * known.sum():
            raise InputError(
                f"column {name!r} stands still or runs back on {self._after(stalled)}. Sort the "
                "log by time; or, if its times are too coarse to tell evenly spaced samples "
                "apart, name no time column."
            )
        median = np.quantile(steps[steps > 0], 0.5, method="lower")
        # Stamps rounded to half a step put the median at one of two sizes, such as 2 and 3 ms.
        usual = steps[np.abs(steps - median) <= 0.51 * median].mean()
        regular = np.abs(steps - usual) <= JITTER * usual
        early = ~regular & ~stalled & (steps < median)  # which no dropped sample explains
        if regular.sum() < 0.5 * known.sum() or early.sum() > FAULTY * known.sum():
            raise InputError(
                f"column {name!r} has no steady sampling time, as in a log that is written on "
                f"change: the step is far from its median of {median:.4g} s on "
                f"{self._after(known & ~regular)}. {self._advice()}"
            )
        if regular.sum() < (1 - FAULTY) * known.sum():
            self._notes.append(
                f"Many steps are uneven, as in a log that is written on change. {self._advice()}"
            )
        step = float(steps[regular].mean())
        if (jitter := np.abs(steps[regular] / step - 1).max()) >= 0.001:
            self._notes.append(
                f"The samples are {step:.4g} s apart, with jitter of up to {jitter:.1%}, whose "
                "effect counts as noise."
            )
        return step, regular

    def _check_dense(self) -> None:
        """Refuse a table in which some signal is mostly absent, and its values stand alone."""
        if self._table.long:
            raise InputError(
                f"this is a long table, with a row for each value of one signal. {self._advice()}"
            )
        for name, readings in self._table.readings.items():
            filled = np.isin(self.lines, readings.index)
            alone = np.sum(filled[:-1] & ~filled[1:])
            said = (
                f"{name!r} has a value in only {filled.sum():,} of {len(filled):,} rows, as in a "
                "log that is written on change, or at several rates."
            )
            if filled[:-1].mean() <= 0.5 and alone > 0.5 * filled.sum():
                raise InputError(f"{said} {self._advice()}")
            if alone > FAULTY * filled.sum() > 1:
                self._notes.append(f"{said} {self._advice()}")

    def _advice(self) -> str:
        if self._request.time is None:
            return "Name the time column, and set the step option to put it on a grid."
        readings = (self._table.readings[name] for name in self._request.states)
        return suggest_step([self.times[np.isin(self.lines, each.index)] for each in readings])

    def _after(self, steps: NDArray[np.bool_]) -> str:
        return places(self._table.place, self.lines[1:][steps])

    def _note_gaps(self, event: str, found: NDArray[np.bool_]) -> None:
        if found.any():
            where = places(self._table.place, self.lines[found])
            self._notes.append(f"{event} {where}: the log is split there.")
