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
_LARGEST = 1e15  # of a gradient or a bound that a solver is shown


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
        self._design = design
        system = design.system
        self.target = SteadyStates(design).innermost()
        self._times = _knots(system)
        knots = len(self._times) - 1
        self._free = free = system.given.m * knots

        # All of these are linear maps of w = [the knots' inputs; θ].
        w = np.eye(free + 1 + 2 * system.size)
        one = w[free]
        drift = w[-system.size :]
        path = self._path(w, self._times)

        C = self._cost_root(path, one, drift)
        self.hessian = np.diag(np.append(np.zeros(free), np.full(knots, _PENALTY)))
        self.hessian[:free, :free] = C[:, :free].T @ C[:, :free]
        self.gradient = np.pad(C[:, :free].T @ C[:, free:], ((0, knots), (0, 0)))

        # Inputs are limited at each knot, and states at each later knot and at the end.
        sides = system.sides
        kinds = system.kind[sides.row]
        first_knot = np.where(kinds == STATE, 1, 0)
        since = np.arange(knots + 1)[:, None] - first_knot
        knot, side = np.nonzero((since >= 0) & (since < knots))
        normals = (sides.sign / sides.unit)[:, None] * system.normals[sides.row]
        H = (normals @ path)[knot, side]
        backoff = np.where(sides.flat, 0.0, BACKOFF)
        room = sides.bound / sides.unit - normals @ system.origin - backoff
        is_soft = (kinds[side] == STATE)[:, None] & (knot[:, None] == np.arange(1, knots + 1))
        self.rows = np.hstack([H[:, :free], -is_soft.astype(float)])
        self.bounds = room[side, None] * one[free:] - H[:, free:]
        self.first_change = (knot == 0) & (kinds[side] == RATE)

    def plan(self, state: Array, load: Array, *, first: bool) -> Plan:
        """Return a plan from the measured state; `first` says that no last input is known."""
        design = self._design
        size = len(state)
        with np.errstate(all="ignore"):
            theta = np.concatenate(
                ([1.0], state - design.system.origin[:size], design.drift(state, load))
            )
            if (inputs := self._solve(theta, first=first)) is not None:
                return Plan(np.append(inputs, theta), partial(self._unroll, state))
            # The feedback alone then steers, and the guard keeps it within the limits.
            u = self.target[size:] + design.tube.loop.K @ (state - self.target[:size])
        path = np.tile(self.target, (design.horizon + 2, 1))
        path[0] = np.append(state, u)
        return Plan(path)

    def _solve(self, theta: Array, *, first: bool) -> Array | None:
        """Return the knots' inputs; None if the state is too far off, or the solver fails."""
        gradient = self.gradient @ theta
        upper = self.bounds @ theta
        if not np.abs(np.append(gradient, upper)).max() < _LARGEST:
            return None
        if first:
            upper[self.first_change] = qp.NO_BOUND
        answer = qp.solve(
            self.hessian, gradient, self.rows, upper, primal_tol=BACKOFF / 10, cycle_tol=50
        )
        return answer.x[: self._free] if answer.exit is qp.OPTIMAL else None

    def _cost_root(self, path: Array, one: Array, drift: Array) -> Array:
        """Return C of the cost ‖C w‖²: the path's distance from the steady state that is nearest to
        the target under the drift. A knot counts for the steps that it spans."""
        system = self._design.system
        times = self._times
        root = _weights(system)
        nearest, basis, D = system.steady_states
        steady = (nearest - system.origin)[:, None] * one + D @ drift
        goal = (self.target - system.origin)[:, None] * one
        gaps = path - steady - basis @ np.linalg.lstsq(root @ basis, root @ (goal - steady))[0]
        lengths = np.sqrt(np.diff(times))[:, None, None]
        on_the_way = lengths * root @ gaps[:-1]
        at_the_end = cost_to_go(system, root) @ gaps[-1, : system.size]
        return np.asarray(np.vstack([*on_the_way, at_the_end]) / np.sqrt(times[-1] / len(times)))

    def _unroll(self, state: Array, point: Array) -> Array:
        path = self._path(point[:, None], np.arange(self._design.horizon + 2))[..., 0]
        path += self._design.system.origin
        path[0, : len(state)] = state
        return path

    def _path(self, w: Array, times: Array) -> Array:
        """Return z − origin at these times, for each column of w = [the knots' inputs; θ]."""
        system = self._design.system
        model = system.model
        size = system.size
        knots = self._times[:-1]
        inputs = w[: self._free].reshape(len(knots), model.m, -1) * system.unit[system.u, None]
        one = w[self._free]
        state, drift = w[self._free + 1 :].reshape(2, size, -1)
        constant = (
            model.center @ system.origin + model.offset + model.noise.center - system.origin[:size]
        )
        push = constant[:, None] * one + drift
        # Where each step lies among the knots: 2.5 is half-way from the third to the fourth.
        places = np.interp(np.arange(times[-1] + 1), knots, np.arange(len(knots)))
        path: list[Array] = []
        for t, place in enumerate(places):
            before = int(place)
            after = min(before + 1, len(knots) - 1)
            share = place % 1
            z = np.concatenate([state, (1 - share) * inputs[before] + share * inputs[after]])
            if t == times[len(path)]:
                path.append(z)
            state = model.center @ z + push
        return np.array(path)


def _weights(system: System) -> Array:
    """Return the root of a step's cost, over z."""
    n = system.given.n
    z = np.eye(len(system.span))
    span = system.span
    limited = system.normals[system.kind == STATE, :n].any(axis=0)
    roots = [
        z[:n] * (np.where(limited, 1.0, _EFFORT) / span[:n])[:, None],
        _EFFORT * z[system.u] / span[system.u, None],
    ]
    changes = (system.kind == RATE) & ~system.flat
    return np.vstack([*roots, _EFFORT * system.normals[changes] / system.upper[changes, None]])


def _knots(system: System) -> Array:
    """Return the steps of the knots, and then that of the plan's end."""
    A, _, _ = system.model.split(system.model.center)
    growth = np.log(max(spectral_radius(A), 1 + 1e-9))
    swing = max(_slewing_steps(system), _responding_steps(system))
    end = max(min(_SWINGS * swing, _LONGEST, np.log(_GROWTH) / growth), 2)
    count = int(min(_KNOTS, end))
    stretch = (end - count) * np.linspace(0, 1, count + 1) ** 4
    return np.round(np.arange(count + 1) + stretch).astype(int)


def _slewing_steps(system: System) -> float:
    """Return how long the slowest input takes to cross its span."""
    changes = (system.kind == RATE) & ~system.flat
    spans = np.abs(system.normals[changes, system.u]) @ system.span[system.u]
    return float((spans / system.upper[changes]).max(initial=0.0))


def _responding_steps(system: System) -> int:
    """Return how long the inputs take to have most of their effect on a state, or to cross its
    span."""
    A, B, _ = system.model.split(system.model.center)
    n = system.given.n
    spans = system.span[:n, None]
    effect = np.zeros((n, B.shape[1]))
    pulse = B * system.span[system.u]
    steps = 0
    while steps < _LONGEST / _SWINGS:
        effect = effect + np.abs(pulse[:n]) / spans
        steps += 1
        pulse = A @ pulse
        left = steps * np.abs(pulse[:n] / spans).max()
        if steps >= system.size and (effect.max() > 1 or left < 0.2 * effect.max()):
            break
    return steps
