"""What a cell of the table measures, and what it may take."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.plant import Plant
from tzddpc.pipeline.own.loading import Blueprint


@dataclass(frozen=True, eq=False)
class Problem:
    """How to build a controller, what it first measures, and the loop of its later steps.

    `trial` is called with the plant and the controller. `u0` is the input in force at the start,
    and `reference` the set-point that the controller is then told.
    """

    controller: Blueprint
    plant: Plant | Blueprint
    trial: Callable[..., Any]
    y: Array
    d: Array
    u0: Array | None = None
    formulation: str = "compact"
    reference: Array | None = None


@dataclass(frozen=True)
class Budget:
    """What a build and its first solve may take."""

    seconds: float
    memory_mb: float

    def passed(self, seconds: float, memory_mb: float) -> dict[str, Any] | None:
        """Return the outcome of a cell that takes this much, if that is too much."""
        if seconds > self.seconds:
            return {"status": "over time", "reason": f"needs more than {self.seconds:g} s"}
        if memory_mb > self.memory_mb:
            return {"status": "over memory", "reason": f"needs more than {self.memory_mb:g} MB"}
        return None
