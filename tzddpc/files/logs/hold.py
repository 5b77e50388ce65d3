"""Putting an uneven log on a grid, where each signal holds its last value."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.files.logs.changes import changes_of, may_rest, unusual
from tzddpc.files.logs.limits import check_grid
from tzddpc.files.logs.table import Request, Table
from tzddpc.phrases import listing, places

# Stamps that all lie within this share of a step of their grid are those of one round of polling.
_POLLING = 0.1


def hold(
    table: Table, times: NDArray[np.float64], step: float, request: Request, notes: list[str]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]:
    """The values on the grid, with NaN in an outage; its times; and its first signal's lines."""
    check_grid(np.nanmax(times) - np.nanmin(times), step, len(request.signals))
    notes.append(f"Each signal holds its last value on a grid of {step:g} s.")
    if np.isnan(times).any():
        lines = table.lines[np.isnan(times)]
        notes.append(f"Passed over for having no time: {places(table.place, lines)}.")
    by_line = pd.Series(times, table.lines)
    signals = {name: changes_of(name, table, by_line, request, notes) for name in request.signals}
    grid = _Grid([each["time"].to_numpy() for each in signals.values()], step)
    if grid.times[0] >= grid.stamps[0] + step:
        late = max(signals, key=lambda name: signals[name]["time"].iloc[0])
        notes.append(
            f"The first {grid.times[0] - grid.stamps[0]:.6g} s are left out, as {late!r} has no "
            "value yet."
        )
    values = np.empty((len(grid.times), len(signals)))
    lost = np.zeros(len(grid.times), dtype=bool)
    for column, (name, rows) in zip(values.T, signals.items(), strict=True):
        column[:], outage = _held(name, rows, grid, request, table.place, notes)
        lost |= outage
    if request.max_hold is None:
        _forget_after_blackouts(values, signals, grid, lost, notes)
    first = signals[request.states[0]]
    return values, grid.times, first.index.to_numpy()[grid.latest(first["time"].to_numpy())]


class _Grid:
    """Even times, from when every signal has a value until the last reading."""

    def __init__(self, stamps: list[NDArray[np.float64]], step: float) -> None:
        self.step, self.stamps = step, np.sort(np.concatenate(stamps))
        # A reading that is on the grid but for floating point counts as on it.
        self.slack = 1e-6 * step + 4 * np.spacing(np.abs(self.stamps).max())
        firsts = np.sort([each[0] for each in stamps])
        origin = self._origin(firsts)
        start = np.ceil((firsts[-1] - origin - self.slack) / step)
        end = np.floor((self.stamps[-1] - origin + self.slack) / step)
        if end <= start:
            raise InputError(
                f"all the signals have a value for only {self.stamps[-1] - firsts[-1]:.6g} s, "
                f"which leaves no step of {step:g} s. Set a shorter step, or the time unit option."
            )
        self.times = origin + step * np.arange(start, end + 1)

    def _origin(self, firsts: NDArray[np.float64]) -> float:
        """The first reading of some signal: the one whose grid meets most readings.

        If the signals are polled once a step, the grid comes just after each round. Within one,
        jitter would decide whether a sample holds this round's value or the last.
        """
        phases = np.sort((self.stamps - firsts[0] + self.step / 2) % self.step - self.step / 2)
        own = (firsts - firsts[0] + self.step / 2) % self.step - self.step / 2
        met = np.searchsorted(phases, own + self.slack) - np.searchsorted(phases, own - self.slack)
        if 2 * met.max() <= len(phases) and np.ptp(phases) < _POLLING * self.step:
            return float(firsts[0] + phases[-1])
        return float(firsts[np.argmax(met)])

    def latest(self, stamps: NDArray[np.float64]) -> NDArray[np.intp]:
        """For each time of the grid, the position of the last stamp that is not after it."""
        return np.searchsorted(stamps, self.times + 2 * self.slack, side="right") - 1


def _held(
    name: str, rows: pd.DataFrame, grid: _Grid, request: Request, place: str, notes: list[str]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """A signal on the grid, and where it is lost in an outage."""
    stamps, values = rows["time"].to_numpy(), rows["value"].to_numpy()
    pauses, latest = np.diff(stamps, append=grid.stamps[-1]), grid.latest(stamps)
    age = grid.times - stamps[latest]
    if request.max_hold is None:
        outages = unusual(pauses) & ~may_rest(values, is_input=name in request.inputs)
        lost = outages[latest] & (age >= grid.step - grid.slack)
    else:
        lost = age > request.max_hold + grid.slack
    if len(begun := np.unique(latest[lost])):
        notes.append(
            f"{name!r} is silent for up to {pauses[begun].max():.6g} s after "
            f"{places(place, rows.index[begun])}, which is taken as an outage: the log is split "
            "there. If it was only constant, set the max hold option to the longest time to hold."
        )
    held = np.where(lost, np.nan, values[latest])
    age[np.isnan(held)] = 0
    if age.max() >= grid.step - grid.slack:
        notes.append(
            f"{name!r} is held for up to {age.max():.6g} s, after {place} "
            f"{rows.index[latest[age.argmax()]]}. If that was an outage, set the max hold option."
        )
    skipped = np.sum(np.diff(values) != 0) - np.sum(np.diff(values[latest]) != 0)
    if name in request.inputs and skipped > 0.1 * len(values):
        notes.append(
            f"The grid misses {skipped:,} changes of {name!r}, whose effect counts as noise. A "
            "shorter step, thinned by the every option, would average them."
        )
    return held, lost


def _forget_after_blackouts(
    values: NDArray[np.float64],
    signals: dict[str, pd.DataFrame],
    grid: _Grid,
    lost: NDArray[np.bool_],
    notes: list[str],
) -> None:
    """Hold no value across an outage in which nothing was written: it may have changed unseen."""
    silent = unusual(np.diff(grid.stamps, append=grid.stamps[-1]))[grid.latest(grid.stamps)]
    blackout = np.maximum.accumulate(np.where(silent & lost, grid.times, -np.inf))
    waiting = []
    for column, (name, rows) in zip(values.T, signals.items(), strict=True):
        stamps = rows["time"].to_numpy()
        stale = stamps[grid.latest(stamps)] < blackout
        column[stale & ~lost] = np.nan
        if (stale & ~lost).any():
            waiting.append(repr(name))
    if waiting:
        notes.append(
            f"After an outage of the whole log, {listing(waiting)} counts as unknown until it is "
            "written again."
        )
