"""One signal's readings in the order of time, and the pauses between them that are outages."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.files.logs.table import Request, Table
from tzddpc.files.logs.timing.clock import FAULTY, JITTER
from tzddpc.phrases import places


def changes_of(
    name: str, table: Table, times: pd.Series, request: Request, notes: list[str]
) -> pd.DataFrame:
    """The `time` and `value` of a signal's readings, indexed by line, with one for each time."""
    values = table.readings[name]
    rows = pd.DataFrame({"time": times.reindex(values.index), "value": values})
    rows = rows.dropna(subset="time")
    if rows.empty:
        raise InputError(f"no value of {name!r} has a time in column {request.time!r}.")
    if (failed := ~np.isfinite(rows["value"])).any():
        where = places(table.place, rows.index[failed])
        notes.append(f"{name!r} has no finite value on {where}, and is unknown until its next.")
    steps = np.diff(rows["time"])
    if np.sum(steps < 0) > np.sum(steps > 0):
        rows = rows[::-1]
    twice = _passed_twice(rows.drop_duplicates()["time"])
    rows = rows.sort_values("time", kind="stable")
    doubled = rows["time"].isin(twice)
    replaced = rows.drop_duplicates().duplicated("time", keep="last")
    merged = table.long and not request.tag_column and replaced.mean() > FAULTY
    if merged or doubled.mean() > 0.5:
        lines = replaced.index[replaced] if merged else rows.index[doubled]
        raise InputError(
            f"{name!r} has more than one value for the same time, on {places(table.place, lines)}. "
            "Save each run as a log of its own; or, if several signals share a tag, set the tag "
            "column option to the columns that tell them apart."
        )
    if len(twice):
        notes.append(
            f"{name!r} passes the same time twice on {places(table.place, rows.index[doubled])}, "
            "as when a clock is set back: the log is split there."
        )
    elif replaced.any():
        notes.append(
            f"{name!r} has a further value for the same time as on "
            f"{places(table.place, replaced.index[replaced])}, and the later one counts."
        )
    return rows.assign(value=rows["value"].mask(doubled)).drop_duplicates("time", keep="last")


def _passed_twice(times: pd.Series) -> NDArray[np.float64]:
    """The times in the spans that two successive runs both cover. Sorting would blend them."""
    restarts = np.flatnonzero(np.diff(times) < 0) + 1
    found = [np.empty(0)]
    if len(restarts) <= FAULTY * len(times):  # else the rows are simply in no order
        runs = np.split(times.to_numpy(), restarts)
        for before, after in pairwise(runs):
            ours = before[(after[0] <= before) & (before <= after[-1])]
            theirs = after[(before[0] <= after) & (after <= before[-1])]
            if min(len(ours), len(theirs)) > 2:  # fewer are rows that were written late
                found += [ours, theirs]
    return np.concatenate(found)


def unusual(pauses: NDArray[np.float64], *, is_polled: bool = False) -> NDArray[np.bool_]:
    """Which pauses are far longer than the others.

    Between events at random times, one pause in 10¹⁰ is ten times the 90th percentile. A signal
    that is polled, and keeps a steady pace, may miss one reading and no more.
    """
    if not pauses.any():
        return pauses > 0
    short, long = np.quantile(pauses[pauses > 0], [0.1, 0.9], method="lower")
    is_steady = is_polled and long < (1 + JITTER) * short
    return pauses > (2 + JITTER if is_steady else 10) * long


def outages(
    pauses: NDArray[np.float64], values: NDArray[np.float64], *, is_input: bool, is_joined: bool
) -> NDArray[np.bool_]:
    """After which readings a signal is lost, rather than constant.

    It can only be silent for being constant if it is not written again and again with one value.
    An input then stays as it was set. A measurement must come back with its smallest change: with
    a larger one it has moved unseen, and with none it is being reported anew after a restart.
    One whose readings are joined by lines has rested if it comes back within its usual move.
    """
    moves = np.abs(np.diff(values, append=np.nan))
    repeats = np.sum(moves == 0)
    found = unusual(pauses, is_polled=repeats > FAULTY * len(values))
    if repeats > np.sum(moves > 0):
        return found
    if is_joined and (moves > 0).any():
        has_rested = moves <= np.median(moves[moves > 0])
    else:
        has_rested = (moves > 0) & (moves < 1.5 * moves[moves > 0].min(initial=np.inf))
    return found & ~(is_input | has_rested)
