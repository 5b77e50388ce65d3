"""The yardstick: MPC with the true linear plant, as in Rawlings, Mayne and Diehl, "Model Predictive
Control: Theory, Computation, and Design", 2017, chapter 1."""

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.maths.arrays import Array
from tzddpc.maths.methods.base import Rival
from tzddpc.maths.methods.model_based import ModelPlanner
from tzddpc.maths.methods.task import Task
from tzddpc.maths.methods.truth import Truth


class Oracle(Rival):
    """Nominal MPC with the true plant and its Kalman filter. It learns nothing from the data.

        minimise    the task's cost, and after the horizon that of the optimal feedback
        subject to  x⁺ = A x + B (u + input load) + E d + offset,  y = C x + D u + load,
                    the inputs' limits, and softly the outputs'

    It gets the same noisy measurements as any method, and knows neither the noise nor the loads
    that are to come. It keeps no margin, so noise on the state can take it past a limit.
    """

    def __init__(self, task: Task, truth: Truth) -> None:
        plant = truth.plant
        n, m = plant.B.shape
        p = len(plant.C)
        self.horizon = task.horizon
        self._truth = truth
        self._planner = ModelPlanner(task, plant, task.horizon, np.zeros(p))
        # The filter's state is [x; the load on the inputs; the load on the outputs].
        self._A = np.eye(n + m + p)
        self._A[:n, : n + m] = np.hstack([plant.A, plant.B])
        self._C = np.hstack([plant.C, plant.D, np.eye(p)])
        self._noise = np.diag(np.concatenate([np.zeros(n), truth.input_load, truth.load]))
        self._noise[:n, :n] = truth.noise
        super().__init__(task)

    def reset(self, u: ArrayLike | None = None) -> None:
        super().reset(u)
        self._planner.programme.reset()

    def _input(self, y: Array, d: Array) -> Array:
        plant = self._truth.plant
        n, m = plant.B.shape
        if self.started:
            self._estimate(y)
        else:
            self._start(y, d)
        self._d = d
        x, input_load, load = np.split(self._state, [n, n + m])
        push = plant.offset + plant.E @ d + plant.B @ input_load
        return self._planner.plan(x, push, load + plant.D @ input_load, self.schedule, self.u)

    def _start(self, y: Array, d: Array) -> None:
        """A measured state is as good as its sensors. A plant with outputs is known to rest."""
        plant = self._truth.plant
        n, m = plant.B.shape
        self._d = d
        self._state = np.zeros(len(self._A))
        self._covariance = np.zeros_like(self._A)
        if self.task.full_state:
            self._state[:n] = y
            self._covariance[:n, :n] = np.diag(self._truth.sensors)
        else:
            self._state[:n] = plant.rest(np.zeros(m) if self.u is None else self.u, d)

    def _estimate(self, y: Array) -> None:
        assert self.u is not None
        plant = self._truth.plant
        A = self._A
        C = self._C
        state = A @ self._state
        state[: len(plant.A)] += plant.B @ self.u + plant.E @ self._d + plant.offset
        covariance = A @ self._covariance @ A.T + self._noise
        spread = C @ covariance @ C.T + np.diag(self._truth.sensors)
        gain = np.linalg.lstsq(spread, C @ covariance, rcond=1e-12)[0].T
        self._state = state + gain @ (y - C @ state - plant.D @ self.u)
        kept = np.eye(len(A)) - gain @ C
        self._covariance = kept @ covariance @ kept.T + gain * self._truth.sensors @ gain.T
        if self.task.full_state:  # an exact sensor needs no filter, whatever disturbs the state
            exact = np.flatnonzero(self._truth.sensors == 0)
            self._state[exact] = y[exact]
