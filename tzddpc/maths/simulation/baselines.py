"""The usual controllers, to compare an `OutputController` with. They guarantee nothing."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import daqp
import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError, SolverError
from tzddpc.maths.arrays import Array, as_bounds
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.outputs.settings import default_cost
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.simulation.plants import step_responses

_FASTEST = 0.2  # of the plant's lag: SIMC's own choice, the dead time, can be next to nothing
_BIAS_GAIN = 0.3  # the share of each surprise that MPC takes for a load
_BREACH = 1e3  # the weight on passing a limit, against 1 on missing the set-point
_HORIZON = 15  # steps after the longest delay, as for an `OutputController`
_FAR = 1e30  # no bound, for DAQP


class Move(NamedTuple):
    """An input, with the flags of a `Step` that a simulation reads."""

    u: Array
    status: str = "optimal"
    as_predicted: bool = True


class Baseline(ABC):
    """What both share. The arguments are those of an `OutputController`.

    Limits count as their interval hulls. Those of the outputs are moved in by the model's noise
    bound, and the set-point is held to them.
    """

    def __init__(
        self,
        model: OutputModel,
        outputs: Limits | Zonotope,
        inputs: Limits | Zonotope,
        cost: Cost | None,
        rate: ArrayLike | None,
    ) -> None:
        if model.gains is None or not np.isfinite(model.gains[1]).all():
            raise InputError(
                "a baseline is tuned on step responses, and this plant's do not settle"
            )
        self.model, self.every, self.cost = model, model.every, cost or default_cost(model)
        self.outputs = np.array(outputs.interval_hull()) + np.outer([1, -1], model.noise_bound)
        self.inputs = np.array(inputs.interval_hull())
        self.rate = as_bounds(rate, "rate", self.inputs.shape[1], np.inf)
        self.set_reference(self.cost.reference)
        self.reset(np.zeros_like(self.rate))

    def set_reference(self, reference: ArrayLike) -> None:
        """Move the set-point."""
        self.schedule = np.atleast_2d(np.asarray(reference, float))
        self.reference = np.clip(self.schedule[0], *self.outputs)

    def reset(self, u: ArrayLike) -> None:
        """Start anew, at rest under u."""
        self.u, self.started = np.asarray(u, float), False

    def step(self, y: Array, d: Array | None = None) -> Move:
        """Return the input for the measured outputs and disturbances."""
        change = self._change(y, np.empty(0) if d is None else d)
        self.u, self.started = self.u + change, True
        return Move(self.u)

    @abstractmethod
    def _change(self, y: Array, d: Array) -> Array:
        """Return the change of input, within the limits."""


class PI(Baseline):
    """A PI loop for each weighed output, paired by relative gain and tuned by Skogestad's SIMC.

    A step response is taken for a gain k, a lag τ and a dead time θ. The proportional gain is then
    τ / (k (τ_c + θ)), and the integral time is min(τ, 4 (τ_c + θ)). The law gives the change of
    input, so it does not wind up.

    Parameters
    ----------
    responses : (any, p, m) array, optional
        The true step responses, one row to a call of `step`. By default the central model's.
    """

    _error: Array

    def __init__(
        self,
        model: OutputModel,
        outputs: Limits | Zonotope,
        inputs: Limits | Zonotope,
        *,
        cost: Cost | None = None,
        rate: ArrayLike | None = None,
        responses: Array | None = None,
    ) -> None:
        from scipy.optimize import linear_sum_assignment

        super().__init__(model, outputs, inputs, cost, rate)
        responses = central_responses(model) if responses is None else responses
        weighed, m = np.flatnonzero(np.diag(self.cost.Q)), len(self.rate)
        gains = responses[-1, weighed, :m]
        rows, columns = linear_sum_assignment(np.abs(gains * np.linalg.pinv(gains).T - 1))
        self.proportional, self.integral = np.zeros((2, m, len(self.reference)))
        for i, j in zip(weighed[rows], columns, strict=True):
            if responses[-1, i, j]:
                gain, time = simc(responses[:, i, j])
                self.proportional[j, i], self.integral[j, i] = gain, gain / time

    def _change(self, y: Array, d: Array) -> Array:
        error = self.reference - y
        before, self._error = self._error if self.started else 0 * error, error
        change = self.proportional @ (error - before) + self.integral @ error
        return np.clip(self.u + np.clip(change, -self.rate, self.rate), *self.inputs) - self.u


class NominalMPC(Baseline):
    """Offset-free MPC on the central model's step responses, as in dynamic matrix control.

    It weighs the outputs over the horizon and where they settle, and the changes of input. A
    constant load on the outputs is estimated from each surprise. The outputs' limits are soft.
    """

    _ahead: Array
    _d: Array

    def __init__(
        self,
        model: OutputModel,
        outputs: Limits | Zonotope,
        inputs: Limits | Zonotope,
        *,
        cost: Cost | None = None,
        rate: ArrayLike | None = None,
        horizon: int | None = None,
    ) -> None:
        super().__init__(model, outputs, inputs, cost, rate)
        self.horizon = N = horizon or _HORIZON + max(model.structure.slots(len(self.rate)))
        m, S = len(self.rate), central_responses(model, N)
        y_unit, self._unit, _ = model.signals.split(model.signals.scale)
        self._S, self._times = S, np.append(np.arange(1, N + 1), len(S) - 1)
        # The variables are N changes of input and each output's breach at each of those times, in
        # units of the log's ranges.
        ages = np.maximum(self._times[:, None] - np.arange(N), 0)
        ages[-1] = len(S) - 1
        effect = (S[ages, :, :m] * self._unit).transpose(0, 2, 1, 3).reshape(-1, N * m)
        weight, count = np.zeros((m, m)) if self.cost.rate is None else self.cost.rate, len(effect)
        self._pull = np.pad(effect.T @ np.kron(np.eye(N + 1), self.cost.Q), ((0, count), (0, 0)))
        hessian = _BREACH * (np.diag(self.cost.Q) @ y_unit**2) * np.eye(N * m + count)
        hessian[: N * m, : N * m] = self._pull[:-count] @ effect + np.kron(
            np.eye(N), weight * np.outer(self._unit, self._unit)
        )
        sums = np.kron(np.tri(N), np.diag(self._unit))
        rows = np.block(
            [[effect, np.diag(np.tile(y_unit, N + 1))], [sums, np.zeros((N * m, count))]]
        )
        changes = np.outer([-1, 1], self.rate / self._unit)
        bounds = np.tile(changes, N), np.tile(self.outputs, N + 1), np.tile(self.inputs, N)
        self._bounds = np.clip(np.hstack(bounds), -_FAR, _FAR)
        self._shift, self._solver = np.zeros(2 * N * m + count), daqp.Model()
        self._of_y, self._of_u = self._shift[N * m : -N * m], self._shift[-N * m :].reshape(N, m)
        self._solver.setup(hessian, np.zeros(len(hessian)), rows, self._bounds[1], self._bounds[0])

    def _change(self, y: Array, d: Array) -> Array:
        S, m = self._S, len(self.u)
        if not self.started:
            self._ahead, self._d = np.tile(y, (len(S), 1)), d
        ahead = self._ahead + _BIAS_GAIN * (y - self._ahead[0])
        if len(d):
            ahead += S[:, :, m:] @ (d - self._d)
        free = ahead[self._times]
        self._of_y[:], self._of_u[:] = free.ravel(), self.u
        # DAQP keeps pointers into what it is given.
        self._data = self._pull @ (free - self.reference).ravel(), *(self._bounds - self._shift)
        self._solver.update(f=self._data[0], blower=self._data[1], bupper=self._data[2])
        plan, _, flag, _ = self._solver.solve()
        if flag < 0:
            raise SolverError(f"nominal MPC has no input, as DAQP ended with flag {flag}")
        change = np.clip(self.u + plan[:m] * self._unit, *self.inputs) - self.u
        ahead += S[:, :, :m] @ change
        self._ahead[:-1], self._ahead[-1], self._d = ahead[1:], ahead[-1], d
        return change


def central_responses(model: OutputModel, least: int = 0) -> Array:
    """Return the central model's step responses until they have settled, and for `least` steps."""
    steps = max(2 * model.structure.forgetting // model.every, least + 1)
    return np.asarray(np.mean(model.step_response(steps), axis=0))


def true_responses(plant: Plant, model: OutputModel) -> Array:
    """Return the same of the plant that the model's log is from."""
    return step_responses(plant, 2 * model.structure.forgetting)[:: model.every]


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
