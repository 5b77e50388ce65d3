"""The memory of a controller of outputs, between two steps."""

from typing import NamedTuple

from tzddpc.maths.arrays import Array


class Past(NamedTuple):
    """What an `OutputController` carries from step to step, beside its core's `Running`.

    Attributes
    ----------
    memory : array, or None
        For the next step, if `u` stays in force. None starts it at rest on that step's y.
    u : (m,) array, or None
        The input in force.
    unsure : int
        For how many more steps the memory still rests on a noisy measurement.
    """

    memory: Array | None = None
    u: Array | None = None
    unsure: int = 0
