"""What an `OutputController` carries from step to step, and how it starts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array
from tzddpc.maths.control.outputs.arguments import Arguments
from tzddpc.maths.control.outputs.observer import Estimate, Observer
from tzddpc.maths.identify.records import as_columns


class SafePlan(NamedTuple):
    """A safe plan: its moves v from now on, with σ as the last row, and the b that it follows."""

    moves: Array
    offset: Array


class Past(NamedTuple):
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
    """

    estimate: Estimate | None = None
    u: Array | None = None
    rested: bool = True
    plan: SafePlan | None = None
    age: int = 0
    steps: int = 0
    alarms: int = 0

    @property
    def memory(self) -> Array | None:
        """The predicted state without its outputs; it begins with the model's memory."""
        return None if self.estimate is None else self.estimate.z[len(self.estimate.level) :]


def start_of(observer: Observer, u: Any, y: Any, d: Any) -> Past:
    """Return the past that these arguments of `OutputController.reset` describe."""
    signals, every = observer.dynamics.signals, observer.dynamics.structure.every
    p, m, q = signals.sizes
    if y is None:
        if d is not None:
            raise InputError("d is for a start from recent measurements: give y too, or only u")
        return Past(u=None if u is None else as_array(u, "u, the input in force,", m))
    if u is None or (d is None and q):
        raise InputError(
            f"give the recent u{' and d' if q else ''} beside y, a row for each sample"
        )
    y, u = as_columns(y, "y", p), as_columns(u, "u", m)
    d = u[:, :0] if d is None else as_columns(d, "d", q)
    if not len(u) == len(d) > 0 or len(y) - len(u) not in (0, 1):
        raise InputError("the recent y, u and d must have the same number of rows, one a sample")
    if len(u) < every:
        return Past(u=u[-1], rested=False)
    rows = np.hstack([y[: len(u)], u, d])  # a further row of y is the one that the next step gets
    history = signals.split(Arguments(signals).normalised(rows))
    return Past(observer.replay(*history), u[-1], rested=False)
