"""The target calculation: the steady state that best meets each rank of demands in turn."""

from __future__ import annotations

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import square_root
from tzddpc.maths.control.outputs.problem import Problem
from tzddpc.maths.control.outputs.solver import Solver
from tzddpc.maths.control.outputs.tracker import Path, Weights
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions

STEEPNESS = 1e4
"""How many half-ranges the dearest input would move the target by, if no limit stopped it."""

LEEWAY = 1e-7
"""By how much a later rank may spoil what an earlier one has reached. It covers rounding."""

_STAYING = 1e-3  # the root of the weight on leaving the present state, which settles all ties


class Target:
    """Chooses among the steady states whose inputs keep their limits.

    A *demand* is a row of the steady state that should be within two bounds. There are three
    ranks: the hard limits of the outputs, the soft limits, and the set-points, with equal bounds.
    Each rank in turn gets the least sum of squared misses, and its bounds are then widened to that
    and made firm. Among the steady states that are left, the cheapest is taken.

    One problem serves for all of these solves. Each demand has a firm row, and a row that yields
    to a variable which costs; at most one of them has bounds at a time.

    Attributes
    ----------
    problem : Problem
        Its x is [the coordinates; the misses], and its θ is the tracker's up to the price. Its
        bounds are those of the `Assumptions`, infinity, zero, the firm ones and the yielding ones.
    ends : tuple of int
        Where each rank ends among the demands. The first begins with what is left unanswered of the
        offset, and the hard limits follow from `hard_at` on.
    """

    def __init__(self, assumed: Assumptions, path: Path, weights: Weights, soft: Array) -> None:
        dynamics = assumed.dynamics
        n = dynamics.size
        m = dynamics.m
        h = len(assumed.rows)
        self.hard_at = 0 if dynamics.inputs_only else dynamics.p
        self.size = m + self.hard_at
        # The maps of the path are over [its x; θ up to the price; the coordinates].
        eye = np.eye(path.steady.shape[1])
        coordinates = eye[-self.size :]
        y = path.steady[dynamics.y]
        # What is left unanswered counts as the input that would answer it.
        effect = np.linalg.norm(dynamics.signals.split(dynamics.balance()).u, axis=1)
        unanswered = coordinates[m:] / np.maximum(effect, 1e-6)[: self.hard_at, None]
        ranks = [
            np.vstack([unanswered, assumed.rows[assumed.of_outputs] @ path.steady]),
            soft @ y,
            _unit(square_root(weights.Q)) @ (y - path.references[-1]),
        ]
        self.ends = tuple(np.cumsum([len(each) for each in ranks]).tolist())
        count = self.ends[-1]

        def lifted(rows: Array) -> Array:
            misses = np.zeros((len(rows), count))
            return np.hstack([rows[:, -self.size :], misses, rows[:, path.size : -self.size]])

        demands = lifted(np.vstack(ranks))
        misses = np.eye(demands.shape[1])[self.size :][:count]
        moved = _moved(assumed, path) + dynamics.steady().along[n:].T @ path.price
        cost = np.vstack([_STAYING * lifted(np.vstack([moved, unanswered])), misses])
        inputs = lifted(assumed.rows[assumed.of_inputs] @ path.steady)
        own = np.arange(2 * h).reshape(2, h)[:, assumed.of_inputs]
        firm, yielding = 2 * h + 2 + np.arange(4 * count).reshape(2, 2, count)
        value = np.vstack([inputs, demands, demands - misses])
        sides = np.hstack([own, firm, yielding])
        self.problem = Problem.of(cost, np.zeros(self.size + count), value, sides)
        self._demands = demands
        self._inputs = m
        # One for each rank and one for the price, to keep their warm starts. They are DAQP's
        # whatever the settings say, as the order of the ranks needs an answer that is exact.
        self._solvers = [Solver(self.problem) for _ in range(len(ranks) + 1)]

    def reset(self) -> None:
        """Forget the warm starts."""
        for solver in self._solvers:
            solver.reset()

    def find(
        self, theta: Array, limits: Array, hard: Array, soft: Array, price: Array
    ) -> Array | None:
        """Return the target's coordinates, or None if not even the first solve succeeds.

        θ ends before the price, whose largest entry is ±1 unless all are zero. `limits` are the
        bounds of the `Assumptions`, infinity and zero. `hard` and `soft` have the bounds of each
        row, and then those of its negative.
        """
        bounds = np.zeros((2, self.ends[-1]))
        bounds[:, self.hard_at : self.ends[0]] = hard
        bounds[:, self.ends[0] : self.ends[1]] = soft
        theta = np.concatenate((theta, np.zeros(self._inputs)))
        best = None
        begin = 0
        for solver, end in zip(self._solvers, (*self.ends, None), strict=True):
            if end is None:
                theta[-self._inputs :] = STEEPNESS * price
            if end == begin or (end is None and not price.any()):
                continue
            firm, yielding = rooms = np.full((2, *bounds.shape), np.inf)
            firm[:, :begin] = bounds[:, :begin]
            yielding[:, begin:end] = bounds[:, begin:end]
            x = solver.attempt(theta, self.problem.room(np.concatenate((limits, rooms.ravel()))))
            best = best if x is None else x
            if best is None:
                return None
            if end is not None:
                reached = self._demands[begin:end].dot(np.concatenate((best, theta)))
                own = bounds[:, begin:end]
                np.maximum(own, np.array((reached, -reached)) + LEEWAY, out=own)
                begin = end
        assert best is not None
        return best[: self.size]


def _moved(assumed: Assumptions, path: Path) -> Array:
    """Return how far the steady state is from the present one, along its own coordinates.

    The present outputs are taken as the model has them, since a reading's noise would make an
    undecided target wander.
    """
    dynamics = assumed.dynamics
    z = path.start
    along = dynamics.steady().along
    n = dynamics.size
    y = dynamics.theta @ z[dynamics.phi] + z[dynamics.b]
    on_y = along[dynamics.y].T @ (path.steady[dynamics.y] - y)
    return np.asarray(on_y + along[n:].T @ (path.steady[n:] - z[dynamics.last]))


def _unit(rows: Array) -> Array:
    """Return rows whose largest entry is 1. Within its rank, only the ratios of Q count."""
    return rows / np.abs(rows).max(initial=1e-300)
