"""The way to the target, bent to keep the soft limits and to work when that is cheap."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from tzddpc.maths.arrays import Array, first_rows, spectral_radius
from tzddpc.maths.control.cost import square_root
from tzddpc.maths.control.outputs.problem import Problem
from tzddpc.maths.control.outputs.tracker import Path, Weights
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions

FURTHEST = 800
"""The steps that it sees of a plant which never settles."""

_TIME_CONSTANTS = 3.0  # of the slowest mode, after which an input no longer matters
_BLOCKS = 17  # at most, each longer than the one before by the same factor
_LEAST_EFFORT = 1e-3  # the weight on an input, where the user's cost has none
_PRICE = 10.0  # the weight on the dearest price, against that on the inputs
_RANK = 1000.0  # how much more each further rank weighs than the one below
_SOFT_OVER_PRICE = 1e4  # on a slow plant, the last bit of a soft limit costs much input
_HARD = 300.0  # over the soft limits; the one excess of a hard limit counts at every step


class Lookahead:
    """A problem that changes the tracker's inputs, by a constant in each of some blocks of steps.

    It sees as far ahead as the plant remembers an input, which is mostly far beyond the tracker's
    horizon. An excess over where the hard limits let the outputs rest costs most. Next come the
    largest excess over each soft limit in each block, a change of the outputs that have a
    set-point, the price of the inputs, and last their change. So if there is no excess and no
    price, it changes nothing. The excesses are squared: a penalty that is exact makes the inputs
    ring on a plant that rests on a soft limit.

    The soft limits are checked a dead time after the first, the middle and the last step of each
    block. With the last alone, a plan would put off an inverse response to where no check sees it,
    and would do so again at every step.

    Attributes
    ----------
    problem : Problem
        Its x is [the hard excesses; the changes; the soft excesses], and `posed` gives its θ. Its
        bounds are those of the `Assumptions`, infinity and zero; those within which the outputs'
        rows should rest; and then those of the soft rows, for each check.
    changes_at : int
        Where the change of the first input is in x.
    edges : (blocks + 1,) array
        The step at which each block begins, and that at which the last ends.
    checks : (checks + 1,) array
        The row of a schedule of soft limits at which each check is, and an end for the last. A
        check stands for all the rows up to the next, so that no limit is seen too late.
    """

    def __init__(
        self, assumed: Assumptions, path: Path, weights: Weights, soft: Array, *, priced: bool
    ) -> None:
        dynamics = assumed.dynamics
        hard = assumed.rows[assumed.of_outputs, assumed.dynamics.y]
        m = dynamics.m
        n = dynamics.size
        h = len(assumed.rows)
        self.changes_at = len(hard)
        self.edges = edges = _edges(assumed)
        lengths = np.diff(edges)
        delay = dynamics.least_delay
        checked = np.unique([edges[:-1], edges[:-1] + lengths // 2, edges[1:] - 1])
        self.checks = np.append(checked, edges[-1]) + delay

        # Each signal is a map of [x; θ]. `lift` leads from those to the tracker's own.
        count = len(lengths)
        moves = len(path.moves) * m
        unknown = [len(hard), count * m, count * len(soft)]
        self._set_points = np.s_[n : n + path.references.shape[0] * dynamics.p]
        kept = np.delete(np.eye(path.steady.shape[1] - path.size), self._set_points, axis=1)
        sizes = [*unknown, kept.shape[1], moves, count * m]
        width = sum(sizes)
        beyond, changes, excesses, theta, planned, prices = np.split(
            np.eye(width), np.cumsum(sizes)[:-1]
        )
        changes, excesses, prices = (
            each.reshape(count, -1, width) for each in (changes, excesses, prices)
        )
        lift = np.vstack([planned, np.zeros((path.size - moves, width)), kept @ theta])
        planned_y, planned_u = _extended(assumed, path, self.checks[-1])
        shifts = _shifts(assumed, changes, edges, self.checks[-1])
        ends = edges[1:] - 1 + delay
        within = self.checks[:-1]
        means = np.array([planned_u[a:b].mean(axis=0) for a, b in pairwise(edges)])
        inputs = means @ lift + changes

        # The cost. A block counts by its length, and the price is a pull on the changes.
        R = weights.R + _LEAST_EFFORT * np.eye(m)
        Q, on_price, on_excess = _ranked(weights.Q, np.diag(R + weights.rate).max(), priced=priced)
        root = np.sqrt(lengths)[:, None, None]
        spans = np.sqrt(np.diff(self.checks))[:, None, None]
        cost = np.vstack(
            [
                math.sqrt(_HARD * on_excess * edges[-1]) * beyond,
                *(root * math.sqrt(on_excess) * excesses),
                *(spans * (square_root(Q) @ shifts[within])),
                *(root * (square_root(R) @ (changes + on_price * np.linalg.solve(R, prices)))),
                *(square_root(weights.rate) @ np.diff(changes, axis=0, prepend=0)),
            ]
        )

        rows: list[tuple[Array, Array]] = []

        def limit(values: Array, sides: Array) -> None:
            """Add rows, (times, rows, width), with their bounds, (2, times or 1, rows)."""
            every = np.broadcast_to(sides, (2, *values.shape[:2]))
            rows.append((values.reshape(-1, width), every.reshape(2, -1)))

        def yielding(values: Array, excess: Array, sides: Array) -> None:
            """Add rows that may pass either of their bounds by an excess."""
            none = np.full(sides.shape[1:], 2 * h)
            limit(values - excess, np.array([sides[0], none]))
            limit(values + excess, np.array([none, sides[1]]))

        # The limits of the inputs and of their rates are firm, and those of the outputs yield.
        own = np.arange(2 * h).reshape(2, 1, h)
        limit(assumed.rows[assumed.of_inputs, n:] @ inputs, own[..., assumed.of_inputs])
        apart = np.append(1, (lengths[:-1] + lengths[1:]) / 2)[:, None, None]
        rates = np.diff(inputs, axis=0, prepend=path.start[None, dynamics.last] @ lift) / apart
        limit(assumed.rows[assumed.of_rates, n:] @ rates, own[..., assumed.of_rates])
        resting = 2 * h + 2 + np.arange(2 * len(hard)).reshape(2, 1, -1)
        yielding(hard @ (planned_y[ends] @ lift + shifts[ends]), beyond, resting)
        of_checks = np.arange(2 * len(within) * len(soft)).reshape(len(within), 2, -1)
        yielding(
            soft @ (planned_y[within] @ lift + shifts[within]),
            excesses[np.searchsorted(edges, checked, "right") - 1],
            2 * h + 2 + resting.size + of_checks.swapaxes(0, 1),
        )
        value = np.vstack([each for each, _ in rows])
        sides = np.hstack([each for _, each in rows])
        self.problem = Problem.of(cost, np.zeros(sum(unknown)), value, sides)

    def posed(self, theta: Array, moves: Array, prices: Array) -> Array:
        """Return θ: the tracker's without the set-points, its moves, and each block's prices."""
        unused = self._set_points
        return np.concatenate((theta[: unused.start], theta[unused.stop :], moves, prices.ravel()))

    def tightest(self, soft: Array) -> Array:
        """Return the tightest of a schedule's lower and upper bounds for each check.

        Where the band moves by more than its width before the next check, both are its middle.
        """
        rows = first_rows(soft, self.checks[-1])
        lower = np.maximum.reduceat(rows[:, 0], self.checks[:-1])
        upper = np.minimum.reduceat(rows[:, 1], self.checks[:-1])
        crossed = lower > upper
        lower[crossed] = upper[crossed] = lower[crossed] / 2 + upper[crossed] / 2
        return np.stack([lower, upper], axis=1)

    def mean_prices(self, price: Array) -> Array:
        """Return the mean of a schedule's prices in each block."""
        rows = first_rows(price, self.edges[-1])
        shares = np.repeat(1 / np.diff(self.edges), np.diff(self.edges))
        return np.asarray(np.add.reduceat(rows * shares[:, None], self.edges[:-1]))


def _ranked(Q: Array, effort: float, *, priced: bool) -> tuple[Array, float, float]:
    """Return the weights on the outputs with a set-point, on the price, and on a soft excess."""
    on_price = _PRICE * effort if priced else 0.0
    if priced and Q.any():
        Q = Q / Q.max() * _RANK * on_price
    return Q, on_price, max(_RANK * max(effort, Q.max()), _SOFT_OVER_PRICE * on_price)


def _edges(assumed: Assumptions) -> Array:
    """Return the edges of the blocks. An unstable mode counts by the time in which it grows.

    A last block is as long as all the others, so that a plan must end in an input that can be held.
    Otherwise it could keep a limit against an inverse response with an input that runs away.
    """
    dynamics = assumed.dynamics
    own = np.s_[: dynamics.memory.stop]
    growth = math.log(max(spectral_radius(dynamics.A[own, own]), 1e-3))
    remembered = _TIME_CONSTANTS / max(abs(growth), 2 * _TIME_CONSTANTS / FURTHEST)
    needed = min(remembered + _crossing(assumed), FURTHEST / 2)
    steps = round(max(needed, assumed.settings.horizon))
    edges = np.union1d(0, np.geomspace(1, steps, _BLOCKS).round().astype(int))
    return edges if growth * steps > 1 else np.append(edges, 2 * steps)


def _crossing(assumed: Assumptions) -> float:
    """Return the steps that the slowest input needs from one of its limits to the other."""
    settings = assumed.settings
    if settings.rate is None:
        return 0.0
    lower, upper = settings.inputs.interval_hull()
    signals = assumed.dynamics.signals
    spans = np.where(np.isfinite(upper - lower), upper - lower, 2 * signals.split(signals.scale).u)
    moving = settings.rate > 0
    return float(np.max(spans[moving] / settings.rate[moving], initial=0.0))


def _extended(assumed: Assumptions, path: Path, steps: int) -> tuple[Array, Array]:
    """Return the tracker's outputs and inputs, with the target's input after its horizon."""
    dynamics = assumed.dynamics
    z = path.end
    outputs = list(path.outputs)
    inputs = list(path.inputs)
    while len(outputs) < steps:
        inputs.append(path.steady[dynamics.size :])
        z = dynamics.A @ z + dynamics.B @ inputs[-1]
        outputs.append(z[dynamics.y])
    return np.array(outputs), np.array(inputs)


def _shifts(assumed: Assumptions, changes: Array, edges: Array, steps: int) -> Array:
    """Return what the changes add to the outputs after each step. The last change holds."""
    dynamics = assumed.dynamics
    outputs = []
    z = np.zeros((dynamics.size, changes.shape[-1]))
    for block in np.searchsorted(edges[1:-1], np.arange(steps), "right"):
        z = dynamics.A @ z + dynamics.B @ changes[block]
        outputs.append(z[dynamics.y])
    return np.array(outputs)
