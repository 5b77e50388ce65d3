"""PI control: tuned after Skogestad, "Simple analytic rules for model reduction and PID controller
tuning", Journal of Process Control 13, 2003."""

from collections.abc import Callable

import numpy as np

from tzddpc.errors import GainError
from tzddpc.maths.arrays import Array, as_count
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.methods.base import Rival, usual_input
from tzddpc.maths.methods.task import Task

_FASTEST = 0.2  # of the plant's lag: SIMC's own choice, the dead time, can be next to nothing


class PI(Rival):
    """A PI loop for each weighed output, paired by relative gain and tuned by SIMC.

    A step response is taken for a gain k, a lag τ and a dead time θ. The proportional gain is then
    τ / (k (τ_c + θ)), and the integral time is min(τ, 4 (τ_c + θ)). The law gives the change of
    input, so it does not wind up.

    Limits count as their interval hulls. The set-point is held one noise bound of the model inside
    those of the outputs.

    Parameters
    ----------
    responses : function, optional
        From a number of samples to the true step responses at each, (samples + 1, p, m). By
        default it is tuned on the central model's.
    every : int, optional
        The samples for which it holds an input; by default the model's.
    """

    def __init__(
        self, task: Task, responses: Callable[[int], Array] | None = None, every: int | None = None
    ) -> None:
        from scipy.optimize import linear_sum_assignment

        model = task.model
        if model.gains is None or not np.isfinite(model.gains[1]).all():
            raise GainError("PI is tuned on step responses, and this plant's do not settle")
        p, m, _ = task.sizes
        self.every = model.every if every is None or not responses else as_count(every, "every")
        if responses is None:
            settling = central_responses(model)
        else:
            settling = responses(2 * model.structure.forgetting)[:: self.every]
        weighed = np.flatnonzero((np.diag(task.cost.Q) > 0) & ~np.isnan(task.cost.reference))
        gains = settling[-1, weighed, :m]
        rows, columns = linear_sum_assignment(np.abs(gains * np.linalg.pinv(gains).T - 1))
        self.proportional = np.zeros((m, p))
        self.integral = np.zeros((m, p))
        for i, j in zip(weighed[rows], columns, strict=True):
            if settling[-1, i, j]:
                gain, time = simc(settling[:, i, j])
                self.proportional[j, i] = gain
                self.integral[j, i] = gain / time
        lower, upper = task.outputs.interval_hull()
        self._aims = lower + model.noise_bound, upper - model.noise_bound
        self._inputs = task.inputs.interval_hull()
        self._rate = task.rate_for(self.every) * (1 - 1e-9)
        super().__init__(task)

    def _input(self, y: Array, d: Array) -> Array:
        error = np.nan_to_num(np.clip(self.schedule[0], *self._aims) - y)
        before = self._error if self.started else np.zeros_like(error)
        self._error: Array = error
        change = self.proportional @ (error - before) + self.integral @ error
        u = usual_input(self.task) if self.u is None else self.u
        return np.clip(u + np.clip(change, -self._rate, self._rate), *self._inputs)


def central_responses(model: OutputModel) -> Array:
    """Return the central model's step responses until they have settled."""
    steps = max(2 * model.structure.forgetting // model.every, 1)
    return np.asarray(np.mean(model.step_response(steps), axis=0))


def simc(response: Array) -> tuple[float, float]:
    """Return the proportional gain and the integral time, in samples, for a step response.

    The lag and the dead time come from when it passes 35.3% and 85.3% of its end, after Sundaresan
    and Krishnaswamy. Holding the input adds half a sample to the dead time.
    """
    risen = np.maximum.accumulate(response / response[-1])
    early, late = np.interp([0.353, 0.853], risen, np.arange(len(risen)))
    lag = 0.67 * (late - early)
    dead = max(1.3 * early - 0.29 * late, 0) + 0.5
    loop = max(dead, _FASTEST * lag) + dead
    return lag / (response[-1] * loop), min(lag, 4 * loop)
