"""The form that the tracker and the safety filter share, and its solution by cutting planes."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from tzddpc.errors import SolverError, SolverWarning
from tzddpc.maths import qp
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.tube.slow import extent

TOLERANCE = 1e-8
"""By how much an answer may pass a row. Every row with a tube is moved inwards by far more."""

_ROUNDS, _PER_ROUND = 100, 12
_LEEWAY = 0.01  # of the backoff; with more, an answer would depend on the order of the cuts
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

    def excess(self, x: Array, theta: Array, room: Array) -> Array:
        """Return by how much a point passes the upper and the lower side of each row, (2, rows)."""
        w = np.concatenate((x, theta))
        half = self.radius @ (self.spread @ np.abs(self.terms @ w))
        return np.asarray(np.outer([1, -1], self.value @ w) + half - room.reshape(2, -1))


class _Halfspaces(NamedTuple):
    """Halfspaces: of which side each is, its factors on the rows and terms, and its normal."""

    sides: Array
    signs: Array
    normals: Array
    scale: Array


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
        self._modelled = None if name in _OWN_SOLVERS else _InCvxpy(problem, name)
        self._no_cuts = self._warm = self._cuts(np.empty(0), both[:, 0])
        self._no_bound = np.array([-qp.NO_BOUND])
        self._has_warned = False

    @property
    def pressed(self) -> int:
        """The number of cuts that were active in the last answer."""
        return len(self._warm.sides)

    def reset(self) -> None:
        """Forget the warm start."""
        self._warm = self._no_cuts

    def keeps(self, x: Array, theta: Array, room: Array) -> bool:
        """Check a point against every row, without the solver."""
        values = self._on_x.dot(x) + self._on_theta.dot(theta)
        return bool((self._needs(values) <= room + TOLERANCE).all())

    def solve(self, theta: Array, room: Array, deadline: float | None = None) -> Array | None:
        """Return the best x, which keeps every row; None if there is none.

        `deadline` is a time on `perf_counter`, after which a `TimeoutError` is raised.
        """
        if self._modelled is not None:
            try:
                return self._solve_as_named(self._modelled, theta, room)
            except SolverError as error:
                self._warn_of_stand_in(error)
        gradient, given = self._pull.dot(theta) + self._slope, self._on_theta.dot(theta)
        cuts, y, inner, self._warm = self._warm, -gradient, room - self._inside, self._no_cuts
        active, most = np.ones(len(cuts.sides), np.intc), inner + _LEEWAY * self._inside
        for _ in range(_ROUNDS):
            if len(active):
                upper = (inner[cuts.sides] - cuts.signs.dot(given)) * cuts.scale
                if (found := self._relaxed(gradient, cuts.normals, upper, active)) is None:
                    return None
                y, active = found
            if deadline is not None and perf_counter() > deadline:
                raise TimeoutError
            values = self._on_y.dot(y) + given
            excess = self._needs(values) - most
            if excess.max(initial=0.0) <= TOLERANCE:
                kept = active.nonzero()[0]
                self._warm = (
                    cuts if len(kept) == len(active) else _Halfspaces(*(v[kept] for v in cuts))
                )
                return self._whiten.dot(y)
            new = self._cuts(excess, values)
            cuts = _Halfspaces(*map(np.concatenate, zip(cuts, new, strict=True)))
            active = np.concatenate((active, np.zeros(len(new.sides), np.intc)))
        raise SolverError(f"the cuts did not settle in {_ROUNDS} rounds")

    def attempt(self, theta: Array, room: Array) -> Array | None:
        """Do as `solve` does, but return None if the solver fails too."""
        try:
            return self.solve(theta, room)
        except SolverError:
            return None

    def _solve_as_named(self, solver: _InCvxpy, theta: Array, room: Array) -> Array | None:
        x = solver.solve(theta, room - self._inside)
        if x is not None and not self.keeps(x, theta, room):
            raise SolverError("its answer does not pass the check")
        return x

    def _warn_of_stand_in(self, error: SolverError) -> None:
        if not self._has_warned:
            self._has_warned = True
            message = f"daqp answers in place of the solver {self._name!r}, as that one failed"
            warnings.warn(f"{message} ({error})", SolverWarning, stacklevel=2)

    def _cuts(self, excess: Array, values: Array) -> _Halfspaces:
        """Return the halfspaces of the most broken rows, with the signs that the terms have now."""
        (sides,) = (excess > TOLERANCE).nonzero()
        if len(sides) > _PER_ROUND:
            sides = sides[np.argpartition(excess[sides], -_PER_ROUND)[-_PER_ROUND:]]
        rows, signs = sides % self._rows, np.zeros((len(sides), len(values)))
        signs[np.arange(len(sides)), rows] = np.where(sides < self._rows, 1.0, -1.0)
        signs[:, self._rows :] = self._weights[rows] * np.sign(values[self._rows :])
        normals = signs.dot(self._on_y)
        scale = 1 / np.abs(normals).max(axis=1, initial=1e-9)
        return _Halfspaces(sides, signs, normals * scale[:, None], scale)

    def _needs(self, values: Array) -> Array:
        middle, half = values[: self._rows], self._weights.dot(np.abs(values[self._rows :]))
        return np.concatenate((half + middle, half - middle))

    def _relaxed(
        self, gradient: Array, A: Array, upper: Array, active: Array
    ) -> tuple[Array, Array] | None:
        """Solve with the cuts so far: from this active set, and failing that from none."""
        lower = self._no_bound.repeat(len(upper))
        if upper.max() > qp.NO_BOUND:  # a bound of the warm start has been lifted
            upper, active = np.minimum(upper, qp.NO_BOUND), active * (upper < qp.NO_BOUND)
        for warm in 1, 0:
            ended, y, multipliers = qp.solve(
                self._eye, gradient, A, upper, lower, active * warm, primal_tol=1e-12, cycle_tol=30
            )
            if ended is qp.OPTIMAL or ended is qp.Exit.INEXACT:  # `solve` checks every row itself
                return y, (multipliers != 0).astype(np.intc)
        if ended is qp.INFEASIBLE:
            return None
        raise ended.error()


class _InCvxpy:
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
