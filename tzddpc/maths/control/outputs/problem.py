"""The form that the tracker and the safety filter share, and its solution by cutting planes."""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import daqp
import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.slow import extent

TOLERANCE = 1e-8
"""By how much an answer may pass a row. Every row with a tube is moved inwards by far more."""

_ROUNDS, _PER_ROUND = 100, 12
_NO_BOUND = 1e30
_OWN_SOLVERS = (None, "daqp", "daqp-cuts")


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise |cost w|² / 2 + linear x over x, where w = [x; θ], subject to

        ±value w + radius spread |terms w| ≤ room.

    The room of each sign comes from a vector of bounds, of which `sides`, (2, rows), picks the
    entries. The solver aims `backoff` further inside.
    """

    cost: Array
    linear: Array
    value: Array
    sides: Array
    margin: Array
    backoff: Array
    radius: Array
    spread: Array
    terms: Array
    slow: Array

    @classmethod
    def of(
        cls,
        cost: Array,
        linear: Array,
        value: Array,
        sides: Array,
        margin: Array,
        backoff: Array | None = None,
        tube: tuple[Array, Array, Array] | None = None,
        slow: Array | None = None,
    ) -> Problem:
        """Leave out the injections and the terms that no row feels."""
        radius, spread, terms = tube or (value[:, :0], np.zeros((0, 0)), value[:0])
        felt = radius.any(axis=0) & (spread != 0).dot(terms.any(axis=1))
        used = spread[felt].any(axis=0) & terms.any(axis=1)
        parts = radius[:, felt], spread[felt][:, used], terms[used]
        backoff = 0 * margin if backoff is None else backoff
        slow = np.zeros((3, len(value), 0)) if slow is None else slow
        return cls(cost, linear, value, sides, margin, backoff, *parts, slow)

    def room(self, bounds: Array, gap: Array | None = None) -> Array:
        """Return the room of the upper sides, and then that of the lower ones."""
        room = bounds[self.sides] - self.margin
        return (room if gap is None else room - extent(self.slow, gap)).ravel()


class Solver:
    """Solves one `Problem` for one θ after another.

    A row with absolute values is the intersection of one halfspace for each choice of their signs.
    Each round adds those that the last answer breaks, and the active ones start the next solve.
    """

    def __init__(self, problem: Problem, name: str | None = None) -> None:
        self.problem, self._size = problem, len(problem.linear)
        on_x = problem.cost[:, : self._size]
        # In the variables y, with x = whiten y, the Hessian is the identity.
        self._whiten = np.linalg.inv(np.linalg.qr(on_x, mode="r"))
        self._pull = (on_x @ self._whiten).T @ problem.cost[:, self._size :]
        self._slope = problem.linear @ self._whiten
        self._weights, self._rows = problem.radius @ problem.spread, len(problem.value)
        both = np.vstack([problem.value, problem.terms])
        self._on_x, self._on_theta = (each.copy() for each in np.hsplit(both, [self._size]))
        self._on_y, self._eye = self._on_x @ self._whiten, np.eye(self._size)
        self._inside, self._name = np.tile(problem.backoff, 2), name
        self._modelled = None if name in _OWN_SOLVERS else _Modelled(problem, name)
        self.reset()

    def reset(self) -> None:
        """Forget the warm start."""
        self._warm = np.empty(0, int), np.empty((0, len(self._on_x)))

    def keeps(self, x: Array, theta: Array, room: Array) -> bool:
        """Check a point against every row, without the solver."""
        values = self._on_x.dot(x) + self._on_theta.dot(theta)
        return bool((self._needs(values) <= room + TOLERANCE).all())

    def solve(self, theta: Array, room: Array, deadline: float | None = None) -> Array | None:
        """Return the best x, which keeps every row; None if there is none.

        `deadline` is a time on `perf_counter`, after which a `TimeoutError` is raised.
        """
        if self._modelled is not None:
            x = self._modelled.solve(theta, room - self._inside)
            if x is not None and not self.keeps(x, theta, room):
                raise SolverError(f"the answer of {self._name} does not pass the check")
            return x
        gradient, given = self._pull.dot(theta) + self._slope, self._on_theta.dot(theta)
        (sides, cuts), y = self._warm, -gradient
        active, room = np.ones(len(sides), np.intc), room - self._inside
        self.reset()
        for _ in range(_ROUNDS):
            if len(sides):
                found = self._relaxed(gradient, cuts, room[sides] - cuts.dot(given), active)
                if found is None:
                    return None
                y, active = found
            if deadline is not None and perf_counter() > deadline:
                raise TimeoutError
            values = self._on_y.dot(y) + given
            excess = self._needs(values) - room
            (new,) = (~(excess <= self._inside + TOLERANCE)).nonzero()
            if not len(new):
                self._warm = sides[active != 0], cuts[active != 0]
                return self._whiten.dot(y)
            if len(new) > _PER_ROUND:
                new = new[np.argpartition(excess[new], -_PER_ROUND)[-_PER_ROUND:]]
            rows, added = new % self._rows, np.zeros((len(new), len(values)))
            added[np.arange(len(new)), rows] = np.where(new < self._rows, 1.0, -1.0)
            added[:, self._rows :] = self._weights[rows] * np.sign(values[self._rows :])
            sides, cuts = np.concatenate((sides, new)), np.concatenate((cuts, added))
            active = np.concatenate((active, np.zeros(len(new), np.intc)))
        raise SolverError(f"the cuts did not settle in {_ROUNDS} rounds")

    def _needs(self, values: Array) -> Array:
        middle, half = values[: self._rows], self._weights.dot(np.abs(values[self._rows :]))
        return np.concatenate((half + middle, half - middle))

    def _relaxed(
        self, gradient: Array, cuts: Array, upper: Array, active: Array
    ) -> tuple[Array, Array] | None:
        """Solve with the cuts so far: from this active set, and failing that from none."""
        A, upper = cuts.dot(self._on_y), np.minimum(upper, _NO_BOUND)
        size = np.maximum(np.abs(A).max(axis=1), 1e-9)
        A, upper, lower = A / size[:, None], upper / size, np.full(len(A), -_NO_BOUND)
        for start in active * (upper < 1e20), 0 * active:
            y, _, flag, found = daqp.solve(
                self._eye, gradient, A, upper, lower, start, primal_tol=1e-12, cycle_tol=30
            )
            if flag > 0:
                return y, (found["lam"] != 0).astype(np.intc)
        if flag == -1:
            return None
        raise SolverError(f"DAQP ended with flag {flag}")


class _Modelled:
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
        from tzddpc.maths import convex

        self._theta.value, self._room.value = theta, np.minimum(room, 1e4).reshape(2, -1)
        if (status := convex.solve(self._problem, self._name, None)) in convex.INFEASIBLE:
            return None
        if status not in convex.SOLVED:
            raise SolverError(f"{self._name.lower()} ended as {status}")
        return np.asarray(self._x.value)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is built anew: CVXPY's compiled problems do not survive copying."""
        return type(self), self._given
