"""From an estimate to an input: a proposal, and the ladder of plans that make it safe."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.guard import Guard
from tzddpc.maths.control.outputs.design import OutputDesign
from tzddpc.maths.control.outputs.diagnosis import diagnose
from tzddpc.maths.control.outputs.observer import Estimate, Reading
from tzddpc.maths.control.outputs.outlook import PlanOutlook, optimal_value
from tzddpc.maths.control.outputs.problem import TOLERANCE
from tzddpc.maths.control.outputs.reach import Reach, unloaded
from tzddpc.maths.control.outputs.reasons import Attempt
from tzddpc.maths.control.outputs.remedies import input_system
from tzddpc.maths.control.outputs.running import SafePlan
from tzddpc.maths.control.outputs.safety import blocks
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.solver import Solver
from tzddpc.maths.control.outputs.tracker import cost_unit, slack_at
from tzddpc.maths.control.outputs.tracking import Request, Tracking
from tzddpc.maths.control.states.infeasible.diagnosis import Diagnosis
from tzddpc.maths.control.step import DEADLINE, INFEASIBLE, OPTIMAL, RECOVERING, SOLVER_FAILURE
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits

NEAR = 0.1
"""If the safe input is this near to the proposal, the proposal itself may be safe too."""

_NO_ATTEMPT = Attempt(theta=np.empty(0), room=np.empty(0), x=None, why_not=INFEASIBLE)


class Choice(NamedTuple):
    """An input, normalised, and where it comes from. A `plan` is one that is guaranteed."""

    u: Array
    status: str
    outlook: PlanOutlook
    attempt: Attempt
    plan: SafePlan | None = None
    cost: float | Callable[[], float] = math.nan


class _Start(NamedTuple):
    """What a plan starts from: `known` is [z; error], and `gap` is as `extent` takes it."""

    known: Array
    gap: Array


class OutputPlanner:
    """The solvers of a design, under the limits that are in force."""

    def __init__(self, design: OutputDesign) -> None:
        self.design = design
        self._dynamics = design.dynamics
        settings = design.settings
        self.tracking = Tracking(design)
        self._safety = Solver(design.safety, settings.solver)
        self._unit = cost_unit(design.assumed)
        middles = np.append(design.assumed.offset.middle, design.assumed.disturbance.middle)
        self._middles = np.array([middles, np.zeros_like(middles)])
        self._shape = settings.horizon + 1, design.dynamics.m
        self.set_limits(settings.outputs, settings.inputs)
        self.reset()

    def set_limits(self, outputs: Limits, inputs: Limits) -> None:
        """Put new bounds on the same rows."""
        design = self.design
        self.guard = Guard(input_system(design.model, inputs, design.settings.rate))
        self.outputs = outputs
        self.inputs = inputs
        design.observer.allow(inputs)
        self.bounds = design.assumed.bounds_of(outputs, inputs)
        self._safe = np.append(self.bounds, np.inf)
        self.tracking.set_bounds(self.bounds)
        self.reach = Reach(design, outputs, inputs)

    def settings_for(self, model: OutputModel) -> OutputSettings:
        """Return the settings in force, for another model. No guaranteed range becomes narrower."""
        settings = replace(self.design.settings, outputs=self.outputs, inputs=self.inputs)
        if settings.disturbances is None and self._dynamics.q:
            logs = self.design.model.signals, model.signals
            low = np.min([each.split(each.low).d for each in logs], axis=0)
            high = np.max([each.split(each.high).d for each in logs], axis=0)
            settings = replace(settings, disturbances=Limits(low, high))
        return OutputSettings.of(model, **vars(settings))

    def reset(self) -> None:
        """Forget the warm starts."""
        self._pins = False
        self.tracking.reset()
        self._safety.reset()

    def choose(
        self,
        reading: Reading,
        stored: SafePlan | None,
        request: Request,
        wanted: Array | None,
        deadline: float | None,
    ) -> Choice:
        """Return the first of these that there is.

        1. A new plan whose tube holds the error of the memory. It is guaranteed, unless
           this step has an alarm.
        2. The stored plan, which still is.
        3. A new plan that is *trusting*: it takes the memory as exact. It needs a whole reading.
        4. The tracker's own input, which heads for where there is a safe plan. With a reading lost,
           a trusting plan may still temper it.

        A new plan begins as near as it can to the `wanted` input, or else to the tracker's. The
        deadline counts only while a stored plan can stand in.
        """
        estimate = reading.estimate
        cost: Callable[[], float] | None = None
        if wanted is None:
            proposal, problem, x, theta = self.tracking.propose(reading, request)
            cost = partial(optimal_value, problem, self._unit, x, theta)
        else:
            proposal = wanted
        if stored is None:
            deadline = None

        offset = self._offset_after_alarm(reading)
        rungs = [False] if offset is None else []
        if reading.whole:
            rungs.append(True)
        attempt = _NO_ATTEMPT
        for trusting in rungs:
            start = self._start(estimate, trusting=trusting, offset=offset)
            attempt = self._attempt(start, proposal, deadline, before=attempt)
            if attempt.x is not None:
                if self._backs_off(reading, attempt.x, proposal):
                    break
                return self._planned(start, attempt, cost, is_safe=not (trusting or reading.alarm))
            if stored is not None:
                return self._followed(estimate, stored, attempt)

        # A wanted input comes without a set-point, so the way back is then the shortest one.
        references = estimate.z[None, self._dynamics.y]
        if wanted is None:
            references = self.tracking.references(request, estimate.z)
        return self._recovered(reading, references, request.forecast, attempt)

    def has_plan(self, estimate: Estimate, *, trusting: bool) -> bool:
        """Say whether a new plan exists."""
        known, gap = self._start(estimate, trusting=trusting)
        theta = np.concatenate((known, estimate.z[self._dynamics.last]))
        return self._safety.solve(theta, self.design.safety.room(self._safe, gap)) is not None

    def recovers(self) -> bool:
        """Say whether there is a plan from where a recovery comes to rest, without a load."""
        assumed = self.design.assumed
        dynamics = self._dynamics
        fixed, along = (each[: dynamics.size] for each in dynamics.steady())
        z = fixed @ unloaded(assumed)
        estimate = Estimate(z, np.zeros_like(assumed.envelopes.fade), assumed.offset.logged)
        gap = self._start(estimate, trusting=True, offset=z[dynamics.b]).gap
        forecast = np.empty((0, dynamics.q))
        x = self.tracking.way_back(Reading(estimate), gap, z[None, dynamics.y], forecast)
        rest = z + along @ x[: slack_at(assumed)][-dynamics.m :]
        try:
            return self.has_plan(estimate._replace(z=rest), trusting=False)
        finally:
            self.reset()

    def explanation(self, reading: Reading) -> Callable[[], Diagnosis]:
        """Return a function that says why `choose` found no plan."""
        estimate = reading.estimate
        known, gap = self._start(estimate, trusting=True, offset=self._offset_after_alarm(reading))
        theta = np.concatenate((known, estimate.z[self._dynamics.last]))
        return partial(diagnose, self.design, (self.outputs, self.inputs), theta, gap)

    def _backs_off(self, reading: Reading, x: Array, proposal: Array) -> bool:
        """Say whether a plan without a reading gives way further than any load could ask for.

        The bound on the errors of filtered outputs can grow without end. A plan would retreat
        before it as far as the inputs go, and then lose its guarantee all the same.
        """
        if reading.whole or not self.design.resting.is_past_blind(reading.estimate.error):
            return False
        return bool(np.abs(x[: len(proposal)] - proposal).max() > NEAR)

    def _offset_after_alarm(self, reading: Reading) -> Array | None:
        """After an alarm, plan from the estimated offset: the fixed one has just been shown wrong.

        Return None if there is no alarm, or if the model's offset follows the plant anyway.
        """
        if reading.alarm and not self._dynamics.following:
            return reading.estimate.z[self._dynamics.b]
        return None

    def _start(self, estimate: Estimate, *, trusting: bool, offset: Array | None = None) -> _Start:
        """Return what a plan starts from. Its b is `offset`, or else the model's own."""
        dynamics = self._dynamics
        assumed = self.design.assumed
        z, error, levels = estimate
        p = dynamics.p
        if offset is None and not dynamics.following:
            offset = assumed.offset.middle
        if offset is not None:
            z = z.copy()
            z[dynamics.b] = offset
        gap = self._middles.copy()
        way, wider = gap
        way -= z[dynamics.moving : -1]
        if trusting:  # if b or d is out of its range, that range is shifted to hold it
            error = np.zeros_like(error)
            most = np.append(assumed.load.half, assumed.disturbance.half)
            np.copyto(most[:p], np.inf, where=np.abs(way[:p]) <= assumed.offset.half)
            np.clip(way, -most, most, out=way)
        elif levels is not assumed.offset.logged:
            way[:p] = levels.mean(axis=0) - z[dynamics.b]
            wider[:p] = (levels[1] - levels[0]) / 2
        return _Start(np.concatenate((z, error)), gap)

    def _attempt(
        self, start: _Start, proposal: Array, deadline: float | None, before: Attempt
    ) -> Attempt:
        """Ask the safety filter. If the attempt `before` went unsolved, that stays the reason."""
        theta = np.concatenate((start.known, proposal))
        room = self.design.safety.room(self._safe, start.gap)
        try:
            x = self._filter(theta, room, deadline)
        except TimeoutError:
            return Attempt(theta, room, x=None, why_not=DEADLINE)
        except SolverError:
            return Attempt(theta, room, x=None, why_not=SOLVER_FAILURE)
        return Attempt(theta, room, x, why_not=before.why_not if x is None else None)

    def _filter(self, theta: Array, room: Array, deadline: float | None) -> Array | None:
        """Return the safe plan nearest to the proposal.

        The weight on later moves pulls the first a little, so a near miss is solved again with
        the first input pinned. After such a step, that is tried first.
        """
        m = self._dynamics.m
        pinned_first = self._pins
        self._pins = False
        if pinned_first and (x := self._pinned(theta, room, deadline)) is not None:
            return x
        if (x := self._safety.solve(theta, room, deadline)) is None:
            return None
        distance = max(map(abs, (x[:m] - theta[-m:]).tolist()))
        if pinned_first or not TOLERANCE < distance < NEAR:
            return x
        exact = self._pinned(theta, room, deadline)
        return x if exact is None else exact

    def _pinned(self, theta: Array, room: Array, deadline: float | None) -> Array | None:
        """Return a safe plan that begins with just the proposal, if there is one."""
        m = self._dynamics.m
        room = room.copy()
        room.reshape(2, -1)[:, -m:] = 0.0  # the last m rows are the distance from the proposal
        try:
            x = self._safety.solve(theta, room, deadline)
        except SolverError:
            return None
        # With more active cuts than those m, a limit binds too, as it will at the next step.
        self._pins = x is not None and self._safety.pressed > m
        return x

    def _planned(
        self, start: _Start, attempt: Attempt, cost: Callable[[], float] | None, *, is_safe: bool
    ) -> Choice:
        """Return the new plan of an attempt. Its cost is the filter's, unless one is given."""
        x = attempt.x
        assert x is not None
        moves = self.design.to_moves.dot(np.concatenate((x, attempt.theta))).reshape(self._shape)
        return Choice(
            u=x[: self._dynamics.m],
            status=OPTIMAL,
            outlook=PlanOutlook(self.design, moves, start.known, start.gap, terminal=True),
            attempt=attempt,
            plan=SafePlan(moves, start.known[self._dynamics.b]) if is_safe else None,
            cost=cost or partial(optimal_value, self.design.safety, 1.0, x, attempt.theta),
        )

    def _followed(self, estimate: Estimate, stored: SafePlan, attempt: Attempt) -> Choice:
        """Take the stored plan one step on. Its b takes in the surprise by the model's own rule."""
        dynamics = self._dynamics
        sigma = stored.moves[-1]
        moves = np.vstack([stored.moves[1:-1], np.zeros_like(sigma), sigma])
        z = estimate.z
        surprise = z[dynamics.y] - dynamics.theta @ z[dynamics.phi] - stored.offset
        offset = stored.offset + dynamics.following * surprise
        known, gap = self._start(estimate, trusting=False, offset=offset)
        return Choice(
            u=self.design.loop.K @ known[: dynamics.size] + moves[0] + sigma,
            status=attempt.why_not or INFEASIBLE,
            outlook=PlanOutlook(self.design, moves, known, gap, terminal=True),
            attempt=attempt,
            plan=SafePlan(moves, offset),
        )

    def _recovered(
        self, reading: Reading, references: Array, forecast: Array, attempt: Attempt
    ) -> Choice:
        """Return the tracker's way back. Its inputs become moves, so that they can be shown."""
        dynamics = self._dynamics
        z = reading.estimate.z
        known, gap = self._start(reading.estimate, trusting=True, offset=z[dynamics.b])
        x = self.tracking.way_back(reading, gap, references, forecast)
        if not reading.whole:
            # The tracker checks only where it comes to rest. A trusting plan checks the way too.
            offset = self._offset_after_alarm(reading)
            start = self._start(reading.estimate, trusting=True, offset=offset)
            checked = self._attempt(start, x[: dynamics.m], deadline=None, before=attempt)
            if checked.x is not None:
                choice = self._planned(start, checked, cost=None, is_safe=False)
                return choice._replace(status=RECOVERING, attempt=attempt, cost=math.nan)
        held = blocks(self.design.settings.horizon)
        inputs = held @ x[: held.shape[1] * dynamics.m].reshape(-1, dynamics.m)
        moves = np.zeros(self._shape)
        for t, u in enumerate(inputs):
            moves[t] = u - self.design.loop.K.dot(z)
            z = dynamics.A.dot(z) + dynamics.B.dot(u)
        outlook = PlanOutlook(self.design, moves, known, gap, terminal=False)
        return Choice(u=x[: dynamics.m], status=RECOVERING, outlook=outlook, attempt=attempt)
