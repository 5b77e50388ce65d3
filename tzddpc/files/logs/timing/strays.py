"""Rows that were written before a logger's clock was set, and so are dated 1970 or the like."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tzddpc.files.logs.table import Table
from tzddpc.files.logs.timing.clock import FAULTY
from tzddpc.phrases import places

# A value that was last set some weeks before the log is no stray: it is how the log starts.
_YEAR = 365 * 86400.0
_APART = 10.0  # times the length of the log proper


def without_strays(
    table: Table, times: NDArray[np.float64], notes: list[str]
) -> tuple[Table, NDArray[np.float64]]:
    """The table and its seconds, without the few rows that are years away from all the others."""
    stray = _strays(times)
    if not stray.any():
        return table, times
    lines = table.lines[stray]
    notes.append(
        "Left out for a time that is years away from the rest, as before a clock is set: "
        f"{places(table.place, lines)}."
    )
    kept = times[~stray]
    if np.nanmin(times) == 0:  # dates count from the earliest, which may have been a stray
        kept = kept - np.nanmin(kept)
    readings = {name: each.drop(lines, errors="ignore") for name, each in table.readings.items()}
    assert table.time is not None
    return replace(
        table, readings=readings, time=table.time[~stray], lines=table.lines[~stray]
    ), kept


def _strays(times: NDArray[np.float64]) -> NDArray[np.bool_]:
    ordered = np.sort(times[~np.isnan(times)])
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > _YEAR) + 1)
    proper = max(groups, key=len)
    if len(proper) < (1 - FAULTY) * len(ordered):
        return np.zeros(len(times), dtype=bool)
    reach = max(_YEAR, _APART * np.ptp(proper))
    return np.asarray((times < proper[0] - reach) | (times > proper[-1] + reach))
