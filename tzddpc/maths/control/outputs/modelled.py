"""Solving a `Problem` through CVXPY."""

from __future__ import annotations

from typing import Any

import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.problem import Problem


class InCvxpy:
    """The same problem in CVXPY, for a solver that is asked for by name."""

    def __init__(self, problem: Problem, name: Any) -> None:
        import cvxpy as cp  # slow to import, and seldom needed

        from tzddpc.maths import convex

        self._given = problem, name
        self._name = convex.resolve_solver("clarabel" if name == "clarabel-direct" else name)
        self._x = cp.Variable(size := len(problem.linear))
        self._theta = cp.Parameter(problem.value.shape[1] - size)
        self._room = cp.Parameter((2, len(problem.value)))
        w = cp.hstack([self._x, self._theta])
        middle, half = problem.value @ w, 0.0
        if len(problem.terms):
            half = problem.radius @ (problem.spread @ cp.abs(problem.terms @ w))
        objective = cp.sum_squares(problem.cost @ w) / 2 + problem.linear @ self._x
        rows = [half + middle <= self._room[0], half - middle <= self._room[1]]
        self._problem = cp.Problem(cp.Minimize(objective), rows)

    @np.errstate(invalid="ignore")  # CVXPY multiplies its variables' infinite bounds by zeros
    def solve(self, theta: Array, room: Array) -> Array | None:
        """Return the best x, unchecked; None if there is none."""
        from tzddpc.maths import convex

        self._theta.value = theta
        self._room.value = np.minimum(room, 1e4).reshape(2, -1)
        if (status := convex.solve(self._problem, self._name, None)) in convex.INFEASIBLE:
            return None
        if status not in convex.SOLVED:
            raise SolverError(f"{self._name.lower()} ended as {status}")
        return np.asarray(self._x.value)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is built anew: CVXPY's compiled problems do not survive copying."""
        return type(self), self._given
