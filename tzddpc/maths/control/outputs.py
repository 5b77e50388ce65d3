"""Control from measured outputs: `TZDDPC` on the state [y; memory] of an identified model."""

from __future__ import annotations

import copy
import threading
import warnings
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import AssumptionWarning, InfeasibleError, InputError, SolverError
from tzddpc.maths.arrays import Array, as_array, as_rows, check_type
from tzddpc.maths.control.cost import Cost, check_cost
from tzddpc.maths.control.past import Past
from tzddpc.maths.control.running import Running
from tzddpc.maths.control.step import Sets, Step
from tzddpc.maths.control.tzddpc import TZDDPC
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.start import Band, at_rest, from_history
from tzddpc.maths.sets.limits import Limits, as_limits
from tzddpc.maths.sets.zonotope import Zonotope

_HORIZON = 15  # steps, after the longest delay
_INPUT_WEIGHT = 0.03  # on an input and on its change, against 1 on an output; over half the ranges
DOUBT = 2.0  # times the band: one noisy measurement can put a start off by the noise bound
ABSURD = 1e30  # a memory this large would overflow or never fade, and starts anew
_MISFIT = (
    "the measured outputs do not fit the controller's memory, so the guarantee is void: the plant "
    "was not at rest under the input given to reset, or the model is wrong. For a plant in motion, "
    "give reset its recent y and u"
)


class OutputController:
    """Keeps a plant's outputs within limits for all time, and brings them to a set-point.

    Parameters
    ----------
    model : OutputModel
        From `identify`. Call `step` once in `model.every` samples, and hold its input in between.
    outputs, inputs : Limits or Zonotope
    reference : (p,) or (k, p) array, optional
        The set-point or a schedule; by default the cost's, or else the data's mean.
    cost : Cost, optional
        With a (p, p) weight Q. By default each signal is weighed by its range in the data.
    horizon : int, optional
        By default 15 steps beyond the delay.
    rate, disturbances, feedforward, recover, deadline, solver, offset_free : optional
        As for `TZDDPC`. The rate is over one step of the controller.

    Attributes
    ----------
    core : TZDDPC
        On the state [y; memory].
    update : matrix and vector
        The next memory is matrix [y; memory; u; d] + vector: the model set's own known rows.
    rest, rest_input : matrix and vector
        At rest, the memory is `rest` of [y; u; d], and the central model's u is `rest_input` of
        [y; d].
    band : Band
        Where the outputs can be, given the memory.

    Examples
    --------
    >>> import tzddpc as tz
    >>> plant = tz.Plant([[0.8]], [[0.4]]).delayed(2)
    >>> log = tz.generate_log(plant, 400, sensor_noise=[0.02], hold=5)
    >>> model = tz.identify(log, delay=2, pole=0.8, input_terms=1, output_terms=0)
    >>> controller = OutputController(model, tz.Limits(None, [1]), tz.Limits([-1], [1]), [0.8])
    >>> controller.reset(u=[0])
    >>> controller.step([0.0]).u.round(6)
    array([1.])
    """

    def __init__(
        self,
        model: OutputModel,
        outputs: Limits | Zonotope,
        inputs: Limits | Zonotope,
        reference: ArrayLike | None = None,
        *,
        cost: Cost | None = None,
        horizon: int | None = None,
        rate: ArrayLike | None = None,
        disturbances: Limits | Zonotope | None = None,
        feedforward: ArrayLike | None = None,
        recover: bool = False,
        deadline: float | None = None,
        solver: str | None = None,
        offset_free: bool = True,
    ) -> None:
        check_type(model, "model (from identify)", OutputModel)
        (p, m, _), extra = model.signals.sizes, len(model.memory)
        rows, cost = as_limits(outputs, "outputs", p), default_cost(model) if cost is None else cost
        check_type(cost, "cost", Cost)
        check_cost(cost, p, m)
        aims = np.atleast_2d(
            cost.reference if reference is None else as_rows(reference, "reference", p)
        )
        start = np.pad(aims[0] if len(aims) else cost.reference, (0, extra))
        core = TZDDPC(
            model.set,
            model.K,
            Limits(rows.lower, rows.upper, np.pad(rows.matrix, ((0, 0), (0, extra)))),
            inputs,
            Cost(np.pad(cost.Q, (0, extra)), cost.R, cost.input_l1, start, cost.rate),
            _HORIZON + max(model.structure.slots(m)) if horizon is None else horizon,
            terminal=True,
            solver=solver,
            deadline=deadline,
            rate=rate,
            disturbances=disturbances,
            feedforward=feedforward,
            offset_free=offset_free,
            recover=recover,
        )
        self._wrap(model, core)
        self.set_reference(aims)

    @classmethod
    def around(cls, model: OutputModel, core: TZDDPC) -> Self:
        """Return the controller that has this core, which must be built on `model.set`."""
        controller = cls.__new__(cls)
        cls._wrap(controller, model, core)
        return controller

    def _wrap(self, model: OutputModel, core: TZDDPC) -> None:
        self.model, self.core, self._lock = model, core, threading.RLock()
        self._p, self._m, self._q = model.signals.sizes
        self.update = model.set.center[self._p :], model.set.offset[self._p :]
        self.rest, self.rest_input = at_rest(model)
        self.band, self._past = Band.of(model), Past()

    @property
    def every(self) -> int:
        """The samples for which each input is held."""
        return self.model.every

    @property
    def schedule(self) -> Array:
        """The set-points that are still to come, (k, p). The last holds."""
        return self.core.schedule[:, : self._p]

    @property
    def labels(self) -> dict[str, Any]:
        """The attributes of the file that it was loaded from, to save again."""
        return self.core.labels

    def snapshot(self) -> tuple[Running, Array, Past]:
        """Return the core's `snapshot` and the `Past`, as they are between the same two steps."""
        with self._lock:
            return *self.core.snapshot(), self._past

    def resume(self, running: Running, past: Past) -> None:
        """Go on from the `snapshot` of a controller with the same definition."""
        with self._lock:
            self.core.resume(running)
            self._past = past

    def reset(
        self, u: ArrayLike | None = None, y: ArrayLike | None = None, d: ArrayLike | None = None
    ) -> None:
        """Start anew, from rest or from recent measurements. The set-point stays.

        With u alone, (m,), the plant is at rest under that input. With y, all three hold one row
        for each of the samples just before the next step: `model.warm_up` or more, unless u was
        constant. With nothing, the plant is at rest, and its input is inferred from the first y.
        """
        past = start_of(self.model, u, y, d)
        with self._lock:
            self.core.reset(past.u)
            self._past = past

    def set_reference(self, reference: ArrayLike) -> None:
        """Move the set-point to (p,), or along a schedule (k, p) with a row for each step."""
        rows = np.atleast_2d(as_rows(reference, "reference", self._p))
        self.core.set_reference(np.pad(rows, ((0, 0), (0, len(self.model.memory)))))

    def step(
        self, y: ArrayLike, d: ArrayLike | None = None, applied: ArrayLike | None = None
    ) -> Step:
        """Return the input for the measured outputs y, (p,). The rest is as for `TZDDPC.step`.

        A step without a plan raises, and still counts as a step with the input held. Steps are
        not `guaranteed` while the memory rests on the noise of a first measurement, or on a start
        that the first measurement contradicts.
        """
        y = as_array(y, "the measured outputs y", self._p)
        if d is None and self._q:
            raise InputError(f"the model has {self._q} measured disturbances: call step(y, d)")
        known = y[:0] if d is None else as_array(d, "d (the measured disturbances)", self._q)
        told = None if applied is None else as_array(applied, "applied", self._m)
        with self._lock:
            memory, u, unsure = self._recall(y, known, told)
            fits = True
            if self.core.running.last is None:  # the monitor has no prediction to test
                if not (fits := self.band.distance(memory, y) <= (DOUBT if unsure else 1)):
                    warnings.warn(_MISFIT, AssumptionWarning, stacklevel=2)
                    unsure = self.model.warm_up_steps
            elif unsure and 1 < self.band.distance(memory, y) <= DOUBT:
                self.core.resume(self.core.running._replace(last=None))
            state = np.concatenate((y, memory))
            try:
                step = self.core.step(state, d, told)
            except (InfeasibleError, SolverError):
                self.core.resume(self.core.running._replace(last=None, nominal=None))
                self._advance(state, u, known, unsure)
                raise
            self._advance(state, step.u.copy(), known, unsure)
        expected, guaranteed = step.as_predicted and fits, step.guaranteed and not unsure
        flags = expected, step.d_in_range, guaranteed, step.plan_age
        return Step.of(step.u, step.cost, step.status, _Outputs(step, self._p), *flags)

    def _recall(self, y: Array, d: Array, applied: Array | None) -> tuple[Array, Array, int]:
        """Return the memory, the input in force, and for how long the memory is in doubt."""
        (memory, u, unsure), model = self._past, self.model
        if memory is not None and u is not None:
            if applied is not None:
                memory, u = memory + model.set.split(self.update[0])[1] @ (applied - u), applied
            if sum(map(abs, memory.tolist())) < ABSURD:
                return memory, u, unsure
            self.core.resume(self.core.running._replace(last=None))
        u = u if applied is None else applied
        exact = model.inputs_only and not self._q and u is not None and memory is None
        if u is None:
            u = self.rest_input[0] @ np.append(y, d) + self.rest_input[1]
        memory = self.rest[0] @ np.concatenate((y, u, d)) + self.rest[1]
        return memory, u, 0 if exact else model.warm_up_steps

    def _advance(self, state: Array, u: Array, d: Array, unsure: int) -> None:
        memory = self.update[0] @ np.concatenate((state, u, d)) + self.update[1]
        self._past = Past(memory, u, max(unsure - 1, 0))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def __copy__(self) -> Self:
        """Even a shallow copy must not share the core."""
        with self._lock:
            return copy.deepcopy(self)


class _Outputs(NamedTuple):
    """The outlook of a step of the core, without the memory."""

    step: Step
    p: int

    def nominal(self) -> tuple[Array, Array, Array | None]:
        step, steady = self.step, self.step.steady_state
        outputs = step.nominal_states[:, : self.p]
        return outputs, step.nominal_inputs, None if steady is None else steady[: self.p]

    def sets(self) -> tuple[Sets, Sets]:
        outputs = np.eye(self.p, self.step.tube[0].dim)
        return tuple(outputs @ each for each in self.step.tube), self.step.input_tube


def start_of(model: OutputModel, u: Any, y: Any, d: Any) -> Past:
    """Return the past that these arguments of `OutputController.reset` describe."""
    if y is not None:
        return Past(*from_history(model, y, u, d))
    if d is not None:
        raise InputError("d is for a start from recent measurements: give y too, or only u")
    m = len(model.signals.inputs)
    return Past(u=None if u is None else as_array(u, "u, the input in force,", m))


def default_cost(model: OutputModel) -> Cost:
    """Return weights by each signal's range in the data, with the set-point at the data's mean."""
    y, u, _ = model.signals.split(model.signals.scale**-2.0)
    R = _INPUT_WEIGHT * np.diag(u)
    return Cost(np.diag(y), R, reference=model.signals.mean[: len(y)], rate=R)
