"""Readings that a frozen sensor repeated.

A quantised sensor at rest repeats its reading too, and so does one at the end of its scale. A
frozen one gives itself away: noise stops at once, or the reading catches up in one jump.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.records import cut

_RUN = 10  # repeats, which noise of a quantum or more gives less than once in 100,000 samples
_BESIDE = 16  # samples next to a run, in which its sensor's noise is looked for
_JUMP = 3.0  # times the largest change that a live reading makes


def frozen(stretches: Sequence[Trajectory]) -> Array:
    """Mark the repeats, as (transitions, p) through all the stretches."""
    return np.vstack([np.column_stack([_repeats(y) for y in part.x.T]) for part in stretches])


def without(stretches: Sequence[Trajectory], marked: Array) -> Iterator[Trajectory]:
    """Yield what is left of the stretches between the transitions that end on a repeat."""
    ends = np.cumsum([len(part) for part in stretches])
    for part, bad in zip(stretches, np.split(marked.any(axis=1), ends[:-1]), strict=True):
        for first, last in _runs(~np.append(False, bad)):
            if last - first > 1:
                yield cut(part, first, last - 1)


def _runs(flags: Array) -> Array:
    """Return the first index and the end of each run of true flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _repeats(y: Array) -> Array:
    """Mark the transitions of one output that end on a frozen reading."""
    steps = np.diff(y)
    marked = np.zeros(len(y) - 1, dtype=bool)
    runs = _runs(steps == 0)
    runs = runs[runs[:, 1] - runs[:, 0] >= _RUN]
    if not len(runs) or not steps.any():
        return marked
    quantum = np.abs(steps[steps != 0]).min()
    sizes = np.abs(np.append(steps, 0.0))
    live = np.delete(sizes, runs[:, 1])
    # Jumps after a rest are the plant's own if it covers most of its way in them.
    jump = _JUMP * live.max() if live.sum() > _JUMP * sizes[runs[:, 1]].sum() else np.inf
    for first, end in runs:
        if first > 0 and y.min() < y[first] < y.max():
            before = steps[max(first - _BESIDE, 0) : first]
            after = steps[end + 1 : end + 1 + _BESIDE]
            noisy = _is_noisy(before, quantum) and (len(after) < _BESIDE or after.any())
            marked[first:end] = noisy or sizes[end] > jump
    return marked


def _is_noisy(steps: Array, quantum: float) -> bool:
    """Whether readings bend to and fro by more than their rounding, and seldom repeat."""
    bends = np.diff(steps)
    if len(bends) < _BESIDE / 2 or np.mean(steps == 0) > 0.25:
        return False
    return bool(
        np.median(np.abs(bends)) > 1.5 * quantum and np.mean(bends[1:] * bends[:-1] < 0) > 0.4
    )
