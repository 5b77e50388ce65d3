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
        signals = assumed.dynamics.signals
        cost = assumed.settings.cost
        unit = cost_unit(assumed)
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

    Attributes
    ----------
    size : int
        The length of x.
    held : (N, moves) array
        Which of the `moves` is the input at each step.
    outputs, references, inputs, efforts : (N, …) arrays
        The signals at each step. An effort is an input less its steady value.
    start, end, steady : arrays
        z now and after N steps, and the steady [z; u], whose coordinates are `free`.
    """

    def __init__(self, assumed: Assumptions, *, aimed: bool = False) -> None:
        dynamics = assumed.dynamics
        settings = assumed.settings
        p = dynamics.p
        m = dynamics.m
        q = dynamics.q
        n = dynamics.size
        N = settings.horizon
        self.aimed = aimed
        self.held = blocks(N)
        moves = self.held.shape[1] * m
        left_out = 0 if dynamics.inputs_only else p
        variables = {
            "moves": moves,
            "coordinates": 0 if aimed else m,
            "slack": 0 if aimed else 1,
            "unanswered": 0 if aimed else 2 * left_out,
            "norms": moves + m if settings.cost.input_l1 else 0,
        }
        parameters = {
            "z": n,
            "references": N * p,
            "forecast": (N - 1) * q,
            "price": m if aimed else 0,
            "target": m if aimed else 0,
            "left by the target": left_out if aimed else 0,
        }
        sizes = variables | parameters
        width = sum(sizes.values())
        starts = np.cumsum(list(sizes.values()))[:-1]
        part = dict(zip(sizes, np.split(np.eye(width), starts), strict=True))
        self.size = sum(variables.values())
        self.slack = part["slack"]
        self.unanswered = part["unanswered"]
        self.norms = part["norms"]
        self.start = part["z"]
        self.price = part["price"]
        self.moves = part["moves"].reshape(-1, m, width)
        self.references = part["references"].reshape(N, p, width)
        self.inputs = np.tensordot(self.held, self.moves, 1)
        self.changes = np.diff(self.moves, axis=0, prepend=self.start[None, dynamics.last])

        # The way, under the forecast.
        states = [self.start]
        for t, u in enumerate(self.inputs):
            states.append(dynamics.A @ states[-1] + dynamics.B @ u)
            if t < N - 1:
                states[-1][dynamics.d] = part["forecast"][t * q : (t + 1) * q]
        self.outputs = np.array(states)[1:, dynamics.y]
        self.end = end = states[-1]

        # The steady state, under the last d.
        if aimed:
            self.free = part["target"]
            net = part["left by the target"]
        else:
            self.free = part["coordinates"]
            net = self.unanswered[:left_out] - self.unanswered[left_out:]
        fixed, along = dynamics.steady()
        self.steady = fixed @ end[dynamics.moving :] + along @ self.free - fixed[:, :left_out] @ net

        # Inputs count from the value that would hold the steady outputs against each step's d.
        d = np.array(states)[:-1, dynamics.d]
        against = dynamics.input_at_rest()[:, p:-1] @ (d - end[dynamics.d])
        self.efforts = self.inputs - self.steady[n:] - against
        self.effort_at_rest = np.zeros_like(self.free)
        if not settings.offset_free:  # the load is not made up for, and u counts from zero
            one = end[-1]
            origin = dynamics.signals.split(dynamics.signals.mean / dynamics.signals.scale).u
            self.references = self.references + end[dynamics.b] - np.outer(dynamics.offset, one)
            self.effort_at_rest = self.steady[n:] + np.outer(origin, one)


def tracking_problem(assumed: Assumptions, path: Path, weights: Weights) -> Problem:
    """Return the problem whose first m variables are the proposal.

    It chooses a steady state within the limits, near the set-point, and the way there. What
    happens to the outputs on that way is left to the safety filter.

    The bounds are those of the rows, then infinity and zero. Unless it is aimed, there follow those
    within which the rows should rest, and last one on the part of the offset that the steady state
    may leave unanswered.
    """
    cost, linear = _objective(assumed, path, weights)
    h = len(assumed.rows)
    n = assumed.dynamics.size
    rows = []
    index = np.arange(h)
    none, zero = (2 * h, 2 * h + 1)

    def limit(value: Array, upper: Array | int, lower: Array | int) -> None:
        """Add rows, with the places of their bounds."""
        rows.append((value, *np.broadcast_arrays(upper, lower, value[:, 0])[:2]))

    if not path.aimed:  # where the steady state should rest
        own = index[: assumed.of_inputs.stop]
        value = assumed.rows[own] @ path.steady
        resting = 2 * h + 2
        limit(value - path.slack, resting + own, none)
        limit(value + path.slack, none, resting + h + own)
        limit(-path.slack, zero, none)
        limit(path.unanswered, resting + 2 * h, zero)
    own = index[assumed.of_inputs]  # the inputs' own limits
    for u in path.moves if path.aimed else (*path.moves, path.steady[n:]):
        limit(assumed.rows[own, n:] @ u, own, h + own)
    own = index[assumed.of_rates]  # a change may take as many steps as the move before it lasts
    for change, steps in zip(path.changes, [1, *path.held.sum(axis=0)], strict=False):
        limit(assumed.rows[own, n:] @ change / steps, own, h + own)
    if len(path.norms):  # each is at least its effort's absolute value
        efforts = np.vstack([*path.efforts[path.held.argmax(axis=0)], path.effort_at_rest])
        limit(efforts - path.norms, zero, none)
        limit(-efforts - path.norms, zero, none)
    value, upper, lower = map(np.concatenate, zip(*rows, strict=True))
    return Problem.of(cost, linear, value, sides=np.array([upper, lower]))


def slack_at(assumed: Assumptions) -> int:
    """Return the variable that says by how much the steady state passes where it should rest."""
    return (blocks(assumed.settings.horizon).shape[1] + 1) * assumed.dynamics.m


def _objective(assumed: Assumptions, path: Path, weights: Weights) -> tuple[Array, Array]:
    """Weigh the way to the steady state, its end by the cost to go, and that state's own cost."""
    dynamics = assumed.dynamics
    Q, R, rate, l1 = weights
    p = dynamics.p
    m = dynamics.m
    n = dynamics.size
    lasting = _AT_REST * len(path.held)
    to_go = lqr(dynamics, Q + 1e-6 * np.eye(p), R, rate + 1e-6 * np.eye(m), np.eye(m))[1]
    values, axes = np.linalg.eigh(to_go)
    target = path.steady[dynamics.y] - path.references[-1]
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
    signals = assumed.dynamics.signals
    cost = assumed.settings.cost
    y, u, _ = signals.split(signals.scale)
    sizes = [
        np.max(np.diag(weight) * scale**2)
        for weight, scale in ((cost.Q, y), (cost.R, u), (cost.rate, u))
        if weight is not None
    ]
    return float(max(*sizes, cost.input_l1 * u.max())) or 1.0
