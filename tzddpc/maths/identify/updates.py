"""A sensor that updates more slowly than the log is written, so that each reading fills some rows.

Such rows are one reading. Counted apart, they make its noise look like a drift, which hides the
plant's slow response. So a fit keeps only the row on which each reading is fresh. The band still
has to hold every row, since a controller may step at any of them.
"""

from collections.abc import Sequence

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.trajectory import Trajectory

_ABRUPT = 5.0  # times the changes beside it: an update, and not the plant's own motion
_MOST = 0.9  # of the updates, or of the squared changes
_QUIET = 1e-3  # of an update: between two of them there is no noise
_JITTER = 1 / 8  # of the period
_LEAST_UPDATES = 40  # that a model needs


def update_periods(stretches: Sequence[Trajectory]) -> Array:
    """Return the samples for which each output keeps a reading; 1 if every row has a new one."""
    moves = sum(np.diff(part.u, axis=0).any(axis=1).sum() for part in stretches)
    is_held = 2 * moves < sum(map(len, stretches))
    # An output that jumps no more often than the inputs do may be a quick plant's own.
    least = max(_LEAST_UPDATES, moves + len(stretches) + 1 if is_held else 0)
    outputs = range(stretches[0].x.shape[1])
    return np.array([_period([part.x[:, i] for part in stretches], least) for i in outputs])


def fresh_rows(y: Array, period: float) -> Array:
    """Return the first row of each reading. A value that lasts for two periods is two readings.

    The log's first value is left out, since its age is unknown.
    """
    edges = np.concatenate([[0], np.flatnonzero(_is_update(np.diff(y))) + 1, [len(y)]])
    lengths = np.diff(edges)
    readings = np.maximum(np.rint(lengths / period), 1).astype(int)
    spacing = np.repeat(lengths / readings, readings)
    return np.rint(np.cumsum(spacing)[:-1]).astype(int)


def _is_update(changes: Array) -> Array:
    sizes = np.pad(np.abs(changes), 1)
    return np.asarray(sizes[1:-1] > _ABRUPT * np.maximum(sizes[:-2], sizes[2:]))


def _period(parts: Sequence[Array], least: int) -> float:
    """Return one output's period, if it has at least so many updates."""
    marks = [_is_update(np.diff(y)) for y in parts]
    changes = np.concatenate([np.diff(y) for y in parts])
    updated = np.concatenate(marks)
    gaps = np.concatenate([np.diff(np.flatnonzero(each)) for each in marks])
    jumps = np.abs(changes[updated])
    if len(gaps) < least or np.sum(jumps**2) < _MOST * np.sum(changes**2):
        return 1.0
    if np.median(np.abs(np.diff(changes[~updated]))) > _QUIET * np.median(jumps):
        return 1.0
    period = gaps[gaps < 1.5 * np.quantile(gaps, 0.1)].mean()
    if np.mean(np.abs(gaps - period * np.rint(gaps / period)) <= _JITTER * period) >= _MOST:
        return float(period)
    # A coarse sensor repeats its readings too. But it keeps no beat, and it skips no level.
    skips_levels = np.median(jumps) > 1.5 * jumps.min()
    return float(np.median(gaps)) if skips_levels else 1.0
