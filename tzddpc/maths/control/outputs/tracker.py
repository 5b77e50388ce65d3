"""The tracker: nominal predictive control, which proposes each input.

Nothing is guaranteed by it. It alone sees the set-points and the forecast, and it steers back when
there is no safe plan.
"""

from __future__ import annotations

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import square_root
from tzddpc.maths.control.outputs.gain import lqr
from tzddpc.maths.control.outputs.problem import Problem
from tzddpc.maths.control.outputs.safety import blocks
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions

_AT_REST = 10.0  # the weight on the steady state's distance from the set-point, in horizons
_EXCESS = 1e4  # the weight on passing a limit, against an output's largest
_UNIQUE = 1e-4  # the root of a weight that settles what no other does


def tracking_problem(assumed: Assumptions) -> Problem:
    """Return the problem whose first m variables are the proposal.

    It chooses a steady state within the limits, near the set-point, and the way there. What
    happens to the outputs on that way is left to the safety filter.

    θ = [z; the set-points for N steps; d for N − 1 later steps]. The bounds are those of the rows,
    then infinity and zero, then those within which the rows should rest, and last one on the part
    of the offset that the steady state may leave unanswered.
    """
    path, dynamics = _Path(assumed), assumed.dynamics
    cost, linear = _objective(assumed, path)
    h, n, rows = len(assumed.rows), dynamics.size, []
    index, (none, zero) = np.arange(h), (2 * h, 2 * h + 1)

    def limit(value: Array, upper: Array | int, lower: Array | int) -> None:
        rows.append((value, *np.broadcast_arrays(upper, lower, value[:, 0])[:2]))

    own = index[: assumed.of_inputs.stop]
    value, resting = assumed.rows[own] @ path.steady, 2 * h + 2
    limit(value - path.slack, resting + own, none)
    limit(value + path.slack, none, resting + h + own)
    limit(-path.slack, zero, none)
    limit(path.unanswered, resting + 2 * h, zero)
    own = index[assumed.of_inputs]
    for u in *path.moves, path.steady[n:]:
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


class _Path:
    """The tracker's signals, as maps of [x; θ]. x holds the moves, the steady state's coordinates,
    its excess over the limits, what it leaves unanswered of the offset, upwards and downwards, and
    bounds on the inputs' absolute values if those cost.

    A plant that does not settle has no steady state under more of a load than its inputs can
    answer, or only one that is absurdly far away. So a model with output terms may leave some out.
    """

    def __init__(self, assumed: Assumptions) -> None:
        dynamics, settings = assumed.dynamics, assumed.settings
        p, m, q, n, N = dynamics.p, dynamics.m, dynamics.q, dynamics.size, settings.horizon
        self.held = blocks(N)
        moves = self.held.shape[1] * m
        unanswered = 0 if dynamics.inputs_only else 2 * p
        norms = moves + m if settings.cost.input_l1 else 0
        sizes = [moves, m, 1, unanswered, norms, n, N * p, (N - 1) * q]
        parts = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        inputs, self.free, self.slack, self.unanswered, self.norms, z, references, forecast = parts
        self.size, self.moves = sum(sizes[:5]), inputs.reshape(-1, m, sum(sizes))
        self.references, inputs = (
            references.reshape(N, p, -1),
            np.tensordot(self.held, self.moves, 1),
        )
        self.changes = np.diff(self.moves, axis=0, prepend=z[None, dynamics.last])
        path = [z]
        for t, u in enumerate(inputs):
            path.append(z := dynamics.A @ z + dynamics.B @ u)
            if t < N - 1:
                z[dynamics.d] = forecast[t * q : (t + 1) * q]
        fixed, along = dynamics.steady()
        self.end, self.steady = z, fixed @ z[dynamics.moving :] + along @ self.free
        if unanswered:
            self.steady -= fixed[:, :p] @ (self.unanswered[:p] - self.unanswered[p:])
        self.outputs, d = np.array(path)[1:, dynamics.y], np.array(path)[:-1, dynamics.d]
        # Inputs count from the value that would hold the steady outputs against each step's d.
        against = dynamics.input_at_rest()[:, p:-1] @ (d - z[dynamics.d])
        self.efforts, self.effort_at_rest = inputs - self.steady[n:] - against, 0 * self.free
        if not settings.offset_free:
            origin = dynamics.signals.split(dynamics.signals.mean / dynamics.signals.scale)[1]
            self.references = self.references + z[dynamics.b] - np.outer(dynamics.offset, z[-1])
            self.effort_at_rest = self.steady[n:] + np.outer(origin, z[-1])


def _objective(assumed: Assumptions, path: _Path) -> tuple[Array, Array]:
    """Weigh the way to the steady state, its end by the cost to go, and that state's own cost."""
    dynamics, (Q, R, rate, l1) = assumed.dynamics, _weights(assumed)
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
    excess = path.slack[0] + path.unanswered.sum(axis=0)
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


def _weights(assumed: Assumptions) -> tuple[Array, Array, Array, Array]:
    """Return the normalised weights on y, u, the change of u and |u|, of which the largest is 1."""
    signals, cost, unit = assumed.dynamics.signals, assumed.settings.cost, cost_unit(assumed)
    y, u, _ = signals.split(signals.scale)
    R, rate = (np.outer(u, u) * (0.0 if each is None else each) for each in (cost.R, cost.rate))
    return cost.Q * np.outer(y, y) / unit, R / unit, rate / unit, cost.input_l1 * u / unit
