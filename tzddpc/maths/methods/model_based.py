"""Planning with a linear plant, whether that is learnt or true."""

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.methods.programme import Prediction, Programme
from tzddpc.maths.methods.steady import SteadyState
from tzddpc.maths.methods.task import Task
from tzddpc.maths.methods.terminal import root_of_cost_to_go


class ModelPlanner:
    """Solves the `Programme` for x⁺ = A x + B u + push and y = C x + D u + load.

    The push and the load are taken to hold. The cost after the horizon is that of the optimal
    feedback without limits.
    """

    def __init__(
        self, task: Task, plant: Plant, horizon: int, margin: Array, every: int = 1
    ) -> None:
        A = plant.A
        B = plant.B
        C = plant.C
        D = plant.D
        n, m = B.shape
        self._plant = plant
        self._steady = SteadyState(task, np.hstack([np.eye(n) - A, -B]), np.hstack([C, D]))
        # Each of these maps [x − x_s; the N inputs, less u_s] to a deviation from the steady state.
        inputs = np.eye(horizon * m, n + horizon * m, n).reshape(horizon, m, -1)
        state = np.eye(n, n + horizon * m)
        outputs = []
        for u in inputs:
            state = A @ state + B @ u
            outputs.append(C @ state + D @ u)
        self._outputs_of_start, effect = np.hsplit(np.vstack(outputs), [n])
        self._end_of_start, penalty = np.hsplit(root_of_cost_to_go(task, plant) @ state, [n])
        self.programme = Programme(task, horizon, Prediction(effect, penalty), margin, every)

    def plan(
        self, x: Array, push: Array, load: Array, schedule: Array, last: Array | None
    ) -> Array:
        """Return the first input from the state x."""
        horizon = len(self._outputs_of_start) // len(load)
        steady = self._steady.of(push, self.programme.aim(schedule) - load)
        x_s = steady[: len(x)]
        u_s = steady[len(x) :]
        transient = (self._outputs_of_start @ (x - x_s)).reshape(horizon, -1)
        free = transient + self._plant.measure(x_s, u_s) + load
        return self.programme.solve(free, self._end_of_start @ (x - x_s), schedule, u_s, last)
