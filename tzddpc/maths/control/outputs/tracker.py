"""The tracker: nominal predictive control with soft limits, which proposes each input.

Nothing is guaranteed by it. It alone sees the set-points and the forecast, and it steers back when
there is no safe plan.
"""

from __future__ import annotations

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import square_root
from tzddpc.maths.control.outputs.assumptions import Assumptions
from tzddpc.maths.control.outputs.gain import lqr
from tzddpc.maths.control.outputs.problem import Problem
from tzddpc.maths.control.outputs.safety import blocks

_AT_REST = 3.0  # the weight on the steady state's distance from the set-point, in horizons
_EXCESS = 1e3  # the weight on passing a limit, against an output's largest
_UNIQUE = 1e-4  # the root of a weight that settles what no other does


def tracking_problem(assumed: Assumptions, near: Array) -> Problem:
    """Return the problem whose first m variables are the proposal.

    θ = [z; the set-points for N steps; d for N − 1 later steps]. The bounds are those of the rows,
    with the outputs' moved in to where they may rest, and then infinity and zero. On the way, the
    outputs may pass theirs by half of `near`, so that noise does not set off the penalty.
    """
    dynamics, settings = assumed.dynamics, assumed.settings
    p, m, q, n, N = dynamics.p, dynamics.m, dynamics.q, dynamics.size, settings.horizon
    held, (Q, R, rate, l1) = blocks(N), _weights(assumed)
    moves = held.shape[1]
    sizes = [moves * m, m, 2, moves * m * bool(l1.any()), n, N * p, (N - 1) * q]
    w, count = np.eye(sum(sizes)), sum(sizes[:4])
    inputs, free, slack, norms, z, references, forecast = np.split(w, np.cumsum(sizes)[:-1])
    inputs, references = inputs.reshape(moves, m, -1), references.reshape(N, p, -1)
    path, load = [], z[dynamics.b] - np.outer(dynamics.offset, z[-1])
    for t, u in enumerate(np.tensordot(held, inputs, 1)):
        path.append(np.vstack([z, u]))
        z = dynamics.A @ z + dynamics.B @ u
        if t < N - 1:
            z[dynamics.d] = forecast[t * q : (t + 1) * q]
    fixed, along = dynamics.steady()
    steady = fixed @ z[dynamics.moving :] + along @ free
    outputs = np.array([*(each[dynamics.y] for each in path[1:]), z[dynamics.y]])
    # Inputs count from the value that would hold the steady outputs against each step's d.
    disturbance = np.array([each[dynamics.d] for each in path]) - z[dynamics.d]
    usual = steady[n:] + dynamics.input_at_rest()[:, p:-1] @ disturbance
    if not settings.offset_free:
        signals = dynamics.signals
        references = references + load
        usual[:] = -np.outer(signals.split(signals.mean / signals.scale)[1], z[-1])

    changes = np.diff(inputs, axis=0, prepend=path[0][None, dynamics.last])
    to_go = lqr(dynamics, Q + 1e-6 * np.eye(p), R, rate + 1e-6 * np.eye(m), np.eye(m))[1]
    values, axes = np.linalg.eigh(to_go)
    cost = np.vstack(
        [
            *(square_root(Q) @ (outputs - references)),
            *(square_root(R) @ (np.tensordot(held, inputs, 1) - usual)),
            *(square_root(rate) @ changes),
            (axes * np.abs(values) ** 0.5).T @ (z - steady[:n])[: dynamics.moving],
            (_AT_REST * N) ** 0.5 * square_root(Q) @ (steady[dynamics.y] - references[-1]),
            (_AT_REST * N) ** 0.5 * square_root(R) @ (steady[n:] - usual[-1]),
            _EXCESS**0.5 * slack,
            _UNIQUE * np.vstack([*changes, steady[n:], free, 100 * norms]),
        ]
    )
    linear = (
        _EXCESS / 2 * slack.sum(axis=0) + np.kron(held.sum(axis=0), l1)[: len(norms)] @ norms / 2
    )

    h, rows = len(assumed.rows), []
    index, (none, zero) = np.arange(h), (2 * h, 2 * h + 1)

    def limit(value: Array, upper: Array | int, lower: Array | int, margin: Array | float) -> None:
        rows.append((value, *np.broadcast_arrays(upper, lower, margin, value[:, 0])[:3]))

    def soft(y: Array, excess: Array, margin: Array) -> None:
        value, own = assumed.rows[assumed.of_outputs, dynamics.y] @ y, index[assumed.of_outputs]
        limit(value - excess, own, none, margin)
        limit(value + excess, none, h + own, margin)

    # What the first moves can hardly change must not excuse an excess later on.
    delay = min(dynamics.structure.delay[:m]) // dynamics.structure.every
    for t in range(delay, N):
        soft(outputs[t], slack[int(t > delay + 3)], -near / 2)
    soft(steady[dynamics.y], slack[1], 0 * near)
    own = index[assumed.of_inputs]
    for u in *inputs, steady[n:]:
        limit(assumed.rows[own, n:] @ u, own, h + own, 0.0)
    own = index[assumed.of_rates]
    for change, steps in zip(changes, [1, *held.sum(axis=0)], strict=False):
        limit(assumed.rows[own, n:] @ change / steps, own, h + own, 0.0)
    limit(-slack, zero, none, 0.0)
    if len(norms):
        for sign in 1, -1:
            limit(
                sign * (inputs - usual[held.argmax(axis=0)]).reshape(len(norms), -1) - norms,
                zero,
                none,
                0.0,
            )
    value, upper, lower, margin = map(np.concatenate, zip(*rows, strict=True))
    return Problem.of(cost, linear[:count], value, np.array([upper, lower]), margin)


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
