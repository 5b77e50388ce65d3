"""Nominal MPC: offset-free after Muske and Badgwell, "Disturbance modeling for offset-free linear
model predictive control", Journal of Process Control 12, 2002."""

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_number
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.methods.base import Rival, usual_input
from tzddpc.maths.methods.model_based import ModelPlanner
from tzddpc.maths.methods.task import Task

_BEYOND_DELAY = 15  # steps, as for an `OutputController`
_BIAS_GAIN = 0.3


class NominalMPC(Rival):
    """MPC that takes the centre of the learnt model for the plant.

        minimise    the task's cost, and after the horizon that of the optimal feedback
        subject to  x⁺ = A x + B u + E d + offset + b,  the inputs' limits, and softly the outputs'

    The bias b takes up `bias_gain` of each error of prediction, and is taken to hold. With outputs,
    x holds them and the model's filters, and their limits are moved in by its noise bound.

    Parameters
    ----------
    horizon : int, optional
        By default the task's; with outputs, 15 steps beyond the delay.
    offset_free : bool, optional
        Whether there is a bias. By default there is with outputs, and none with states.
    """

    _x: Array
    _d: Array
    _bias: Array

    def __init__(
        self,
        task: Task,
        horizon: int | None = None,
        offset_free: bool | None = None,
        bias_gain: float = _BIAS_GAIN,
    ) -> None:
        if not 0 < as_number(bias_gain, "bias_gain") <= 1:
            raise InputError(f"bias_gain is a share above 0, but is {bias_gain}")
        model = task.model
        p, m, _ = task.sizes
        if task.full_state:
            central = model.central_plant
            offset = central.offset + model.noise.center
            margin = np.zeros(p)
            self.horizon = horizon or task.horizon
        else:
            central = model.coefficients.model_set(model.memory, model.signals).central_plant
            offset = central.offset
            margin = model.noise_bound
            self.every = model.every
            self.horizon = horizon or _BEYOND_DELAY + max(model.structure.slots(m))
        if offset_free is None:
            offset_free = not task.full_state
        self._gain = bias_gain if offset_free else 0.0
        self._plant = Plant(central.A, central.B, offset, central.E, np.eye(p, len(offset)))
        self._planner = ModelPlanner(task, self._plant, self.horizon, margin, self.every)
        super().__init__(task)

    def reset(self, u: ArrayLike | None = None) -> None:
        super().reset(u)
        self._planner.programme.reset()

    def _input(self, y: Array, d: Array) -> Array:
        plant = self._plant
        p = len(y)
        if not self.started:
            self._start(y, d)
        else:
            assert self.u is not None
            expected = plant.advance(self._x, self.u, self._d) + self._bias
            self._bias[:p] += self._gain * (y - expected[:p])
            self._x = np.append(y, expected[p:])
        self._d = d
        push = plant.offset + plant.E @ d + self._bias
        return self._planner.plan(self._x, push, np.zeros(p), self.schedule, self.u)

    def _start(self, y: Array, d: Array) -> None:
        """A plant with outputs is at rest, which gives the filters and a first bias."""
        self._x = y
        self._d = d
        self._bias = np.zeros(len(self._plant.A))
        if not self.task.full_state:
            model = self.task.model
            u = usual_input(self.task) if self.u is None else self.u
            matrix, constant = model.memory.at_rest(model.signals)
            self._x = np.append(y, matrix @ np.concatenate([y, u, d]) + constant)
            if self._gain:
                self._bias[: len(y)] = y - self._plant.advance(self._x, u, d)[: len(y)]
