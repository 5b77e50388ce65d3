"""Solving a `Problem` by cutting planes on DAQP."""

from __future__ import annotations

import warnings
from time import perf_counter
from typing import NamedTuple

import numpy as np

from tzddpc.errors import SolverError, SolverWarning
from tzddpc.maths import qp
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.modelled import InCvxpy
from tzddpc.maths.control.outputs.problem import TOLERANCE, Problem
from tzddpc.maths.lp import LinearProgram

_ROUNDS = 100
_PER_ROUND = 12
_LEEWAY = 0.01  # of the backoff; with more, an answer would depend on the order of the cuts
_OWN_SOLVERS = (None, "daqp", "daqp-cuts")


class _Cuts(NamedTuple):
    """Halfspaces that each lie round one side of one row.

    Attributes
    ----------
    sides : array
        Which that is, among the upper sides and then the lower ones.
    signs : array
        Each halfspace's factors on the rows' values and on the terms.
    normals, scale : arrays
        Its normal in the solver's variables, and the factor that brought that to a size of 1.
    """

    sides: Array
    signs: Array
    normals: Array
    scale: Array

    def among(self, kept: Array) -> _Cuts:
        return self if len(kept) == len(self.sides) else _Cuts(*(each[kept] for each in self))

    def joined(self, other: _Cuts) -> _Cuts:
        return _Cuts(*map(np.concatenate, zip(self, other, strict=True)))


class Solver:
    """Solves one `Problem` for one θ after another.

    A row with absolute values is the intersection of one halfspace for each choice of their signs.
    Each round adds those that the last answer breaks, and the active ones start the next solve.

    `states/solvers/cuts.py` has the same idea in a loop of its own. These problems are strictly
    convex, so the Hessian is factored once, and a step on which no row binds never calls DAQP.
    Those have a 1-norm and may be flat, so they need DAQP's own regularisation in every round.
    """

    def __init__(self, problem: Problem, name: str | None = None) -> None:
        self.problem = problem
        size = len(problem.linear)
        cost_on_x, cost_on_theta = np.hsplit(problem.cost, [size])
        # In the variables y, with x = whiten y, the Hessian is the identity.
        self._whiten = np.linalg.inv(np.linalg.qr(cost_on_x, mode="r"))
        self._eye = np.eye(size)
        self._pull = (cost_on_x @ self._whiten).T @ cost_on_theta
        self._slope = problem.linear @ self._whiten

        # The `values` of a point are those of the rows, and then those of the terms.
        values = np.vstack([problem.value, problem.terms])
        self._on_x = values[:, :size].copy()
        self._on_theta = values[:, size:].copy()
        self._on_y = self._on_x @ self._whiten
        self._rows = len(problem.value)
        self._weights = problem.radius @ problem.spread
        self._inside = np.tile(problem.backoff, 2)

        self._name = name
        self._modelled = None if name in _OWN_SOLVERS else InCvxpy(problem, name)
        self._no_cuts = self._warm = self._cuts(np.empty(0), values[:, 0])
        self._no_bound = np.array([-qp.NO_BOUND])
        self._has_warned = False

    @property
    def pressed(self) -> int:
        """The number of cuts that were active in the last answer."""
        return len(self._warm.sides)

    def reset(self) -> None:
        """Forget the warm start. A new run is warned anew of a named solver that fails."""
        self._warm = self._no_cuts
        self._has_warned = False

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
                return self._solve_as_named(self._modelled, theta, room, deadline)
            except SolverError as error:
                self._warn_of_stand_in(error)
        gradient = self._pull.dot(theta) + self._slope
        given = self._on_theta.dot(theta)
        aimed = room - self._inside
        accepted = aimed + _LEEWAY * self._inside
        cuts = self._warm
        self._warm = self._no_cuts  # a solve that fails leaves no warm start
        active = np.ones(len(cuts.sides), np.intc)
        y = -gradient  # the answer without any cut
        for _ in range(_ROUNDS):
            if len(active):
                upper = (aimed[cuts.sides] - cuts.signs.dot(given)) * cuts.scale
                if (found := self._relaxed(gradient, cuts.normals, upper, active)) is None:
                    return None
                y, active = found
            if deadline is not None and perf_counter() > deadline:
                raise TimeoutError
            values = self._on_y.dot(y) + given
            excess = self._needs(values) - accepted
            if excess.max(initial=0.0) <= TOLERANCE:
                self._warm = cuts.among(active.nonzero()[0])
                return self._whiten.dot(y)
            new = self._cuts(excess, values)
            cuts = cuts.joined(new)
            active = np.concatenate((active, np.zeros(len(new.sides), np.intc)))
        raise SolverError(f"the cuts did not settle in {_ROUNDS} rounds")

    def attempt(self, theta: Array, room: Array) -> Array | None:
        """Do as `solve` does, but return None if the solver fails too."""
        try:
            return self.solve(theta, room)
        except SolverError:
            return None

    def _solve_as_named(
        self, solver: InCvxpy, theta: Array, room: Array, deadline: float | None
    ) -> Array | None:
        x = solver.solve(theta, room - self._inside)
        if deadline is not None and perf_counter() > deadline:
            raise TimeoutError
        if x is not None and not self.keeps(x, theta, room):
            raise SolverError("its answer does not pass the check")
        return x

    def _warn_of_stand_in(self, error: SolverError) -> None:
        if not self._has_warned:
            self._has_warned = True
            message = f"daqp answers in place of the solver {self._name!r}, as that one failed"
            warnings.warn(f"{message} ({error})", SolverWarning, stacklevel=2)

    def _cuts(self, excess: Array, values: Array) -> _Cuts:
        """Return the halfspaces of the most broken rows, with the signs that the terms have now."""
        (sides,) = (excess > TOLERANCE).nonzero()
        if len(sides) > _PER_ROUND:
            sides = sides[np.argpartition(excess[sides], -_PER_ROUND)[-_PER_ROUND:]]
        rows = sides % self._rows
        signs = np.zeros((len(sides), len(values)))
        signs[np.arange(len(sides)), rows] = np.where(sides < self._rows, 1.0, -1.0)
        signs[:, self._rows :] = self._weights[rows] * np.sign(values[self._rows :])
        normals = signs.dot(self._on_y)
        scale = 1 / np.abs(normals).max(axis=1, initial=1e-9)
        return _Cuts(sides, signs, normals * scale[:, None], scale)

    def _needs(self, values: Array) -> Array:
        """Return the room that a point needs on the upper sides, and then on the lower ones."""
        middle = values[: self._rows]
        half = self._weights.dot(np.abs(values[self._rows :]))
        return np.concatenate((half + middle, half - middle))

    def _relaxed(
        self, gradient: Array, A: Array, upper: Array, active: Array
    ) -> tuple[Array, Array] | None:
        """Solve with the cuts so far: from this active set, and failing that from none."""
        lower = self._no_bound.repeat(len(upper))
        if upper.max() > qp.NO_BOUND:  # a bound of the warm start has been lifted
            active = np.where(upper < qp.NO_BOUND, active, 0)
            upper = np.minimum(upper, qp.NO_BOUND)
        for is_warm in True, False:
            marks = active.copy() if is_warm else np.zeros_like(active)
            ended, y, multipliers = qp.solve(
                self._eye, gradient, A, upper, lower, marks, primal_tol=1e-12, cycle_tol=30
            )
            if ended is qp.OPTIMAL or ended is qp.Exit.INEXACT:  # `solve` checks every row itself
                return y, (multipliers != 0).astype(np.intc)
        if ended is qp.INFEASIBLE or (ended is qp.Exit.CYCLING and _is_empty(A, upper)):
            return None
        raise ended.error()


def _is_empty(A: Array, upper: Array) -> bool:
    """Whether no y has A y ≤ upper. DAQP may go in circles on such rows, and not say so."""
    free = np.full(A.shape[1], np.inf)
    program = LinearProgram(-free, free)
    program.add_rows(A, np.full(len(upper), -np.inf), upper)
    return program.minimize(np.zeros(A.shape[1])) is None
