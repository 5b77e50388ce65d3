"""All that a controller carries from one step to the next."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array


class Plan:
    """The rows z̄_0, …, z̄_N and then the steady state. Most plans are never read, so a solver's
    point is unrolled only on demand."""

    __slots__ = ("_source",)

    def __init__(self, numbers: Array, unroll: Callable[[Array], Array] | None = None) -> None:
        self._source = numbers, unroll

    @property
    def path(self) -> Array:
        """The rows, (N + 2, size + m)."""
        numbers, unroll = self._source
        if unroll is not None:
            numbers = unroll(numbers)
            self._source = numbers, None
        return numbers

    def shifted(self) -> Plan:
        """Return the same policy a step later. From step N on it is the terminal law."""
        path = self.path
        return Plan(np.concatenate([path[1:-2], np.tile(path[-1], (3, 1))]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self.path,)


class LastStep(NamedTuple):
    """x̄, ū and e = x − x̄ of the step before, from which the monitor predicts this one."""

    nominal: Array
    nominal_input: Array
    error: Array


class Running(NamedTuple):
    """A controller between two steps. It is replaced whole, so it is never half up to date.

    Attributes
    ----------
    load : (n,) array
        The estimate of a constant w, for `offset_free`.
    u : list, or None
        The input in force.
    nominal : array, or None
        The next x̄; None starts it at the measurement.
    last : LastStep, or None
        None if there is nothing to predict this step from.
    plan : Plan, or None
        The last plan with a terminal set, moved on to the step before.
    age : int
        How many steps it has been moved on.
    void : bool
        Whether an assumption has been broken since it was made.
    missed : bool
        Whether a step has raised since `last`.
    loaded : bool
        Whether a problem has been infeasible since the start, so that plans may end under a load.
    """

    load: Array
    u: list[float] | None = None
    nominal: Array | None = None
    last: LastStep | None = None
    plan: Plan | None = None
    age: int = 0
    void: bool = False
    missed: bool = False
    loaded: bool = False
