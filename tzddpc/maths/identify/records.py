"""From arrays or logs to the stretches that a model is learnt from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tzddpc.errors import InputError, RankError
from tzddpc.maths.arrays import EPS, Array, as_array
from tzddpc.maths.assessment.fit import check_comparable
from tzddpc.maths.data.excitation import MAX_SIZE
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.signals import Signals
from tzddpc.phrases import listing, quoted

LEAST_SAMPLES = 40


@dataclass(frozen=True, eq=False)
class Records:
    """Unbroken stretches of samples, with the outputs in place of a state, and their signals."""

    stretches: tuple[Trajectory, ...]
    signals: Signals

    @classmethod
    def of(cls, logs: Sequence[Log]) -> Records:
        """Gather logs that have the same columns and sampling time."""
        first, stretches = logs[0], tuple(part for log in logs for part in log.trajectories)
        source = listing([log.source for log in logs])
        if (longest := max(map(len, stretches)) + 1) < LEAST_SAMPLES:
            raise InputError(
                f"{source}: the longest stretch without a gap has {longest} samples, and a model "
                f"needs {LEAST_SAMPLES} at the very least. Record a longer log."
            )
        columns = [np.vstack([getattr(part, key) for part in stretches]) for key in "xud"]
        low, high = (np.hstack([f(each, axis=0) for each in columns]) for f in (np.min, np.max))
        names, size = np.array(first.names), np.maximum(-low, high)
        if (huge := size > MAX_SIZE).any():
            raise InputError(
                f"{source}: {quoted(names[huge])} is too large to compute with. Rescale it, or "
                "leave out samples that stand for a missing value."
            )
        if (still := high - low <= 1000 * EPS * size).any():
            raise RankError(
                f"{source}: {quoted(names[still])} is constant, so nothing can be learnt about it. "
                "Vary every input during the experiment, or leave the column out."
            )
        if (tiny := high - low < 1 / MAX_SIZE).any():
            raise InputError(
                f"{source}: {quoted(names[tiny])} is too small to compute with. Rescale it."
            )
        mean = np.hstack([each.mean(axis=0) for each in columns])
        units = tuple(first.units.get(name, "") for name in first.names)
        roles = first.states, first.inputs, first.disturbances
        return cls(stretches, Signals(*roles, units, low, mean, high, first.step))

    @cached_property
    def normalised(self) -> list[tuple[Array, Array, Array]]:
        """y, u and d of each stretch, about the means and in units of half the ranges."""
        return [self.signals.normalised(part.x, part.u, part.d) for part in self.stretches]

    @property
    def samples(self) -> int:
        """The number of transitions in all."""
        return sum(map(len, self.stretches))

    @property
    def longest(self) -> int:
        """The number of transitions in the longest stretch."""
        return max(map(len, self.stretches))

    def excerpt(self, samples: int, stretches: int) -> Records:
        """Return the longest stretches, cut off where they pass so many samples in all."""
        kept = []
        for part in sorted(self.stretches, key=len, reverse=True)[:stretches]:
            if (count := min(len(part), samples)) > 0:
                kept.append(Trajectory(part.x[: count + 1], part.u[:count], part.d[:count]))
            samples -= count
        return Records(tuple(kept), self.signals)


def as_logs(value: Any, name: str) -> list[Log] | None:
    """Return one log or several as a list, and None for anything else."""
    logs = list(value) if isinstance(value, list | tuple) else [value]
    if not any(isinstance(log, Log) for log in logs):
        return None
    if not all(isinstance(log, Log) for log in logs):
        raise InputError(f"{name} mixes logs with other things: give only what read_log returns")
    return logs


def unthinned(logs: Sequence[Log]) -> list[Log]:
    """Return the logs as they were recorded, provided that they fit together."""
    recorded = [log.recorded or log for log in logs]
    for log in recorded[1:]:
        check_comparable(recorded[0], log)
    return recorded


def as_columns(value: Any, name: str, size: int | None = None) -> Array:
    """Return a signal with one sample a row; a vector is one column."""
    try:
        vector = np.ndim(value) == 1
    except ValueError:  # ragged, which `as_array` explains
        vector = False
    if vector and size in (None, 1):
        return as_array(value, name, None)[:, None]
    return as_array(value, f"{name} (one sample a row)", None, size)


def as_stretch(y: Any, u: Any, d: Any, sizes: Sequence[int | None] = (None,) * 3) -> Trajectory:
    """Check arrays of samples. The last row of u and d acts on no output, and may be left out."""
    y, u = as_columns(y, "y", sizes[0]), as_columns(u, "u", sizes[1])
    if d is None and sizes[2]:
        raise InputError(f"the model has {sizes[2]} measured disturbances: give them as d")
    d = np.empty((len(u), 0)) if d is None else as_columns(d, "d", sizes[2])
    if len(y) < 2 or not {len(u), len(d)} <= {len(y), len(y) - 1}:
        raise InputError(
            f"y has {len(y)} rows, u has {len(u)}{f' and d has {len(d)}' * bool(d.size)}: give "
            "each the same number of rows, one for each sample, and at least two"
        )
    return Trajectory(y, u[: len(y) - 1], d[: len(y) - 1])
