"""The tracker: nominal predictive control, which proposes each input.

Nothing is guaranteed by it. It alone sees the set-points and the forecast, and it steers back when
there is no safe plan.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import square_root
from tzddpc.maths.control.outputs.gain import lqr
from tzddpc.maths.control.outputs.problem import Problem
from tzddpc.maths.control.outputs.safety import blocks
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions

FAR = 100.0
"""Set-points, forecasts and wishes count as no more than so many half-ranges away."""

_AT_REST = 10.0  # the weight on the steady state's distance from the set-point, in horizons
_EXCESS = 1e4  # the weight on passing a limit, against an output's largest
_UNIQUE = 1e-4  # the root of a weight that settles what no other does


class Weights(NamedTuple):
    """The normalised weights on y, u, the change of u and |u|, of which the largest is 1."""

    Q: Array
    R: Array
    rate: Array
    l1: Array

    @classmethod
    def of(cls, assumed: Assumptions, tracked: Array | None = None) -> Weights:
        """An output that is not `tracked` loses its weight, and all the others keep theirs."""
        signals, cost, unit = assumed.dynamics.signals, assumed.settings.cost, cost_unit(assumed)
        y, u, _ = signals.split(signals.scale)
        if tracked is not None:
            y = y * tracked
        R, rate = (np.outer(u, u) * (0.0 if each is None else each) for each in (cost.R, cost.rate))
        return cls(cost.Q * np.outer(y, y) / unit, R / unit, rate / unit, cost.input_l1 * u / unit)


class Path:
    """The tracker's signals, as maps of [x; θ].

    x holds the moves, the steady state's coordinates, its excess over the limits, what it leaves
    unanswered of the offset, upwards and downwards, and bounds on the inputs' absolute values if
    those cost. θ = [z; the set-points for N steps; d for N − 1 later steps].

    A plant that does not settle has no steady state under more of a load than its inputs can
    answer, or only one that is absurdly far away. So a model with output terms may leave some out.

    If the tracker is `aimed`, it does not choose the steady state. Then θ goes on with the present
    price, and with the target: its coordinates, and what it leaves unanswered.
    """

    def __init__(self, assumed: Assumptions, aimed: bool = False) -> None:
        dynamics, settings = assumed.dynamics, assumed.settings
        p, m, q, n, N = dynamics.p, dynamics.m, dynamics.q, dynamics.size, settings.horizon
        self.aimed = aimed
        self.held = blocks(N)
        moves = self.held.shape[1] * m
        left_out = 0 if dynamics.inputs_only else p
        norms = moves + m if settings.cost.input_l1 else 0
        chosen = [0, 0, 0] if aimed else [m, 1, 2 * left_out]
        given = [m, m, left_out] if aimed else [0, 0, 0]
        sizes = [moves, *chosen, norms, n, N * p, (N - 1) * q, *given]
        parts = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        inputs, self.free, self.slack, self.unanswered, self.norms = parts[:5]
        self.start, references, forecast, self.price = parts[5:9]
        self.size = sum(sizes[:5])
        self.moves = inputs.reshape(-1, m, sum(sizes))
        self.references = references.reshape(N, p, -1)
        self.inputs = np.tensordot(self.held, self.moves, 1)
        self.changes = np.diff(self.moves, axis=0, prepend=self.start[None, dynamics.last])
        path = [z := self.start]
        for t, u in enumerate(self.inputs):
            path.append(z := dynamics.A @ z + dynamics.B @ u)
            if t < N - 1:
                z[dynamics.d] = forecast[t * q : (t + 1) * q]
        self.end = z
        net = self.unanswered[:left_out] - self.unanswered[left_out:] if not aimed else parts[10]
        if aimed:
            self.free = parts[9]
        fixed, along = dynamics.steady()
        self.steady = fixed @ z[dynamics.moving :] + along @ self.free - fixed[:, :left_out] @ net
        self.outputs, d = np.array(path)[1:, dynamics.y], np.array(path)[:-1, dynamics.d]
        # Inputs count from the value that would hold the steady outputs against each step's d.
        against = dynamics.input_at_rest()[:, p:-1] @ (d - z[dynamics.d])
        self.efforts = self.inputs - self.steady[n:] - against
        self.effort_at_rest = 0 * self.free
        if not settings.offset_free:
            origin = dynamics.signals.split(dynamics.signals.mean / dynamics.signals.scale)[1]
            self.references = self.references + z[dynamics.b] - np.outer(dynamics.offset, z[-1])
            self.effort_at_rest = self.steady[n:] + np.outer(origin, z[-1])


def tracking_problem(assumed: Assumptions, path: Path, weights: Weights) -> Problem:
    """Return the problem whose first m variables are the proposal.

    It chooses a steady state within the limits, near the set-point, and the way there. What
    happens to the outputs on that way is left to the safety filter.

    The bounds are those of the rows, then infinity and zero. Unless it is aimed, there follow those
    within which the rows should rest, and last one on the part of the offset that the steady state
    may leave unanswered.
    """
    cost, linear = _objective(assumed, path, weights)
    h, n, rows = len(assumed.rows), assumed.dynamics.size, []
    index, (none, zero) = np.arange(h), (2 * h, 2 * h + 1)

    def limit(value: Array, upper: Array | int, lower: Array | int) -> None:
        rows.append((value, *np.broadcast_arrays(upper, lower, value[:, 0])[:2]))

    if not path.aimed:
        own = index[: assumed.of_inputs.stop]
        value, resting = assumed.rows[own] @ path.steady, 2 * h + 2
        limit(value - path.slack, resting + own, none)
        limit(value + path.slack, none, resting + h + own)
        limit(-path.slack, zero, none)
        limit(path.unanswered, resting + 2 * h, zero)
    own = index[assumed.of_inputs]
    for u in path.moves if path.aimed else (*path.moves, path.steady[n:]):
        limit(assumed.rows[own, n:] @ u, own, h + own)
    own = index[assumed.of_rates]
    for change, steps in zip(path.changes, [1, *path.held.sum(axis=0)], strict=False):
        limit(assumed.rows[own, n:] @ change / steps, own, h + own)
    if len(path.norms):
        efforts = np.vstack([*path.efforts[path.held.argmax(axis=0)], path.effort_at_rest])
        limit(efforts - path.norms, zero, none)
        limit(-efforts - path.norms, zero, none)
    value, upper, lower = map(np.concatenate, zip(*rows, strict=True))
    return Problem.of(cost, linear, value, np.array([upper, lower]), 0 * value[:, 0])


def slack_at(assumed: Assumptions) -> int:
    """Return the variable that says by how much the steady state passes where it should rest."""
    return (blocks(assumed.settings.horizon).shape[1] + 1) * assumed.dynamics.m


def _objective(assumed: Assumptions, path: Path, weights: Weights) -> tuple[Array, Array]:
    """Weigh the way to the steady state, its end by the cost to go, and that state's own cost."""
    dynamics, (Q, R, rate, l1) = assumed.dynamics, weights
    p, m, n, lasting = dynamics.p, dynamics.m, dynamics.size, _AT_REST * len(path.held)
    to_go = lqr(dynamics, Q + 1e-6 * np.eye(p), R, rate + 1e-6 * np.eye(m), np.eye(m))[1]
    (values, axes), target = np.linalg.eigh(to_go), path.steady[dynamics.y] - path.references[-1]
    cost = np.vstack(
        [
            *(square_root(Q) @ (path.outputs - path.references - target)),
            *(square_root(R) @ path.efforts),
            *(square_root(rate) @ path.changes),
            (axes * np.abs(values) ** 0.5).T @ (path.end - path.steady[:n])[: dynamics.moving],
            lasting**0.5 * square_root(Q) @ target,
            lasting**0.5 * square_root(R) @ path.effort_at_rest,
            _EXCESS**0.5 * np.vstack([path.slack, path.unanswered]),
            _UNIQUE * np.vstack([*path.changes, path.steady[n:], path.free, 100 * path.norms]),
        ]
    )
    on_norms = np.kron(np.append(path.held.sum(axis=0), lasting), l1)[: len(path.norms)]
    excess = path.slack.sum(axis=0) + path.unanswered.sum(axis=0)
    return cost, (_EXCESS * excess + on_norms @ path.norms)[: path.size] / 2


def cost_unit(assumed: Assumptions) -> float:
    """Return the cost, in the user's terms, of a unit of the tracker's."""
    signals, cost = assumed.dynamics.signals, assumed.settings.cost
    y, u, _ = signals.split(signals.scale)
    sizes = [
        np.max(np.diag(weight) * scale**2)
        for weight, scale in ((cost.Q, y), (cost.R, u), (cost.rate, u))
        if weight is not None
    ]
    return float(max(*sizes, cost.input_l1 * u.max())) or 1.0
