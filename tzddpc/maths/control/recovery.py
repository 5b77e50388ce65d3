"""Steering back from a state that has no safe plan. Nothing here is guaranteed."""

from dataclasses import replace

import daqp
import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.design import Design
from tzddpc.maths.control.objective import Objective
from tzddpc.maths.control.program import BACKOFF
from tzddpc.maths.control.running import Plan
from tzddpc.maths.control.signals import Signals
from tzddpc.maths.control.steady_state import SteadyStates
from tzddpc.maths.tube.system import RATE, STATE

_HORIZON = 20
_PENALTY = 1e3  # on the square of a state's excess, against 1 on its distance from the haven
_EFFORT = 1e-2
_UNLIMITED = 1e-2  # the weight of a state that has no limit


class Recovery:
    """Nominal MPC towards the *haven*, the steady state that has most room for its tube.

    Input and rate limits are hard. State limits are soft, with one excess for each step, so that
    the way back to one limit does not lead far past another.

    The problem is to minimise ½ xᵀ hessian x + (gradient θ)·x subject to rows x ≤ bounds θ, less
    the rows of the `first_change` if no input is in force. x holds the decisions and the excesses.
    """

    def __init__(self, design: Design) -> None:
        system, n = design.system, design.definition.model.n
        self._steps, self.haven = design.horizon, SteadyStates(design).roomiest()
        limited = system.normals[system.kind == STATE, :n].any(axis=0)
        Q = np.diag(np.where(limited, 1.0, _UNLIMITED) / system.span[:n] ** 2)
        cost, N = (
            Cost(Q, np.diag(_EFFORT / system.span[system.u] ** 2)),
            max(design.horizon, _HORIZON),
        )
        plain = {"indexing": "standard", "terminal": False, "deadline": None, "offset_free": True}
        definition = replace(design.definition, cost=cost, horizon=N, **plain)  # type: ignore[arg-type]
        model = system.model
        centre = np.column_stack([model.center, model.offset + model.noise.center])
        self.design = design = Design(definition, system, replace(design.tube, drift=None), centre)
        self._signals = signals = Signals(design)
        objective, free = Objective(design, signals), signals.free
        C = objective.terms(cost)[0] @ signals.lift

        sides, kinds = system.sides, system.kind[system.sides.row]
        since = np.arange(N + 1)[:, None] - (kinds == STATE)
        step, side = np.nonzero((since >= 0) & (since < N))
        H = sides.sign[side, None] * (system.normals @ objective.path)[step, sides.row[side]]
        H[:, -1] -= sides.bound[side]
        H = H / sides.unit[side, None] @ signals.lift
        soft = (kinds[side] == STATE)[:, None] * (step[:, None] == np.arange(1, N + 1))
        self.rows, self.bounds = np.hstack([H[:, :free], -1.0 * soft]), -H[:, free:]
        self.bounds[:, -1] -= BACKOFF * ~sides.flat[side]
        self.first_change = (step == 0) & (kinds[side] == RATE)
        self.hessian = np.diag(np.append(np.zeros(free), np.full(N, _PENALTY)))
        self.hessian[:free, :free] = C[:, :free].T @ C[:, :free]
        self.gradient = np.pad(C[:, :free].T @ C[:, free:], ((0, N), (0, 0)))

    def plan(self, state: Array, load: Array, first: bool) -> Plan:
        """Return a plan from the measured state; `first` says that no last input is known."""
        haven, K = self.haven, self.design.tube.loop.K
        with np.errstate(all="ignore"):
            theta = self.design.parameters(state, 0 * state, load, haven[None, : len(load)])
            gradient, upper = self.gradient @ theta, self.bounds @ theta
            if np.abs(np.append(gradient, upper)).max() < 1e15:
                upper[self.first_change & first] = 1e30
                found, _, flag, _ = daqp.solve(
                    self.hessian, gradient, self.rows, upper, primal_tol=BACKOFF / 10, cycle_tol=50
                )
                if flag == 1:
                    return Plan(np.append(found[: self._signals.free], theta), self._unroll)
            # The feedback alone then steers, and the guard keeps it within the limits.
            path = np.tile(haven, (self._steps + 2, 1))
            path[0] = np.append(state, haven[len(state) :] + K @ (state - haven[: len(state)]))
        return Plan(path)

    def _unroll(self, point: Array) -> Array:
        return self._signals.unroll(point)[: self._steps + 2]
