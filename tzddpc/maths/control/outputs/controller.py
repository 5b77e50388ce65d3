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
from tzddpc.maths.control.outputs.parts import Parts
from tzddpc.maths.control.outputs.planner import Choice, OutputPlanner
from tzddpc.maths.control.outputs.reasons import Evidence
from tzddpc.maths.control.outputs.running import RECENT, Past, carried_over, first_reading, start_of
from tzddpc.maths.control.outputs.settings import OutputSettings, on_same_rows
from tzddpc.maths.control.outputs.smoothing import Average
from tzddpc.maths.control.outputs.tracker import FAR
from tzddpc.maths.control.outputs.tracking import Request
from tzddpc.maths.control.outputs.tube.offset import is_within
from tzddpc.maths.control.step import OPTIMAL, PATIENCE, RECOVERING, Step
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope


class OutputController(Parts):
    """Keeps a plant's outputs within limits for all time, and brings them to a set-point.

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
        self._lock, self._arguments = threading.RLock(), Arguments(model.signals)
        goals = Goals.of(settings.cost.reference)
        if reference is not None:
            goals = goals.with_references(reference)
        goals = goals.with_soft(soft, settings).with_price(price, settings, settings.inputs)
        self.planner = OutputPlanner(OutputDesign(model, settings))
        self.goals = goals
        messages.warn_if_unconfirmed(model)
        messages.warn_if_never_guaranteed(self.planner)
        # A guard has no use for a set-point, so one that was never given is worth no warning.
        is_given = reference is not None or cost is not None
        self._is_beyond = is_given and messages.warn_if_beyond(self.planner.reach, goals.references)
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
        return self._past.alarms

    def snapshot(self) -> tuple[Array, Array, Past]:
        """Return the recent rows [y; last u; d], the schedule and the `Past`, between two steps."""
        rows, goals, past = self.whole_snapshot()
        return rows, goals.references, past

    def whole_snapshot(self) -> tuple[Array, Goals, Past]:
        """Return a `snapshot` with all the `goals` in the place of the set-points."""
        with self._lock:
            rows = np.reshape(self.recent, (-1, len(self.model.signals.mean)))
            return rows, self._goals, self._past

    def resume(self, running: Array, past: Past) -> None:
        """Go on from the first and last part of a `snapshot` of a controller like this one."""
        with self._lock:
            self.recent, self._past = deque(running, RECENT), past

    def reset(
        self, u: ArrayLike | None = None, y: ArrayLike | None = None, d: ArrayLike | None = None
    ) -> None:
        """Start anew, from rest or from recent measurements. The set-point and the limits stay.

        With u alone, (m,), the plant is at rest under that input. With y, all three hold one row
        for each of the samples just before the next step. With nothing, the plant is at rest under
        an unknown input. Whatever that leaves open widens the tube until it has faded.
        """
        with self._lock:
            self._past = start_of(self.planner.design.observer, u, y, d)
            self._warned = self._blind = False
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
                self._is_beyond = messages.warn_if_beyond(
                    self.planner.reach, self.schedule, has_warned=self._is_beyond
                )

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
            limits = [
                old if new is None else on_same_rows(old, new, name)
                for old, new, name in (
                    (planner.outputs, outputs, "outputs"),
                    (planner.inputs, inputs, "inputs"),
                )
            ]
            self._goals.check_inputs(limits[1])
            planner.set_limits(*limits)
            self._past = self._past._replace(plan=None, age=0)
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
            past = carried_over(observer, self._past, self.snapshot()[0])
            # Before the first step nothing is guaranteed yet, and that step will say if it is not.
            if past.estimate is not None and self.recent:
                z, dynamics = past.estimate.z, observer.dynamics
                expected = observer.observe(past.estimate, z[dynamics.y], z[dynamics.d]).estimate
                if not planner.has_plan(expected, trusting=self._past.plan is None):
                    raise InfeasibleError(messages.NO_PLAN_FOR_MODEL)
            self.planner, self._arguments, self._past = planner, Arguments(model.signals), past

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
            still counts as a step, with the input held.
        """
        with self._lock:
            started, arguments = perf_counter(), self._arguments
            y = arguments.outputs(y, self.settings.allow_missing)
            (d, forecast), wanted = arguments.disturbance(d), arguments.wanted(wanted)
            reading, past = self._observe(y, d, arguments.applied(applied))
            averages = self.planner.design.smoother.update(past.averages, reading)
            choice = self._choose(reading, past, forecast, averages, wanted, started)
            planned = arguments.input(choice.u)
            u = wanted if wanted is not None and arguments.is_same(wanted, planned) else planned
            u = self.planner.guard(u, None if past.u is None else past.u.tolist())
            plan = choice.plan if arguments.is_same(u, planned) else None
            age = past.age + 1 if choice.status not in (OPTIMAL, RECOVERING) else 0
            self._past = Past(
                estimate=self._predicted(reading, u),
                u=u.copy(),
                rested=past.rested,
                plan=plan,
                age=age,
                steps=past.steps + 1,
                alarms=past.alarms,
                history=past.history,
                doubt=past.doubt,
                averages=averages,
            )
            _raise_alarm(reading, past, stacklevel=3)
            return self._report(u, choice, reading, y, d, wanted, planned)

    def _observe(self, y: Array, d: Array, applied: Array | None) -> tuple[Reading, Past]:
        """Take in the arguments of a step. The stored plan goes if they break what it rests on."""
        past, design, arguments = self._past, self.planner.design, self._arguments
        observer, dynamics, estimate = design.observer, design.dynamics, past.estimate
        if applied is not None and (past.u is None or (applied != past.u).any()):
            if estimate is None or past.u is None:
                past = past.under(applied)
            else:
                # Before the first step, nothing says since when the new input has been in force.
                change = arguments.relative(applied) - arguments.relative(past.u)
                estimate = observer.corrected(estimate, change, doubted=not past.steps)
                past = past._replace(u=applied, plan=None)
        row = np.concatenate((y, np.full(dynamics.m, np.nan) if past.u is None else past.u, d))
        self.recent.append(row)
        row = arguments.normalised(row)
        y, u, d = row[arguments.y], row[arguments.u], row[arguments.d]
        if estimate is None:
            reading = first_reading(observer, past, y, u, d)
        else:
            reading = observer.observe(estimate, y, d, afresh=past.plan is None)
        if past.plan is None:  # the input in force may be outside its limits, which come first
            last, rate = reading.estimate.z[dynamics.last], self.settings.rate
            within = self.planner.guard(in_force := arguments.input(last), None)
            most = 0.0 if rate is None else np.where(np.isfinite(rate), rate, 0.0)
            last[:] = arguments.relative(within + np.clip(in_force - within, -most, most))
        if reading.alarm:
            return reading, past._replace(plan=None, alarms=past.alarms + 1)
        covered = estimate is None or is_within(reading.estimate.levels, estimate.levels)
        return reading, past if reading.whole and covered else past._replace(plan=None)

    def _choose(
        self,
        reading: Reading,
        past: Past,
        forecast: Array,
        averages: tuple[Average, ...],
        wanted: Array | None,
        started: float,
    ) -> Choice:
        """Move the schedules on, and plan. Raise at a start that is not to be recovered from."""
        arguments, settings, goals = self._arguments, self.settings, self._goals
        self._goals = goals.after(1)
        references = arguments.references(goals.references, settings.horizon)
        in_force = reading.estimate.z[self.planner.design.dynamics.last]
        choice = self.planner.choose(
            reading,
            past.plan,
            Request(goals, references, forecast, averages),
            None if wanted is None else arguments.wish(wanted, in_force, FAR),
            None if settings.deadline is None else started + settings.deadline,
        )
        must_plan = not (past.steps or settings.recover) and wanted is None and reading.whole
        if choice.status == RECOVERING and must_plan:
            if past.u is None:  # the plant still rests under an unknown input
                self.recent.clear()
            else:
                self._past = past._replace(
                    estimate=self._predicted(reading, past.u), averages=averages
                )
            _raise_alarm(reading, past, stacklevel=4)
            why = self.planner.explanation(reading)
            raise InfeasibleError(messages.NO_PLAN_AT_START, why)
        return choice

    def _report(
        self,
        u: Array,
        choice: Choice,
        reading: Reading,
        y: Array,
        d: Array,
        wanted: Array | None,
        planned: Array,
    ) -> Step:
        """Return the step, with a warning of what has just begun to last or to extrapolate."""
        past, dynamics = self._past, self.planner.design.dynamics
        if past.age == self.settings.horizon + PATIENCE:
            warnings.warn(messages.LASTING.format(choice.status), FallbackWarning, stacklevel=3)
        blind = not (reading.whole or reading.alarm) and past.plan is None
        if blind and not self._blind:
            warnings.warn(messages.BLIND, FallbackWarning, stacklevel=3)
        self._blind = blind
        if (outside := self._arguments.is_outside(y, u)) and not self._warned:
            self._warned = True
            warnings.warn(messages.EXTRAPOLATING, AssumptionWarning, stacklevel=3)
        overridden = wanted is not None and not np.array_equal(u, wanted)
        evidence = None
        if overridden or past.plan is None:
            evidence = Evidence(
                design=self.planner.design,
                limits=(self.planner.outputs, self.planner.inputs),
                reading=reading,
                attempt=choice.attempt,
                status=choice.status,
                has_plan=choice.plan is not None,
                guaranteed=past.plan is not None,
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
            guaranteed=past.plan is not None,
            plan_age=past.age,
            overridden=overridden,
            load=self._arguments.load(reading.estimate.z[dynamics.b] - dynamics.offset),
            extrapolating=outside,
            reason=None if evidence is None else evidence.text,
        )

    def _predicted(self, reading: Reading, u: Array) -> Estimate:
        return self.planner.design.observer.predict(reading.estimate, self._arguments.relative(u))

    def _in_range(self, d: Array) -> bool:
        signals, within = self.model.signals, self.settings.disturbances
        logged = Limits(signals.split(signals.low)[2], signals.split(signals.high)[2])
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


def _raise_alarm(reading: Reading, before: Past, stacklevel: int) -> None:
    """Warn of a failed assumption. The step is recorded first, as a warning may raise."""
    if reading.alarm:
        cause = messages.NOT_AT_REST if before.estimate is None else messages.SURPRISE
        message = messages.DISTURBANCE if reading.y_fits else cause
        warnings.warn(message, AssumptionWarning, stacklevel=stacklevel)
