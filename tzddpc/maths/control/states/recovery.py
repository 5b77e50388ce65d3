"""Steering back from a state that has no safe plan. Nothing here is guaranteed."""

from functools import partial

import numpy as np

from tzddpc.maths import qp
from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.objective import cost_to_go
from tzddpc.maths.control.states.problem.program import BACKOFF
from tzddpc.maths.control.states.problem.steady_state import SteadyStates
from tzddpc.maths.control.states.running import Plan
from tzddpc.maths.tube.system import RATE, STATE, System

_KNOTS = 20
_LONGEST = 5000  # steps
_SWINGS = 10  # the look-ahead, in times that the inputs need to cross their own or a state's span
_GROWTH = 1e3  # that an unstable plant may have within it
_PENALTY = 1e2  # on the square of a state's excess, against 1 on its distance from the target
_EFFORT = 0.1  # the root of the weight on an input, on its change, and on a state without limits


class Recovery:
    """Nominal MPC towards a `target`, the steady state that has most room for its tube.

    Input and rate limits are hard. State limits are soft, so that the way back to one does not
    lead far past another. With slow inputs it must look far ahead, or it brakes too late and
    swings ever wider. So the input is linear between a few knots, which lie ever further apart.

    The problem is to minimise ½ xᵀ hessian x + (gradient θ)·x subject to rows x ≤ bounds θ, less
    the rows of the `first_change` if no input is in force. x holds the input and then the excess
    at each knot, in units, and θ = [1; state − origin; drift].
    """

    def __init__(self, design: Design) -> None:
        self._design, system = design, design.system
        self.target, self._times = SteadyStates(design).innermost(), _knots(system)
        times, size = self._times, system.size
        self._free = free = system.given.m * (len(times) - 1)
        w = np.eye(free + 1 + 2 * size)
        one, drift = w[free], w[-size:]
        path = self._path(w, times)  # z − origin
        root = _weights(system)
        nearest, basis, D = system.steady_states
        steady = (nearest - system.origin)[:, None] * one + D @ drift
        goal = (self.target - system.origin)[:, None] * one
        gaps = path - steady - basis @ np.linalg.lstsq(root @ basis, root @ (goal - steady))[0]
        lengths = np.sqrt(np.diff(times))[:, None, None]
        C = np.vstack([*(lengths * root @ gaps[:-1]), cost_to_go(system, root) @ gaps[-1, :size]])
        C /= np.sqrt(times[-1] / len(times))

        sides, kinds = system.sides, system.kind[system.sides.row]
        since = np.arange(len(times))[:, None] - (kinds == STATE)
        knot, side = np.nonzero((since >= 0) & (since < len(times) - 1))
        normals = (sides.sign / sides.unit)[:, None] * system.normals[sides.row]
        H = (normals @ path)[knot, side]
        room = sides.bound / sides.unit - normals @ system.origin - BACKOFF * ~sides.flat
        soft = (kinds[side] == STATE)[:, None] * (knot[:, None] == np.arange(1, len(times)))
        self.rows, self.bounds = (
            np.hstack([H[:, :free], -1.0 * soft]),
            room[side, None] * one[free:] - H[:, free:],
        )
        self.first_change = (knot == 0) & (kinds[side] == RATE)
        self.hessian = np.diag(np.append(np.zeros(free), np.full(len(times) - 1, _PENALTY)))
        self.hessian[:free, :free] = C[:, :free].T @ C[:, :free]
        self.gradient = np.pad(C[:, :free].T @ C[:, free:], ((0, len(times) - 1), (0, 0)))

    def plan(self, state: Array, load: Array, first: bool) -> Plan:
        """Return a plan from the measured state; `first` says that no last input is known."""
        design, target, size = self._design, self.target, len(state)
        with np.errstate(all="ignore"):
            theta = np.concatenate(
                ([1.0], state - design.system.origin[:size], design.drift(state, load))
            )
            gradient, upper = self.gradient @ theta, self.bounds @ theta
            if np.abs(np.append(gradient, upper)).max() < 1e15:
                upper[self.first_change & first] = qp.NO_BOUND
                answer = qp.solve(
                    self.hessian, gradient, self.rows, upper, primal_tol=BACKOFF / 10, cycle_tol=50
                )
                if answer.exit is qp.OPTIMAL:
                    point = np.append(answer.x[: self._free], theta)
                    return Plan(point, partial(self._unroll, state))
            # The feedback alone then steers, and the guard keeps it within the limits.
            path = np.tile(target, (design.horizon + 2, 1))
            path[0] = np.append(state, target[size:] + design.tube.loop.K @ (state - target[:size]))
        return Plan(path)

    def _unroll(self, state: Array, point: Array) -> Array:
        path = self._path(point[:, None], np.arange(self._design.horizon + 2))[..., 0]
        path += self._design.system.origin
        path[0, : len(state)] = state
        return path

    def _path(self, w: Array, times: Array) -> Array:
        """Return z − origin at these times, for each column of w = [the knots' inputs; θ]."""
        system, knots = self._design.system, self._times[:-1]
        model, origin, size = system.model, system.origin, system.size
        inputs = w[: self._free].reshape(len(knots), model.m, -1) * system.unit[system.u, None]
        one, (state, drift) = w[self._free], w[self._free + 1 :].reshape(2, size, -1)
        constant = model.center @ origin + model.offset + model.noise.center - origin[:size]
        push = constant[:, None] * one + drift
        path: list[Array] = []
        for t, place in enumerate(
            np.interp(np.arange(times[-1] + 1), knots, np.arange(len(knots)))
        ):
            before, share = int(place), place % 1
            u = (1 - share) * inputs[before] + share * inputs[min(before + 1, len(knots) - 1)]
            z = np.concatenate([state, u])
            if t == times[len(path)]:
                path.append(z)
            state = model.center @ z + push
        return np.array(path)


def _weights(system: System) -> Array:
    """Return the root of a step's cost, over z."""
    n, z, span = system.given.n, np.eye(len(system.span)), system.span
    limited = system.normals[system.kind == STATE, :n].any(axis=0)
    roots = [
        z[:n] * (np.where(limited, 1.0, _EFFORT) / span[:n])[:, None],
        _EFFORT * z[system.u] / span[system.u, None],
    ]
    changes = (system.kind == RATE) & ~system.flat
    return np.vstack([*roots, _EFFORT * system.normals[changes] / system.upper[changes, None]])


def _knots(system: System) -> Array:
    """Return the steps of the knots, and then that of the plan's end."""
    A, B, _ = system.model.split(system.model.center)
    span, n = system.span, system.given.n
    changes = (system.kind == RATE) & ~system.flat
    slew = (np.abs(system.normals[changes, system.u]) @ span[system.u] / system.upper[changes]).max(
        initial=0.0
    )
    # How long the inputs take to have the most of their effect on a state, or to cross its span.
    effect, pulse, steps = np.zeros((n, B.shape[1])), B * span[system.u], 0
    while steps < _LONGEST / _SWINGS:
        effect, steps = effect + np.abs(pulse[:n]) / span[:n, None], steps + 1
        pulse = A @ pulse
        left = steps * np.abs(pulse[:n] / span[:n, None]).max()
        if steps >= system.size and (effect.max() > 1 or left < 0.2 * effect.max()):
            break
    unstable = np.log(max(spectral_radius(A), 1 + 1e-9))
    end = max(min(_SWINGS * max(slew, steps), _LONGEST, np.log(_GROWTH) / unstable), 2)
    count = int(min(_KNOTS, end))
    return np.round(
        np.arange(count + 1) + (end - count) * np.linspace(0, 1, count + 1) ** 4
    ).astype(int)
