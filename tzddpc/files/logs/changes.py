"""One signal's readings in the order of time, and the pauses between them that are outages."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.files.logs.table import Request, Table
from tzddpc.phrases import places

# As for the rows of an even log, a fault in more than this share of them is the log's nature.
_MOSTLY_SOUND = 0.2


def changes_of(
    name: str, table: Table, times: pd.Series, request: Request, notes: list[str]
) -> pd.DataFrame:
    """The `time` and `value` of a signal's readings, indexed by line, with one for each time."""
    values = table.readings[name]
    rows = pd.DataFrame({"time": times.reindex(values.index), "value": values})
    rows = rows.dropna(subset="time")
    if rows.empty:
        raise InputError(f"no value of {name!r} has a time in column {request.time!r}.")
    steps = np.diff(rows["time"])
    if np.sum(steps < 0) > np.sum(steps > 0):
        rows = rows[::-1]
    twice = _passed_twice(rows.drop_duplicates()["time"])
    rows = rows.sort_values("time", kind="stable")
    doubled = rows["time"].isin(twice)
    replaced = rows.drop_duplicates().duplicated("time", keep="last")
    merged = table.long and not request.tag_column and replaced.mean() > _MOSTLY_SOUND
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
    if len(restarts) <= _MOSTLY_SOUND * len(times):  # else the rows are simply in no order
        runs = np.split(times.to_numpy(), restarts)
        for before, after in pairwise(runs):
            ours = before[(after[0] <= before) & (before <= after[-1])]
            theirs = after[(before[0] <= after) & (after <= before[-1])]
            if min(len(ours), len(theirs)) > 2:  # fewer are rows that were written late
                found += [ours, theirs]
    return np.concatenate(found)


def unusual(pauses: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which pauses are far longer than the others.

    Of pauses between events at random times, one in 100,000 is five times the 90th percentile.
    Ten times the median allows for a polled value that stays the same for a while.
    """
    if not pauses.any():
        return pauses > 0
    median, long = np.quantile(pauses[pauses > 0], [0.5, 0.9], method="lower")
    return pauses > max(10 * median, 5 * long)


def may_rest(values: NDArray[np.float64], *, is_input: bool) -> NDArray[np.bool_]:
    """After which readings a long pause may mean that the signal did not change.

    That needs a signal which is written only when it changes. An input then stays as it was set.
    A measurement must come back with its smallest change, or it has moved unseen.
    """
    moves = np.abs(np.diff(values, append=np.nan))
    if np.sum(moves == 0) > np.sum(moves > 0):
        return np.zeros(len(values), dtype=bool)
    return is_input | (moves < 1.5 * moves[moves > 0].min(initial=np.inf))
