"""What an `OutputController` carries from step to step, and how it starts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array
from tzddpc.maths.control.outputs.arguments import Arguments
from tzddpc.maths.control.outputs.observer import Estimate, Observer, Reading
from tzddpc.maths.control.outputs.smoothing import Average
from tzddpc.maths.identify.records import as_columns

RECENT = 1024
"""The steps that a controller keeps, and the samples before them, for a new model's memory."""


class SafePlan(NamedTuple):
    """A safe plan: its moves v from now on, with σ as the last row, and the b that it follows."""

    moves: Array
    offset: Array


class Running(NamedTuple):
    """Where a controller is in its run.

    Attributes
    ----------
    estimate : Estimate, or None
        For the next step, if `u` stays in force. None starts it on that step's reading.
    u : (m,) array, or None
        The input in force, in the log's units.
    rested : bool
        Whether the run began at rest.
    plan : SafePlan, or None
        The last guaranteed plan, while no assumption has failed since. `age` counts its steps.
    steps, alarms : int
        The steps with an input since the start, and those on which an assumption failed.
    history : array, or None
        The last samples [y; u; d] that `reset` was given, for a new model to start from.
    doubt : (m,) array, or None
        How far the input is known to have been, before the start, from the first that is kept.
        That is the first of `history`, or else the one in force at the first step.
    averages : tuple of Average, or None
        The tracker's own estimate of the offset. None starts it on the next reading.
    """

    estimate: Estimate | None = None
    u: Array | None = None
    rested: bool = True
    plan: SafePlan | None = None
    age: int = 0
    steps: int = 0
    alarms: int = 0
    history: Array | None = None
    doubt: Array | None = None
    averages: tuple[Average, ...] | None = None

    @property
    def memory(self) -> Array | None:
        """The predicted state without its outputs; it begins with the model's memory."""
        return None if self.estimate is None else self.estimate.z[self.estimate.levels.shape[1] :]

    def under(self, applied: Array) -> Running:
        """Return this start, if the input has come to be `applied` at some time since `reset`."""
        if self.u is None:
            return self._replace(u=applied, rested=False)
        before = 0.0 if self.doubt is None else self.doubt
        return self._replace(u=applied, doubt=before + np.abs(applied - self.u))


def kept_samples(every: int) -> int:
    """Return the most rows of a `history`, which must make at least one step."""
    return max(RECENT, every)


def start_of(observer: Observer, u: Any, y: Any, d: Any) -> Running:
    """Return the start that these arguments of `OutputController.reset` describe."""
    signals = observer.dynamics.signals
    every = observer.dynamics.structure.every
    p, m, q = signals.sizes
    if y is None:
        if d is not None:
            raise InputError("d is for a start from recent measurements: give y too, or only u")
        return Running(u=None if u is None else as_array(u, "u, the input in force,", m))
    if u is None or (d is None and q):
        raise InputError(
            f"give the recent u{' and d' if q else ''} beside y, a row for each sample"
        )
    y, u = as_columns(y, "y", p), as_columns(u, "u", m)
    d = u[:, :0] if d is None else as_columns(d, "d", q)
    if not len(u) == len(d) > 0 or len(y) - len(u) not in (0, 1):
        raise InputError("the recent y, u and d must have the same number of rows, one a sample")
    arguments = Arguments(signals)
    # A further row of y is the one that the next step gets.
    rows = arguments.bounded(np.hstack([y[: len(u)], u, d]))
    u = rows[:, arguments.u]
    if len(rows) < every:
        return Running(u=u[-1], rested=False, doubt=np.abs(u - u[-1]).max(axis=0))
    kept = min(len(rows), kept_samples(every))
    doubt = np.abs(u[: len(u) - kept + 1] - u[-kept]).max(axis=0)
    estimate = _replayed(observer, rows, np.zeros(m))
    return Running(estimate=estimate, u=u[-1], rested=False, history=rows[-kept:], doubt=doubt)


def first_reading(observer: Observer, running: Running, y: Array, u: Array, d: Array) -> Reading:
    """Begin a run that has no estimate yet. The signals are normalised, and u is NaN if unknown."""
    signals = observer.dynamics.signals
    doubt = 0.0 if running.doubt is None else running.doubt / signals.split(signals.scale).u
    return observer.start(
        y, None if np.isnan(u).any() else u, d, rested=running.rested, doubt=doubt
    )


def carried_over(observer: Observer, running: Running, recent: Array) -> Running:
    """Return the same run for another model, from its start and `recent` rows [y; last u; d]."""
    signals = observer.dynamics.signals
    estimate = None
    arguments = Arguments(signals)
    running = running._replace(plan=None, age=0, averages=None)
    if len(recent) >= RECENT:  # the start has dropped out of them
        running = running._replace(rested=False, history=None, doubt=None)
    y, u, d = signals.split(arguments.normalised(recent))
    if running.history is not None and running.doubt is not None:
        estimate = _replayed(observer, running.history, running.doubt)
        if len(recent):
            change = u[0] - arguments.relative(running.history[-1, arguments.u])
            estimate = observer.corrected(estimate, change, doubted=True)
    for k in range(len(recent)):
        if estimate is None:
            reading = first_reading(observer, running, y[k], u[k], d[k])
        else:
            reading = observer.observe(estimate, y[k], d[k])
        assert running.u is not None
        next_input = u[k + 1] if k + 1 < len(recent) else arguments.relative(running.u)
        estimate = observer.predict(reading.estimate, next_input)
    return running._replace(estimate=estimate)


def _replayed(observer: Observer, rows: Array, doubt: Array) -> Estimate:
    """Return the prediction after samples [y; u; d], of which the first may make no whole step."""
    signals = observer.dynamics.signals
    y, u, d = signals.split(Arguments(signals).normalised(rows))
    first = len(rows) % observer.dynamics.structure.every
    doubt = doubt / signals.split(signals.scale).u + np.abs(u[0] - u[first])
    doubt = np.maximum(doubt, np.abs(u[: first + 1] - u[first]).max(axis=0))
    return observer.replay(y[first:], u[first:], d[first:], doubt)
