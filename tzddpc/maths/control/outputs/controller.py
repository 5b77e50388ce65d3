"""Control from measured outputs."""

from __future__ import annotations

import copy
import threading
import warnings
from collections import deque
from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import AssumptionWarning, FallbackWarning, InfeasibleError
from tzddpc.maths.arrays import Array, check_type
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.outputs import messages
from tzddpc.maths.control.outputs.arguments import Arguments
from tzddpc.maths.control.outputs.design import OutputDesign
from tzddpc.maths.control.outputs.gain import shortfall
from tzddpc.maths.control.outputs.goals.schedules import Goals, SetPoints, SoftLike
from tzddpc.maths.control.outputs.observer import Estimate, Reading
from tzddpc.maths.control.outputs.planner import Choice, OutputPlanner
from tzddpc.maths.control.outputs.reasons import Evidence
from tzddpc.maths.control.outputs.running import (
    RECENT,
    Running,
    carried_over,
    first_reading,
    start_of,
)
from tzddpc.maths.control.outputs.settings import OutputSettings, on_same_rows
from tzddpc.maths.control.outputs.smoothing import Average
from tzddpc.maths.control.outputs.tracker import FAR
from tzddpc.maths.control.outputs.tracking import Request
from tzddpc.maths.control.outputs.tube.offset import is_within
from tzddpc.maths.control.outputs.views import ModelViews
from tzddpc.maths.control.step import OPTIMAL, PATIENCE, RECOVERING, Step
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope


class OutputController(ModelViews):
    """Keeps a plant's outputs within limits for all time, and brings them to a set-point.

    Each step solves two problems. The *tracker* is nominal predictive control: it chooses a steady
    state (y_s, u_s) within the limits, as near to the set-point as it can, and the way there::

        minimise    Σ_k |y_k − y_s|²_Q + |u_k − u_s|²_R + |u_k − u_{k−1}|²_rate + the cost to go
        subject to  the central model, and the limits of u and of its rate.

    Its first input is only a proposal. The *safety filter* returns the nearest one from which a
    plan u_t = K z_t + σ + v_t, with v_t = 0 from the horizon on, keeps the limits for ever::

        minimise    |u_0 − proposal|² + a small weight on v and σ
        subject to  the limits of y_t, of u_t and of its rate, for all t, for every model of the
                    set, and for all the noise, loads and disturbances that are declared.

    docs/method.md says how that becomes finitely many rows, and proves the guarantee.

    Parameters
    ----------
    model : OutputModel
        From `identify`. Call `step` once in `model.every` samples, and hold its input in between.
    outputs, inputs : Limits or Zonotope
    reference : (p,) or (k, p) array, optional
        The set-point or a schedule; by default the cost's, or else the data's mean. An entry that
        is None leaves its output without a set-point, so that it is only limited.
    cost : Cost, optional
        With a (p, p) weight Q. By default each signal is weighed by its range in the data. Its `R`
        and `input_l1` count from the steady input, so they calm the way there and do nothing at
        rest. To spare an input at rest, give it a `price`.
    soft : Limits, or a list of them, optional
        Limits that the outputs should keep, without a margin or a guarantee. They give way to the
        hard limits, and come before the set-points. A list is a schedule, as for `set_soft`.
    price : (m,) or (k, m) array, optional
        What a unit of each input costs, or a schedule of that. It gives way to all the rest.
    horizon : int, optional
        By default 15 steps beyond the delay.
    load : Limits, optional
        What an unmeasured load may add to the outputs if nothing were done.
    input_load : Limits, optional
        What an unmeasured load may add to the inputs, such as an outflow or a torque.
    load_rate, input_load_rate, disturbance_rate : (p,), (m,) and (q,) arrays, optional
        The most that those loads, and d, change in one sample of the log.
    allow_missing : bool
        Take NaN in y for a lost reading, and go on from the prediction.
    recover : bool
        Steer back if there is no safe plan at the start, rather than raise. Later on, the
        controller always does.
    rate, disturbances, feedforward, deadline, solver, offset_free : optional
        As for `TZDDPC`. The rate is over one step of the controller.

    Raises
    ------
    TerminalSetError
        If the limits cannot be guaranteed. Its `remedies` say what can.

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
        reference: SetPoints | None = None,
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
        load: Limits | Zonotope | None = None,
        load_rate: ArrayLike | None = None,
        disturbance_rate: ArrayLike | None = None,
        allow_missing: bool = False,
        input_load: Limits | Zonotope | None = None,
        input_load_rate: ArrayLike | None = None,
        soft: SoftLike = None,
        price: ArrayLike | None = None,
    ) -> None:
        given = {
            name: value
            for name, value in locals().items()
            if name in OutputSettings.__annotations__
        }
        settings = OutputSettings.of(model, **given)
        self._lock = threading.RLock()
        self._arguments = Arguments(model.signals)
        goals = Goals.of(settings.cost.reference)
        if reference is not None:
            goals = goals.with_references(reference)
        goals = goals.with_soft(soft, settings).with_price(price, settings, settings.inputs)
        self.planner = OutputPlanner(OutputDesign(model, settings))
        self.goals = goals
        messages.warn_if_unconfirmed(model)
        messages.warn_if_never_guaranteed(self.planner)
        # With `wanted` no set-point is used, so one that was never given is worth no warning.
        is_given = reference is not None or cost is not None
        self._passed: messages.Ends = frozenset()
        if is_given:
            self._passed = messages.warn_if_beyond(self.planner.reach, goals.references)
        self._labels: dict[str, Any] = {}
        self.recent: deque[Array] = deque(maxlen=RECENT)
        self.reset()

    @property
    def model(self) -> OutputModel:
        """The model in use: the given one, or one of its `slower` ones if only that fits."""
        return self.planner.design.model

    @property
    def settings(self) -> OutputSettings:
        """The other arguments that it was built from, with a range for each load."""
        return self.planner.design.settings

    @property
    def offset_range(self) -> Limits | None:
        """Where the guarantee assumes `step.load` to stay; None if the model's offset is fixed."""
        return self.planner.design.offset_range

    @property
    def every(self) -> int:
        """The samples for which each input is held."""
        return self.model.every

    @property
    def schedule(self) -> Array:
        """The set-points that are still to come, (k, p), with NaN for None. The last holds."""
        return self._goals.references

    @property
    def goals(self) -> Goals:
        """The set-points, soft limits and prices that are still to come. Set it to go back."""
        return self._goals

    @goals.setter
    def goals(self, goals: Goals) -> None:
        check_type(goals, "goals (from this controller)", Goals)
        with self._lock:
            self.planner.tracking.prepare(goals)
            self._goals = goals

    @property
    def reachable(self) -> Limits | None:
        """The lowest and the highest set-point that each output can rest on with a guarantee.

        That is under the hard limits in force, without a load, and with d in the middle of its
        range. Each output is taken on its own. It is None if there is no such rest at all.
        """
        with self._lock:
            return self.planner.reach.set_points

    @property
    def labels(self) -> dict[str, Any]:
        """The attributes of the file that it was loaded from, to save again."""
        return self._labels

    @property
    def alarms(self) -> int:
        """The steps since `reset` on which an assumption was seen to fail."""
        return self._running.alarms

    def snapshot(self) -> tuple[Array, Array, Running]:
        """Return the recent rows [y; last u; d], the schedule and the rest, between two steps."""
        rows, goals, running = self.whole_snapshot()
        return rows, goals.references, running

    def whole_snapshot(self) -> tuple[Array, Goals, Running]:
        """Return a `snapshot` with all the `goals` in the place of the set-points."""
        with self._lock:
            rows = np.reshape(self.recent, (-1, len(self.model.signals.mean)))
            return rows, self._goals, self._running

    def resume(self, running: Array, past: Running) -> None:
        """Go on from a `snapshot` of a controller like this one.

        `running` is its first part, the recent rows, and `past` is its last.
        """
        with self._lock:
            self.recent = deque(running, RECENT)
            self._running = past

    def reset(
        self, u: ArrayLike | None = None, y: ArrayLike | None = None, d: ArrayLike | None = None
    ) -> None:
        """Start anew, from rest or from recent measurements. The set-point and the limits stay.

        With u alone, (m,), the plant is at rest under that input. With y, all three hold one row
        for each of the samples just before the next step. With nothing, the plant is at rest under
        an unknown input. Whatever that leaves open widens the tube until it has faded.
        """
        with self._lock:
            self._running = start_of(self.planner.design.observer, u, y, d)
            self._has_extrapolated = False
            self._was_blind = False
            self.recent.clear()
            self.planner.reset()

    def set_reference(self, reference: SetPoints) -> None:
        """Move the set-point to (p,), or along a schedule (k, p) with a row for each step.

        An entry that is None leaves its output without a set-point.
        """
        with self._lock:
            before = self.schedule
            self.goals = self._goals.with_references(reference)
            if before.tobytes() != self.schedule.tobytes():
                reach = self.planner.reach
                self._passed = messages.warn_if_beyond(reach, self.schedule, told=self._passed)

    def set_soft(self, limits: SoftLike) -> None:
        """Set the soft limits: one `Limits`, or a list with one for each step to come.

        The first of a list is for the next reading, and the last holds. None is no soft limit. The
        controller looks ahead for as long as the plant remembers an input, to meet them in time.
        """
        with self._lock:
            self.goals = self._goals.with_soft(limits, self.settings)

    def set_price(self, price: ArrayLike | None) -> None:
        """Set what a unit of each input costs: (m,), or (k, m) with a row for each step to come.

        The first row is for the next input, and the last holds. Only the ratios count, and None is
        no price.
        """
        with self._lock:
            self.goals = self._goals.with_price(price, self.settings, self.planner.inputs)

    def set_limits(
        self, outputs: Limits | Zonotope | None = None, inputs: Limits | Zonotope | None = None
    ) -> None:
        """Put new bounds on the same rows. Nothing is rebuilt.

        If the plant is outside them it recovers, and `step.guaranteed` says when it is back.
        """
        with self._lock:
            planner = self.planner
            y = planner.outputs
            u = planner.inputs
            if outputs is not None:
                y = on_same_rows(y, outputs, "outputs")
            if inputs is not None:
                u = on_same_rows(u, inputs, "inputs")
            self._goals.check_inputs(u)
            planner.set_limits(y, u)
            self._running = self._running._replace(plan=None, age=0)
            if shortfall(planner.design.loop, planner.bounds) > 0:
                warnings.warn(messages.TOO_NARROW, FallbackWarning, stacklevel=2)

    def set_model(self, model: OutputModel) -> None:
        """Go on with another model of the same signals and `every`, which learns from recent steps.

        The loads and d keep the ranges that they have, also where only a rate was given.

        Raises
        ------
        InfeasibleError
            If it has no safe plan from here. The old model then stays.
        """
        with self._lock:
            old = self.planner
            messages.check_alike(self.model, model)
            planner = OutputPlanner(OutputDesign(model, old.settings_for(model)))
            planner.tracking.prepare(self._goals)
            messages.warn_if_unconfirmed(model)
            messages.warn_if_never_guaranteed(planner)
            observer = planner.design.observer
            observer.allow(old.design.observer.past_inputs)
            running = carried_over(observer, self._running, self.snapshot()[0])
            # Before the first step nothing is guaranteed yet, and that step will say if it is not.
            if running.estimate is not None and self.recent:
                z = running.estimate.z
                dynamics = observer.dynamics
                expected = observer.observe(running.estimate, z[dynamics.y], z[dynamics.d]).estimate
                if not planner.has_plan(expected, trusting=self._running.plan is None):
                    raise InfeasibleError(messages.NO_PLAN_FOR_MODEL)
            self.planner = planner
            self._arguments = Arguments(model.signals)
            self._running = running

    def step(
        self,
        y: ArrayLike,
        d: ArrayLike | None = None,
        applied: ArrayLike | None = None,
        wanted: ArrayLike | None = None,
    ) -> Step:
        """Return the input for the measured outputs y, (p,).

        Parameters
        ----------
        d : (q,) or (k, q) array
            The measured disturbances, if the model has any. Further rows are a forecast for the
            steps to come. It enters the cost alone, so a wrong one cannot break a limit.
        applied : (m,) array, optional
            The input that was really in force since the last step.
        wanted : (m,) array, optional
            Another controller's input. The answer is then the safe input nearest to it, and the
            set-point is not used.

        Raises
        ------
        InfeasibleError
            If there is no safe plan at the start, unless `recover` or `wanted` is given. That
            still counts as a step, with the input held. So does any other error but a bad argument.
        """
        with self._lock:
            started = perf_counter()
            arguments = self._arguments
            y = arguments.outputs(y, allow_missing=self.settings.allow_missing)
            d, forecast = arguments.disturbance(d)
            wanted = arguments.wanted(wanted)

            running = self._with_applied(arguments.applied(applied))
            reading, running = self._observe(running, y, d)
            averages = self.planner.design.smoother.update(running.averages, reading)
            try:
                choice = self._choose(reading, running, forecast, averages, wanted, started)
                # A wanted input that is the plan's but for rounding passes on to the last bit.
                u = planned = arguments.input(choice.u)
                if wanted is not None and arguments.is_same(wanted, planned):
                    u = wanted
                u = self.planner.guard(u, None if running.u is None else running.u.tolist())
            except BaseException:  # also a warning that raises, or an interrupt
                self._hold(reading, running._replace(averages=averages))
                raise

            is_fallback = choice.status not in (OPTIMAL, RECOVERING)
            self._running = Running(
                estimate=self._predicted(reading, u),
                u=u.copy(),
                rested=running.rested,
                plan=choice.plan if arguments.is_same(u, planned) else None,
                age=running.age + 1 if is_fallback else 0,
                steps=running.steps + 1,
                alarms=running.alarms,
                history=running.history,
                doubt=running.doubt,
                averages=averages,
            )
            _raise_alarm(reading, running, stacklevel=3)
            return self._report(u, choice, reading, y=y, d=d, wanted=wanted, planned=planned)

    def _with_applied(self, applied: Array | None) -> Running:
        """Take in that another input was in force than the controller's. The stored plan goes."""
        running = self._running
        if applied is None or (running.u is not None and (applied == running.u).all()):
            return running
        if running.estimate is None or running.u is None:
            return running.under(applied)
        change = self._arguments.relative(applied) - self._arguments.relative(running.u)
        # Before the first step, nothing says since when the new input has been in force.
        observer = self.planner.design.observer
        estimate = observer.corrected(running.estimate, change, doubted=not running.steps)
        return running._replace(estimate=estimate, u=applied, plan=None)

    def _observe(self, running: Running, y: Array, d: Array) -> tuple[Reading, Running]:
        """Take in the measurements. The stored plan goes if they break what it rests on."""
        arguments = self._arguments
        observer = self.planner.design.observer
        dynamics = observer.dynamics
        predicted = running.estimate
        row = np.concatenate(
            (y, np.full(dynamics.m, np.nan) if running.u is None else running.u, d)
        )
        self.recent.append(row)
        row = arguments.normalised(row)
        y, u, d = row[arguments.y], row[arguments.u], row[arguments.d]
        if predicted is None:
            reading = first_reading(observer, running, y, u, d)
        else:
            reading = observer.observe(predicted, y, d, afresh=running.plan is None)
        if running.plan is None:
            self._clamp_last_input(reading.estimate.z[dynamics.last])

        if reading.alarm:
            return reading, running._replace(plan=None, alarms=running.alarms + 1)
        is_covered = predicted is None or is_within(reading.estimate.levels, predicted.levels)
        if not (reading.whole and is_covered):
            return reading, running._replace(plan=None)
        return reading, running

    def _clamp_last_input(self, last: Array) -> None:
        """Move z's last input, in place, to within its rate of its limits, which come first."""
        rate = self.settings.rate
        most = 0.0 if rate is None else np.where(np.isfinite(rate), rate, 0.0)
        in_force = self._arguments.input(last)
        within = self.planner.guard(in_force, None)
        last[:] = self._arguments.relative(within + np.clip(in_force - within, -most, most))

    def _choose(
        self,
        reading: Reading,
        running: Running,
        forecast: Array,
        averages: tuple[Average, ...],
        wanted: Array | None,
        started: float,
    ) -> Choice:
        """Move the schedules on, and plan. Raise at a start that is not to be recovered from."""
        arguments = self._arguments
        settings = self.settings
        goals = self._goals
        self._goals = goals.after(1)
        references = arguments.references(goals.references, settings.horizon)
        must_plan = not (running.steps or settings.recover) and wanted is None and reading.whole
        if wanted is not None:
            in_force = reading.estimate.z[self.planner.design.dynamics.last]
            wanted = arguments.relative_wanted(wanted, in_force, FAR)
        choice = self.planner.choose(
            reading,
            stored=running.plan,
            request=Request(goals, references, forecast, averages),
            wanted=wanted,
            deadline=None if settings.deadline is None else started + settings.deadline,
        )
        if choice.status == RECOVERING and must_plan:
            _raise_alarm(reading, running, stacklevel=4)
            why = self.planner.explanation(reading)
            raise InfeasibleError(messages.NO_PLAN_AT_START, why)
        return choice

    def _hold(self, reading: Reading, running: Running) -> None:
        """Record a step that gives no input. The plant goes on, so the memory must not lag."""
        if running.u is None:  # the plant still rests under an unknown input
            self.recent.clear()
        else:
            estimate = self._predicted(reading, running.u)
            self._running = running._replace(estimate=estimate, plan=None, age=0)

    def _report(
        self,
        u: Array,
        choice: Choice,
        reading: Reading,
        *,
        y: Array,
        d: Array,
        wanted: Array | None,
        planned: Array,
    ) -> Step:
        """Return the step, with a warning of what has just begun to last or to extrapolate."""
        running = self._running
        dynamics = self.planner.design.dynamics
        if running.age == self.settings.horizon + PATIENCE:
            warnings.warn(messages.LASTING.format(choice.status), FallbackWarning, stacklevel=3)
        blind = not (reading.whole or reading.alarm) and running.plan is None
        if blind and not self._was_blind:
            warnings.warn(messages.BLIND, FallbackWarning, stacklevel=3)
        self._was_blind = blind
        outside = self._arguments.is_outside(y, u)
        if outside and not self._has_extrapolated:
            self._has_extrapolated = True
            warnings.warn(messages.EXTRAPOLATING, AssumptionWarning, stacklevel=3)
        overridden = wanted is not None and not np.array_equal(u, wanted)
        evidence = None
        if overridden or running.plan is None:
            evidence = Evidence(
                design=self.planner.design,
                limits=(self.planner.outputs, self.planner.inputs),
                reading=reading,
                attempt=choice.attempt,
                status=choice.status,
                has_plan=choice.plan is not None,
                guaranteed=running.plan is not None,
                y=y,
                wanted=wanted,
                planned=planned,
                u=u.copy(),
            )
        return Step.of(
            u,
            choice.cost,
            choice.status,
            choice.outlook,
            as_predicted=not reading.alarm,
            d_in_range=reading.d_fits or self._in_range(d),
            guaranteed=running.plan is not None,
            plan_age=running.age,
            overridden=overridden,
            load=self._arguments.load(reading.estimate.z[dynamics.b] - dynamics.offset),
            extrapolating=outside,
            reason=None if evidence is None else evidence.text,
        )

    def _predicted(self, reading: Reading, u: Array) -> Estimate:
        """Return the estimate just before the next reading, with u in the log's units."""
        return self.planner.design.observer.predict(reading.estimate, self._arguments.relative(u))

    def _in_range(self, d: Array) -> bool:
        """Say whether d is within its range, as it may be after an alarm for its rate alone."""
        signals = self.model.signals
        within = self.settings.disturbances
        logged = Limits(signals.split(signals.low).d, signals.split(signals.high).d)
        with np.errstate(all="ignore"):
            return (within or logged).holds(d)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def __copy__(self) -> Self:
        """Even a shallow copy must not share a solver's warm start."""
        with self._lock:
            return copy.deepcopy(self)


def _raise_alarm(reading: Reading, before: Running, stacklevel: int) -> None:
    """Warn of a failed assumption. The step is recorded first, as a warning may raise."""
    if reading.alarm:
        cause = messages.NOT_AT_REST if before.estimate is None else messages.SURPRISE
        message = messages.DISTURBANCE if reading.y_fits else cause
        warnings.warn(message, AssumptionWarning, stacklevel=stacklevel)
