"""What every solver looks like to a controller."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array

_USUAL_GRADIENT = 1e3  # of a cost whose curvature is scaled to about 100


class Size(NamedTuple):
    """The size of a problem as its solver sees it."""

    variables: int
    constraints: int
    nonzeros: int


def cost_scale(gradient: Array) -> float:
    """Return a power of 16 that keeps a far set-point from passing for infeasibility.

    Interior-point solvers judge every residual against the cost's gradient.
    """
    size = float(np.abs(gradient).max(initial=0.0)) / _USUAL_GRADIENT
    return 16.0 ** -math.ceil(math.log(size, 16)) if 1 < size < math.inf else 1.0


class Backend(ABC):
    """Solves one `Program` for changing right-hand sides."""

    name: str
    _native: Any = None
    seconds: float = 0.0
    """The time that the last solve spent in calls to the solver itself."""
    loss: float | None = None
    """The value of a cost that was given as a function."""

    @abstractmethod
    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        """Return the decisions v, or None for an infeasible problem; raise `SolverError` on
        any other outcome. `seconds` is a limit on the time."""

    @abstractmethod
    def size(self) -> Size:
        """Return the problem's size."""

    def reset(self) -> None:
        """Forget any warm start."""
        self._native = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts cold: a solver's own workspace cannot be copied."""
        return vars(self) | {"_native": None}
