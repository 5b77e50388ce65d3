"""Dense quadratic programs, by DAQP's active-set method.

Each program is to minimise ½ xᵀ hessian x + gradient·x subject to lower ≤ rows x ≤ upper. If there
are more bounds than rows, the first ones are on x itself.
"""

from enum import Enum
from typing import NamedTuple

import daqp
import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array

NO_BOUND = 1e30
"""DAQP's infinity. A bound must not be larger than this."""

EQUALITY = 5
"""In `marks`, a row that is always active. 1 marks a row as active at the start, and 0 as idle."""


class Exit(Enum):
    """How a solve has ended. The values are DAQP's flags.

    Only `OPTIMAL` is an answer. `INEXACT` has a point that breaks a row by more than the tolerance,
    which is of use only to a caller that checks the rows itself.
    """

    OPTIMAL = 1
    INEXACT = 4
    INFEASIBLE = -1
    CYCLING = -2
    UNBOUNDED = -3
    ITERATION_LIMIT = -4
    NOT_CONVEX = -5
    OVERDETERMINED_START = -6
    TIME_LIMIT = -7
    UNKNOWN = None

    def error(self) -> SolverError:
        """Return the error for a solve that should not have ended so."""
        return SolverError(f"DAQP ended as {self.name.lower().replace('_', ' ')}")


# Every step of a controller comes by here, and a module's names are quicker than an Enum's.
OPTIMAL = Exit.OPTIMAL
INFEASIBLE = Exit.INFEASIBLE
_UNKNOWN = Exit.UNKNOWN
_EXITS = {each.value: each for each in Exit}


class Answer(NamedTuple):
    """The end of a solve. `x` and the rows' multipliers mean nothing after most exits."""

    exit: Exit
    x: Array
    multipliers: Array


def solve(
    hessian: Array,
    gradient: Array,
    rows: Array,
    upper: Array,
    lower: Array | None = None,
    marks: Array | None = None,
    **settings: float,
) -> Answer:
    """Solve one program, which must have a row. `settings` are DAQP's, such as `primal_tol`.

    >>> solve(np.eye(2), np.array([-3.0, 1.0]), np.array([[1.0, 0.0]]), np.array([2.0])).x
    array([ 2., -1.])
    """
    x, _, flag, found = daqp.solve(hessian, gradient, rows, upper, lower, marks, **settings)
    return Answer(_EXITS.get(flag, _UNKNOWN), x, found["lam"])


class Workspace:
    """A program whose gradient and bounds change. Each solve starts from the last active set.

    It cannot be copied. After any exit but `OPTIMAL`, make a new one.
    """

    def __init__(
        self,
        hessian: Array,
        gradient: Array,
        rows: Array,
        upper: Array,
        lower: Array | None = None,
        marks: Array | None = None,
        **settings: float,
    ) -> None:
        self._model = daqp.Model()
        self._model.settings = settings
        # DAQP keeps pointers into what it is given, so these must stay alive.
        self._given = hessian, rows, lower, marks
        self._vectors = gradient, upper, lower
        self._flag = self._model.setup(hessian, gradient, rows, upper, lower, marks)[0]
        self._seconds: float | None = None

    @property
    def is_ready(self) -> bool:
        """Whether DAQP has accepted the program, and the rows that were marked as active."""
        return bool(self._flag >= 0)

    def update(self, gradient: Array, upper: Array, lower: Array | None = None) -> None:
        """Change the program's vectors. Without `lower`, those bounds stay."""
        if lower is None:
            self._flag = self._model.update(f=gradient, bupper=upper)
            self._vectors = gradient, upper, self._vectors[2]
        else:
            self._flag = self._model.update(f=gradient, bupper=upper, blower=lower)
            self._vectors = gradient, upper, lower

    def solve(self, seconds: float | None = None) -> tuple[Exit, Array]:
        """Solve within so many seconds, if they are given. Return the exit and x."""
        if self._flag < 0:
            return _EXITS.get(self._flag, _UNKNOWN), np.empty(0)
        if seconds != self._seconds:
            self._model.settings = {"time_limit": seconds or 0.0}
            self._seconds = seconds
        x, _, flag, _ = self._model.solve()
        return _EXITS.get(flag, _UNKNOWN), x
