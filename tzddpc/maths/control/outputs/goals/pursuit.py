"""From soft limits and prices to a proposal: the target, the tracker and the look-ahead in turn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import square_root
from tzddpc.maths.control.outputs.goals.lookahead import Lookahead
from tzddpc.maths.control.outputs.goals.schedules import Goals
from tzddpc.maths.control.outputs.goals.target import Target
from tzddpc.maths.control.outputs.problem import Problem
from tzddpc.maths.control.outputs.solver import Solver
from tzddpc.maths.control.outputs.tracker import FAR, Path, Weights, tracking_problem
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions

_NO_BOUND = 1e15  # half-ranges
_LEAST_WEIGHT = 1e-6  # of an output, against the largest
_HANDING_OVER = 0.03  # the share of R that stays where inputs can stand in for each other


class Proposal(NamedTuple):
    """An input, and the tracker's `problem` with its answer x to θ, which give its cost."""

    u: Array
    problem: Problem
    x: Array
    theta: Array


class Pursuit:
    """The three stages, for given rows of the soft limits and outputs with a set-point.

    Attributes
    ----------
    normals, middles, units : arrays
        A soft row is its middle plus its unit times its normal times the normalised outputs.
    ways : array
        For each soft row, the way in which a set-point is moved onto it. The outputs that weigh
        least in the cost move most.
    tracks : bool
        Whether any output is drawn to a set-point.
    moves : int
        How many of the tracker's variables are moves.
    """

    def __init__(self, assumed: Assumptions, tracked: Array, rows: Array, *, priced: bool) -> None:
        signals = assumed.dynamics.signals
        solver = assumed.settings.solver
        y_scale, self._input_scale, _ = signals.split(signals.scale)
        self.middles = rows @ signals.split(signals.mean).y
        self.units = np.abs(rows) @ y_scale
        self.normals = rows * y_scale / self.units[:, None]
        path = Path(assumed, aimed=True)
        weights = Weights.of(assumed, tracked)
        own = np.diag(weights.Q) / np.diag(weights.Q).max(initial=1e-300)
        self.ways = self.normals / np.maximum(own, _LEAST_WEIGHT)
        self.tracks = bool(weights.Q.any())
        if priced and 0 < len(square_root(weights.Q)) < assumed.dynamics.m:
            # A new price can hand the work from one input to another. A full pull towards their
            # steady values would drag the outputs off their set-points meanwhile.
            weights = weights._replace(R=_HANDING_OVER * weights.R, rate=weights.rate + weights.R)
        self.target = Target(assumed, path, weights, self.normals)
        self.tracker = tracking_problem(assumed, path, weights)
        self.lookahead = Lookahead(assumed, path, weights, self.normals, priced=priced)
        self.moves = len(path.moves) * assumed.dynamics.m
        self._tracker = Solver(self.tracker, solver)
        self._lookahead = Solver(self.lookahead.problem)  # exact, as for the target

    def reset(self) -> None:
        """Forget the warm starts."""
        self.target.reset()
        self._tracker.reset()
        self._lookahead.reset()

    def soft_now(self, goals: Goals) -> Array:
        """Return the soft bounds at the first step that the next input can affect, (2, r)."""
        assert goals.soft is not None
        return self._normalised(goals.soft[min(self.lookahead.checks[0], len(goals.soft) - 1)])

    def propose(self, theta: Array, goals: Goals, limits: Array, hard: Array) -> Proposal | None:
        """Return the proposal, or None if the target or the tracker has no answer.

        θ is a plain tracker's. `limits` are the bounds of the `Assumptions`, infinity and zero, and
        `hard` are those within which the outputs' rows should rest.
        """
        m = len(self._input_scale)
        target = self.target
        lookahead = self.lookahead
        price = np.zeros((1, m)) if goals.price is None else goals.price
        rest = target.find(theta, limits, hard, self.soft_now(goals), self._relative(price[0]))
        if rest is None:
            return None
        theta = np.concatenate((theta, np.zeros(m), rest))
        x = self._tracker.attempt(theta, self.tracker.room(limits))
        if x is None:
            return None
        assert goals.soft is not None
        soft = self._normalised(lookahead.tightest(goals.soft))
        shared = soft[..., : hard.shape[1]]
        np.clip(shared, -hard[::-1], hard, out=shared)
        if self.tracks and (price[: lookahead.edges[-1]] == price[0]).all():
            # The target has made all that can be made of a price that stays, at no cost to the
            # set-points. The look-ahead ranks by weights, and would cost them a little.
            price = 0 * price
        prices = self._relative(lookahead.mean_prices(price))
        found = self._lookahead.attempt(
            lookahead.posed(theta, x[: self.moves], prices),
            lookahead.problem.room(np.concatenate((limits, hard.ravel(), soft.ravel()))),
        )
        u = x[:m] if found is None else x[:m] + found[lookahead.changes_at :][:m]
        return Proposal(u, self.tracker, x, theta)

    @np.errstate(over="ignore")  # a huge bound may well become none
    def _normalised(self, soft: Array) -> Array:
        """Turn lower and upper bounds into the bounds of each normal and of its negative."""
        bounds = (soft[..., ::-1, :] - self.middles) * [[1], [-1]] / self.units
        # A band that is absurdly far away is drawn in, and keeps its two sides apart.
        return np.where(bounds > _NO_BOUND, np.inf, np.maximum(bounds, -FAR))

    def _relative(self, price: Array) -> Array:
        """Return the prices of half-ranges, over the largest. So the currency does not matter."""
        if not price.any():
            return price
        price = price / np.abs(price).max() * self._input_scale
        return np.asarray(price / np.abs(price).max())
