"""Whether a signal runs along lines between its readings, or holds each until the next.

A historian that compresses keeps only the corners of a curve. Holding those would delay the curve
and roughen it. A system that writes on change means the opposite: nothing has happened since the
last reading, and a line would show a change before its cause.

They differ in what ends a pause. On change, it is a move of the least size that is written, or else
the start of a burst of readings. Between corners the curve goes any distance.
"""

import numpy as np
import pandas as pd

from tzddpc.files.logs.table import Request
from tzddpc.files.logs.timing.clock import JITTER
from tzddpc.phrases import fold

_PAUSE = 2.0  # steps of the grid, from which a line differs from a hold
_FAR = 2.5  # times the least moves: a signal that is written on change seldom skips a level
_LEAST_CORNERS = 5  # fewer show no pattern
_ON_CHANGE = ("last_changed", "last_updated")  # Home Assistant's times, which say what they mean


def is_joined(name: str, rows: pd.DataFrame, request: Request, notes: list[str]) -> bool:
    """Whether to join a signal's readings by lines: as the user says, or else as they suggest."""
    asked = _asked(name, request)
    if asked:
        notes.append(f"The readings of {name!r} are joined by lines.")
    if asked is not None:
        return asked
    assert request.step is not None and request.time is not None
    if fold(request.time) in _ON_CHANGE:
        return False
    pauses = np.diff(rows["time"])
    moves = np.nan_to_num(np.diff(rows["value"]))
    if not moves.any():
        return False
    sizes = np.abs(moves)
    least = np.quantile(sizes[sizes > 0], 0.1, method="lower")
    paused = pauses >= _PAUSE * request.step
    leaps = paused & np.append(paused[1:], True) & (sizes > _FAR * least)
    if leaps.sum() >= _LEAST_CORNERS and sizes[leaps].sum() > sizes.sum() / 2:
        # A curve keeps its direction over several corners. Random levels turn two times in three.
        is_curve = np.mean(moves[1:] * moves[:-1] > 0) > 0.5
        short, long = np.quantile(pauses, [0.1, 0.9], method="lower")
        is_polled = long < (1 + JITTER) * short
        if is_curve and not is_polled:
            notes.append(
                f"{name!r} seems to be stored only at the corners of its curve, as a historian "
                "compresses it, so its readings are joined by lines. If each holds until the "
                "next, set the interpolate option to false."
            )
            return True
    if sizes[paused].sum() > sizes.sum() / 2 and len(np.unique(rows["value"].dropna())) > 2:
        notes.append(
            f"{name!r} jumps by up to {sizes[paused].max():.3g} after being held. If only the "
            "corners of its curve were stored, holding them invents a dead time: name it in the "
            "interpolate option, which joins them by lines."
        )
    return False


def _asked(name: str, request: Request) -> bool | None:
    """What the option says of a signal, or None if that is left to its readings."""
    if isinstance(request.interpolate, tuple):
        return name in request.interpolate
    if request.interpolate is False or name in request.inputs:
        return False
    return True if request.interpolate and name in request.states else None
