"""What the shipped methods share: a set-point, the input in force, and the signals' units."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.maths.arrays import Array, as_array, as_vector, positive
from tzddpc.maths.methods.task import Task
from tzddpc.maths.sets.limits import Limits


class Rival(ABC):
    """A method that follows a set-point, or a schedule of them.

    Attributes
    ----------
    schedule : (k, p) array
        The set-points still to come. The last holds.
    u : (m,) array, or None
        The input in force, once that is known.
    """

    every = 1

    def __init__(self, task: Task) -> None:
        self.task = task
        self.set_reference(task.cost.reference)
        self.reset()

    def set_reference(self, reference: ArrayLike) -> None:
        """Move the set-point to (p,), or along a schedule (k, p)."""
        self.schedule = np.array(reference, dtype=float, ndmin=2)

    def reset(self, u: ArrayLike | None = None) -> None:
        """Start anew, with the plant at rest under u."""
        self.u = None if u is None else as_array(u, "u", self.task.sizes[1])
        self.started = False

    def step(
        self, y: ArrayLike, d: ArrayLike | None = None, applied: ArrayLike | None = None
    ) -> Array:
        """Return the input for a measurement. `applied` is an input that overrode the last one."""
        if applied is not None:
            self.u = np.asarray(applied, dtype=float)
        known = np.empty(0) if d is None else np.asarray(d, dtype=float)
        self.u = self._input(as_vector(y, "y", self.schedule.shape[1]), known)
        self.started = True
        if len(self.schedule) > 1:
            self.schedule = self.schedule[1:]
        return self.u.copy()

    @abstractmethod
    def _input(self, y: Array, d: Array) -> Array:
        """Return the next input, within its limits."""


def usual_input(task: Task) -> Array:
    """Return the mean input of the experiment, which stands in for one that is not known."""
    return np.asarray(np.vstack([each.u for each in task.data]).mean(axis=0))


def units_of(task: Task) -> tuple[Array, Array]:
    """Return a typical size of each output and of each input, for solvers to work in."""
    y = np.vstack([each.x for each in task.data])
    u = np.vstack([each.u for each in task.data])
    return _unit(y, task.outputs), _unit(u, task.inputs)


def _unit(values: Array, limits: Limits) -> Array:
    lower, upper = limits.interval_hull()
    return positive(np.minimum(positive(np.ptp(values, axis=0)), upper - lower) / 2)
