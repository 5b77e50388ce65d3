"""Whether measurements that were taken for the state depend on more of the past."""

from collections.abc import Sequence

import numpy as np

from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.data.trajectory import Trajectory

_MAX_ROWS = 5000
_MAX_STRETCHES = 200
_LAGS = 4
_DELAYS = 100
_BETTER = 0.7


def depends_on_the_past(stretches: Sequence[Trajectory]) -> Array:
    """Say for each state whether earlier samples predict it much better than the last one alone.

    They do if an input acts late, if a state is hidden, or if the sensor's noise is large.
    """
    parts = sorted(stretches, key=len, reverse=True)[:_MAX_STRETCHES]
    n = parts[0].x.shape[1]
    width = parts[0].u.shape[1] + parts[0].d.shape[1]
    longest = min(_DELAYS, len(parts[0]) // 5)
    lags = min(_LAGS, longest, sum(map(len, parts)) // (20 * (n + width)))
    if lags < 1:
        return np.zeros(n, dtype=bool)
    share = _MAX_ROWS / sum(map(len, parts))
    found = []
    for part in parts:
        t = np.arange(longest, len(part))
        t = t[t * 0.6180339887498949 % 1 < share, None]
        drives = np.hstack([part.u, part.d])[t - np.arange(longest + 1)]
        found.append((part.x[t + 1 - np.arange(lags + 2)], drives))
    x, drives = (np.concatenate(each) for each in zip(*found, strict=True))
    x, drives = ((v - v[:, 0].mean(axis=0)) / positive(v[:, 0].std(axis=0)) for v in (x, drives))

    def error(*blocks: Array) -> Array:
        columns = np.hstack([np.ones((len(x), 1)), *(each.reshape(len(x), -1) for each in blocks)])
        left = x[:, 0] - columns @ np.linalg.lstsq(columns, x[:, 0])[0]
        return np.sqrt(np.sum(left**2, axis=0) / max(len(x) - columns.shape[1], 1))

    plain = error(x[:, 1], drives[:, 0])
    starts = range(1, longest + 1, lags)
    richer = np.min(
        [error(x[:, 1:], drives[:, 0], drives[:, i : i + lags]) for i in starts], axis=0
    )
    return np.asarray((richer < _BETTER * plain) & (plain > 1e-9))
