"""From arrays or logs to the stretches that a model is learnt from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from tzddpc.errors import InputError, RankError
from tzddpc.maths.arrays import EPS, Array, as_array
from tzddpc.maths.assessment.fit import check_comparable
from tzddpc.maths.data.excitation import MAX_SIZE
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.updates import fresh_rows, update_periods
from tzddpc.phrases import listing, quoted

# Fewer samples, in all or in a stretch, leave nothing over after a start and a first pole.
LEAST_SAMPLES = 40
LEAST_STRETCH = 8
FEW_MOVES = 6  # up and down at three levels: an input with fewer makes a step test
_BENDS = 24  # of a smooth drift, at most: enough for five swings or so in a log
# So many samples and swings show a plant's poles, and are searched in a second or two.
_EXCERPT = 8000
_SWINGS = 20


@dataclass(frozen=True, eq=False)
class Records:
    """Unbroken stretches of samples, with the outputs in place of a state, and their signals.

    `period` is the samples for which the slowest sensor keeps a reading, and `slowest` its output.
    """

    stretches: tuple[Trajectory, ...]
    signals: Signals
    period: float = 1.0
    slowest: int = 0

    @classmethod
    def of(cls, logs: Sequence[Log]) -> Records:
        """Gather logs that have the same columns and sampling time."""
        first = logs[0]
        stretches = tuple(part for log in logs for part in log.trajectories)
        source = listing([log.source for log in logs])
        stretches = usable(stretches, source)
        columns = [np.vstack([getattr(part, key) for part in stretches]) for key in "xud"]
        low = np.hstack([each.min(axis=0) for each in columns])
        high = np.hstack([each.max(axis=0) for each in columns])
        names = np.array(first.names)
        size = np.maximum(-low, high)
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
        signals = Signals(
            outputs=first.states,
            inputs=first.inputs,
            disturbances=first.disturbances,
            units=units,
            low=low,
            mean=mean,
            high=high,
            step=first.step,
        )
        periods = update_periods(stretches)
        return cls(stretches, signals, period=float(periods.max()), slowest=int(periods.argmax()))

    @property
    def update(self) -> int:
        """The whole samples from one reading of the slowest sensor to the next."""
        return int(self.period)

    @cached_property
    def fresh(self) -> list[list[Array]]:
        """For each stretch of each batch, the samples at which that sensor has a new reading."""
        return [
            [
                fresh_rows(y[self.slowest, :length], self.period)
                for y, length in zip(batch.y, batch.lengths, strict=True)
            ]
            for batch in self.batches
        ]

    @cached_property
    def batches(self) -> list[Batch]:
        """The stretches, normalised. Those within a factor 2 in length are computed on as one."""
        groups: dict[int, list[Trajectory]] = {}
        for part in self.stretches:
            groups.setdefault(len(part).bit_length(), []).append(part)
        return [Batch.of(parts, self.signals) for parts in groups.values()]

    @property
    def samples(self) -> int:
        """The number of transitions in all."""
        return sum(map(len, self.stretches))

    @property
    def longest(self) -> int:
        """The number of transitions in the longest stretch."""
        return max(map(len, self.stretches))

    @property
    def moves(self) -> Array:
        """How often each input changes."""
        return np.sum(
            [np.count_nonzero(np.diff(part.u, axis=0), axis=0) for part in self.stretches], axis=0
        )

    @cached_property
    def bends(self) -> int:
        """The degree up to which a polynomial in time follows under half of each input's variance,
        and so cannot take the place of their effect; 0 for inputs that seldom move."""
        u = max(self.stretches, key=len).u
        if np.count_nonzero(np.diff(u, axis=0), axis=0).min() < 2 * FEW_MOVES:
            return 0
        u = (u - u.mean(axis=0))[:: math.ceil(len(u) / _EXCERPT)]
        curves = np.linalg.qr(legvander(np.linspace(-1, 1, len(u)), _BENDS))[0]
        followed = np.cumsum((curves.T @ u) ** 2, axis=0)[1:]
        return int((followed < np.sum(u**2, axis=0) / 2).all(axis=1).sum())

    @property
    def quanta(self) -> Array:
        """The least change of each output that is not zero, normalised."""
        steps = np.abs(np.vstack([np.diff(part.x, axis=0) for part in self.stretches]))
        least = np.min(steps, axis=0, where=steps > 0, initial=np.inf)
        return np.asarray(least / self.signals.scale[: len(least)])

    def head(self, samples: int) -> Records:
        """Return the first so many transitions."""
        kept = []
        for part in self.stretches:
            if (count := min(len(part), samples)) > 0:
                kept.append(cut(part, 0, count))
            samples -= count
        return replace(self, stretches=tuple(kept))

    def excerpt(self) -> Records:
        """Return enough of the longest stretches for every output and input to swing many times."""
        ordered = replace(self, stretches=tuple(sorted(self.stretches, key=len, reverse=True)))
        rows = np.vstack([np.hstack([part.x[:-1], part.u]) for part in ordered.stretches])
        needed = _EXCERPT
        for signal in (rows - rows.mean(axis=0)).T:
            far = np.flatnonzero(np.abs(signal) > signal.std() / 2)
            swings = far[1:][np.diff(np.sign(signal[far])) != 0]
            needed = max(needed, swings[_SWINGS] if len(swings) > _SWINGS else len(rows))
        return self if needed >= len(rows) else ordered.head(needed)


class Batch(NamedTuple):
    """Stretches padded to one length T: y, (any, p, T), v = [u; d], (any, m + q, T), and the
    number of samples in each."""

    y: Array
    v: Array
    lengths: Array

    @classmethod
    def of(cls, parts: Sequence[Trajectory], signals: Signals) -> Batch:
        """Normalise, and pad each stretch with its last values."""
        lengths = np.array([len(part.x) for part in parts])
        p = len(signals.outputs)
        rows = np.empty((len(parts), len(signals.mean), lengths.max()))
        for own, part in zip(rows, parts, strict=True):
            t = np.minimum(np.arange(lengths.max()), len(part))
            own[:p] = part.x[t].T
            own[p:] = np.hstack([part.u, part.d])[np.minimum(t, len(part) - 1)].T
        rows = (rows - signals.mean[:, None]) / signals.scale[:, None]
        return cls(rows[:, :p], rows[:, p:], lengths)


def cut(part: Trajectory, first: int, last: int) -> Trajectory:
    """Return the samples from `first` to `last`, with both."""
    return Trajectory(part.x[first : last + 1], part.u[first:last], part.d[first:last])


def usable(stretches: Sequence[Trajectory], source: str) -> tuple[Trajectory, ...]:
    """Return the stretches, provided that those of some length add up to enough."""
    count = sum(len(each.x) for each in stretches if len(each.x) >= LEAST_STRETCH)
    if count < LEAST_SAMPLES:
        raise InputError(
            f"{source}: it has {count} samples in stretches of {LEAST_STRETCH} or more without a "
            f"gap, and a model needs {LEAST_SAMPLES} at the very least. Record a longer log."
        )
    return tuple(stretches)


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
    y = as_columns(y, "y", sizes[0])
    u = as_columns(u, "u", sizes[1])
    if d is None and sizes[2]:
        raise InputError(f"the model has {sizes[2]} measured disturbances: give them as d")
    d = np.empty((len(u), 0)) if d is None else as_columns(d, "d", sizes[2])
    if len(y) < 2 or not {len(u), len(d)} <= {len(y), len(y) - 1}:
        of_d = f" and d has {len(d)}" if d.size else ""
        raise InputError(
            f"y has {len(y)} rows, u has {len(u)}{of_d}: give "
            "each the same number of rows, one for each sample, and at least two"
        )
    return Trajectory(y, u[: len(y) - 1], d[: len(y) - 1])
