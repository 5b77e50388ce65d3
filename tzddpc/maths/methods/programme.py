"""The quadratic programme that the shipped predictive methods solve."""

from typing import Any, NamedTuple

import numpy as np

from tzddpc.maths import qp
from tzddpc.maths.arrays import Array, first_rows, positive
from tzddpc.maths.methods.base import units_of
from tzddpc.maths.methods.task import Task
from tzddpc.maths.sets.limits import Limits

# The price of passing a limit by one unit of its output, and of the square of that, where missing
# each set-point by one unit costs 1.
_BREACH = 1e2
_BREACH_SQUARED = 1e3
_RIDGE = 1e-9  # on every variable, so that the optimum is unique
_INSIDE = 1e-6  # of a unit: the back-off that keeps a solver's tolerance within a limit
_SETTINGS: dict[str, Any] = {"primal_tol": 1e-10, "cycle_tol": 1000}


class Prediction(NamedTuple):
    """How the N outputs to come depend on v = [u_0 − u_s; …; u_{N−1} − u_s; z].

    They are the outputs under the steady input u_s, plus `effect` @ v. The z are any further
    variables. ‖`penalty` @ v + a constant‖² is a further cost, such as a regulariser.
    """

    effect: Array
    penalty: Array


class Programme:
    """The tracking problem of a task over N steps.

        minimise    Σ ‖y_k − r_k‖²_Q + ‖u_k − u_s‖²_R + input_l1 ‖u_k − u_s‖₁ + ‖Δu_k‖²_rate
                    + the prediction's penalty + a steep price on each slack s_k
        subject to  u_k within `inputs`, |Δu_k| ≤ the task's `rate_for(every)`,
                    y_k within `outputs`, moved in by `margin`, but for s_k ≥ 0.

    u_s is the input that holds the set-point, so that R leaves no offset. The outputs' limits are
    soft, so there is always an input.
    """

    def __init__(
        self, task: Task, horizon: int, prediction: Prediction, margin: Array, every: int = 1
    ) -> None:
        self._horizon = N = horizon
        m = task.sizes[1]
        y_unit, u_unit = units_of(task)
        cost = task.cost
        free_count = prediction.effect.shape[1]
        l1_count = N * m if cost.input_l1 else 0
        # The variables are v in units, then the slacks, and then bounds on |u_k − u_s|.
        count = free_count + N + l1_count
        self._unit = u_unit
        v = np.eye(free_count, count) * np.append(np.tile(u_unit, N), np.ones(count - N * m))
        moves = v[: N * m]
        slacks = np.eye(N, count, free_count)
        sizes = np.eye(l1_count, count, free_count + N) * np.tile(u_unit, N)[:l1_count, None]
        outputs = prediction.effect @ v
        changes = moves - np.eye(N * m, k=-m) @ moves

        def over_horizon(weight: Array | None) -> Array:
            return np.kron(np.eye(N), np.zeros((m, m)) if weight is None else weight)

        scale = float(positive(np.diag(cost.Q) @ y_unit**2))
        penalty = prediction.penalty @ v
        self._pull_of_outputs = 2 * outputs.T @ over_horizon(cost.Q) / scale
        self._pull_of_penalty = 2 * penalty.T / scale
        pull_of_changes = 2 * changes.T @ over_horizon(cost.rate) / scale
        self._pull_of_last = -pull_of_changes[:, :m]
        self._price = _BREACH * slacks.sum(axis=0) + cost.input_l1 * sizes.sum(axis=0) / scale
        hessian = (
            self._pull_of_outputs @ outputs
            + self._pull_of_penalty @ penalty
            + pull_of_changes @ changes
            + 2 * moves.T @ over_horizon(cost.R) @ moves / scale
            + 2 * _BREACH_SQUARED * slacks.T @ slacks
            + _RIDGE * np.eye(count)
            + np.sqrt(_RIDGE) * np.diag(sizes.any(axis=0) * self._price)
        )

        self._of_outputs, self._output_room = _sides(task.outputs, y_unit, margin)
        self._of_inputs, self._input_room = _sides(task.inputs, u_unit, np.zeros(m))
        rate = task.rate_for(every)
        self._rate = rate * (1 - 1e-9)  # so that rounding does not pass it
        self._of_changes, self._change_room = _sides(Limits(-rate, rate), u_unit, np.zeros(m))
        lower, upper = task.outputs.interval_hull()
        self._aims = lower + margin, upper - margin
        self._hull = task.inputs.interval_hull()
        if task.inputs.is_box:  # the answer is clipped to it, so it needs no back-off
            self._input_room = self._input_room + _INSIDE
        self._change_room = self._change_room + _INSIDE
        soft = np.repeat(slacks, len(self._output_room), axis=0)
        rows = np.vstack(
            [
                np.kron(np.eye(N), self._of_outputs) @ outputs - soft,
                np.kron(np.eye(N), self._of_inputs) @ moves,
                np.kron(np.eye(N), self._of_changes) @ changes,
                -slacks,
                moves[:l1_count] - sizes,
                -moves[:l1_count] - sizes,
            ]
        )
        self._zeros = np.zeros(N + 2 * l1_count)
        self._problem = (hessian + hessian.T) / 2, rows
        self.reset()

    def reset(self) -> None:
        """Forget the last plan, from which the solver would start."""
        self._solver: qp.Workspace | None = None

    def aim(self, schedule: Array) -> Array:
        """Return the set-point of the horizon's end, held to the limits: where a plan may rest."""
        return np.clip(schedule[: self._horizon][-1], *self._aims)

    def solve(
        self, free: Array, constant: Array, schedule: Array, steady: Array, last: Array | None
    ) -> Array:
        """Return the first input of the best plan.

        `free` are the outputs under the `steady` input, (N, p), and `constant` is the penalty's.
        `last` is the input in force; without it, the first change is free of its limit.
        """
        N = self._horizon
        references = first_rows(schedule, N)
        from_last = np.zeros_like(steady) if last is None else last - steady
        gradient = (
            self._pull_of_outputs @ np.nan_to_num(free - references).ravel()
            + self._pull_of_penalty @ constant
            + self._pull_of_last @ from_last
            + self._price
        )
        change_room = np.tile(self._change_room, (N, 1))
        change_room[0] += qp.NO_BOUND if last is None else self._of_changes @ from_last
        upper = np.concatenate(
            [
                (self._output_room - free @ self._of_outputs.T).ravel(),
                np.tile(self._input_room - self._of_inputs @ steady, N),
                change_room.ravel(),
                self._zeros,
            ]
        )
        u = steady + self._unit * self._optimum(gradient, upper)[: len(steady)]
        if last is not None:
            u = np.clip(u, last - self._rate, last + self._rate)
        return np.clip(u, *self._hull)

    def _optimum(self, gradient: Array, upper: Array) -> Array:
        """Start from the last plan's active limits, and afresh if that fails."""
        if self._solver is not None:
            self._solver.update(gradient, upper)
            exit, plan = self._solver.solve()
            if exit is qp.OPTIMAL:
                return plan
        hessian, rows = self._problem
        self._solver = qp.Workspace(hessian, gradient, rows, upper, **_SETTINGS)
        exit, plan = self._solver.solve()
        if exit is not qp.OPTIMAL:
            self._solver = None
            raise exit.error()
        return plan


def _sides(limits: Limits, unit: Array, margin: Array) -> tuple[Array, Array]:
    """Return each bound that is present as a row of normals @ x ≤ room, in units."""
    normals = np.vstack([limits.matrix, -limits.matrix])
    room = np.append(limits.upper, -limits.lower) - np.abs(normals) @ margin
    size = np.abs(normals) @ unit
    present = np.isfinite(room)
    roomy = np.tile(limits.upper > limits.lower, 2)  # an equality has no inside
    return (normals / size[:, None])[present], (room / size - _INSIDE * roomy)[present]
