"""What a cell of the table measures, and what it may take."""

from dataclasses import dataclass
from typing import Any

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.plant import Plant


@dataclass(frozen=True, eq=False)
class Problem:
    """A controller's arguments, and the closed loop in which its later steps are timed."""

    options: dict[str, Any]
    plant: Plant
    x0: Array
    seed: int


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
