"""Putting an uneven log on a grid, where each signal holds its last value or runs to its next."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.files.logs.limits import check_grid
from tzddpc.files.logs.table import Request, Table
from tzddpc.files.logs.timing.changes import changes_of, outages, unusual
from tzddpc.files.logs.timing.corners import is_joined
from tzddpc.phrases import places

# Stamps that all lie within this share of a step of their grid are those of one round of polling.
_POLLING = 0.1
_MANY = 0.1  # any grid misses a few of an input's changes, and more than this share is worth a note


def hold(
    table: Table,
    times: NDArray[np.float64],
    step: float,
    request: Request,
    notes: list[str],
    *,
    at_end: bool,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]:
    """The values on the grid, with NaN in an outage; its times; and its first signal's lines.

    If the readings are stamped `at_end`, an input or a disturbance holds from the one before.
    """
    if np.isnan(times).any():
        lines = table.lines[np.isnan(times)]
        notes.append(f"Passed over for having no time: {places(table.place, lines)}.")
    by_line = pd.Series(times, table.lines)
    signals = {name: changes_of(name, table, by_line, request, notes) for name in request.signals}
    joined = [name for name, rows in signals.items() if is_joined(name, rows, request, notes)]
    which = "Each other signal" if joined else "Each signal"
    notes.append(f"{which} holds its last value on a grid of {step:g} s.")
    for name in request.inputs + request.disturbances:
        if at_end and name not in joined:
            signals[name] = signals[name].assign(value=signals[name]["value"].shift(-1))
    grid = _Grid([each["time"].to_numpy() for each in signals.values()], step)
    if grid.times[0] >= grid.stamps[0] + step:
        late = max(signals, key=lambda name: signals[name]["time"].iloc[0])
        notes.append(
            f"The first {grid.times[0] - grid.stamps[0]:.6g} s are left out, as {late!r} has no "
            "value yet."
        )
    lost = {
        name: _lost(name, rows, grid, request, is_joined=name in joined)
        for name, rows in signals.items()
    }
    blackout = _blackouts(grid, np.any([*lost.values()], axis=0), request)
    values = np.empty((len(grid.times), len(signals)))
    for column, (name, rows) in zip(values.T, signals.items(), strict=True):
        held = rows.iloc[grid.latest(rows["time"].to_numpy())]
        stale = (held["time"].to_numpy() < blackout) & ~lost[name]
        if name in joined:
            held = held.assign(value=_on_lines(rows, grid))
        column[:] = held["value"].mask(lost[name] | stale)
        held = held.assign(lost=lost[name], stale=stale)
        notes += _remarks(name, held, grid, table.place, is_joined=name in joined)
        missed = _moves(rows) - _moves(held)
        if name in request.inputs and missed > _MANY * len(rows):
            notes.append(
                f"The grid misses {missed:,} changes of {name!r}, whose effect counts as noise. A "
                "shorter step, thinned by the every option, would average them."
            )
    first = signals[request.states[0]]
    return values, grid.times, first.index.to_numpy()[grid.latest(first["time"].to_numpy())]


class _Grid:
    """Even times, from when every signal has a value until the last reading."""

    def __init__(self, stamps: list[NDArray[np.float64]], step: float) -> None:
        self.step = step
        self.stamps = np.sort(np.concatenate(stamps))
        # A reading that is on the grid but for floating point counts as on it.
        self.slack = 1e-6 * step + 4 * np.spacing(np.abs(self.stamps).max())
        firsts = np.sort([each[0] for each in stamps])
        check_grid(self.stamps[-1] - firsts[-1], step, len(stamps))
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


def _on_lines(rows: pd.DataFrame, grid: _Grid) -> NDArray[np.float64]:
    """The values on the lines between readings. No line leads to a failed one, or past the last."""
    stamps = rows["time"].to_numpy()
    values = rows["value"].to_numpy()
    latest = grid.latest(stamps)
    age = grid.times - stamps[latest]
    slopes = np.append(np.diff(values) / np.diff(stamps), np.nan)
    return np.asarray(values[latest] + np.where(age > 2 * grid.slack, age * slopes[latest], 0.0))


def _lost(
    name: str, rows: pd.DataFrame, grid: _Grid, request: Request, *, is_joined: bool
) -> NDArray[np.bool_]:
    """Where on the grid a signal is in an outage."""
    stamps = rows["time"].to_numpy()
    latest = grid.latest(stamps)
    age = grid.times - stamps[latest]
    pauses = np.diff(stamps, append=grid.stamps[-1])
    if request.max_hold is None:
        is_input = name in request.inputs
        found = outages(pauses, rows["value"].to_numpy(), is_input=is_input, is_joined=is_joined)
    elif is_joined:  # no part of a line that is too long can be trusted
        found = pauses > request.max_hold + grid.slack
    else:
        return age > request.max_hold + grid.slack
    return found[latest] & (age >= grid.step - grid.slack)


def _blackouts(grid: _Grid, lost: NDArray[np.bool_], request: Request) -> NDArray[np.float64]:
    """For each time of the grid, the last in an outage during which nothing at all was written.

    A value from before it may have changed unseen. A user's `max_hold` replaces this judgement.
    """
    silent = unusual(np.diff(grid.stamps, append=grid.stamps[-1]))[grid.latest(grid.stamps)]
    dark = silent & lost & (request.max_hold is None)
    return np.maximum.accumulate(np.where(dark, grid.times, -np.inf))


def _remarks(
    name: str, held: pd.DataFrame, grid: _Grid, place: str, *, is_joined: bool
) -> Iterator[str]:
    """Say where a signal was not held, and for how long it was at most."""
    if held["lost"].any():
        yield (
            f"{name!r} falls silent after {places(place, held.index[held['lost']].unique())}, "
            "which is taken as an outage: the log is split there. If it was only constant, set the "
            "max hold option to the longest time to hold."
        )
    if held["stale"].any():
        yield f"After an outage of the whole log, {name!r} is unknown until its next value."
    unknown = held["lost"] | held["stale"] | held["value"].isna()
    age = np.where(unknown, 0, grid.times - held["time"])
    if age.max() >= grid.step - grid.slack:
        kept = "follows one line" if is_joined else "is held"
        yield (
            f"{name!r} {kept} for up to {age.max():.6g} s, after {place} "
            f"{held.index[age.argmax()]}. If that was an outage, set the max hold option."
        )


def _moves(rows: pd.DataFrame) -> int:
    return int((rows["value"].diff().abs() > 0).sum())
