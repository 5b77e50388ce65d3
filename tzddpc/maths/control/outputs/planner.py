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
from tzddpc.maths.control.outputs.problem import TOLERANCE, Solver
from tzddpc.maths.control.outputs.reach import Reach, unloaded
from tzddpc.maths.control.outputs.reasons import Attempt
from tzddpc.maths.control.outputs.remedies import input_system
from tzddpc.maths.control.outputs.running import SafePlan
from tzddpc.maths.control.outputs.safety import blocks
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.tracker import (
    cost_unit,
    slack_at,
)
from tzddpc.maths.control.outputs.tracking import Request, Tracking
from tzddpc.maths.control.states.infeasible.diagnosis import Diagnosis
from tzddpc.maths.control.step import DEADLINE, INFEASIBLE, OPTIMAL, RECOVERING, SOLVER_FAILURE
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits

NEAR = 0.1
"""If the safe input is this near to the proposal, the proposal itself may be safe too."""

_NO_ATTEMPT = Attempt(np.empty(0), np.empty(0), None, False)


class Choice(NamedTuple):
    """An input, normalised, and where it comes from. A `plan` is one that is guaranteed."""

    u: Array
    status: str
    outlook: PlanOutlook
    attempt: Attempt
    plan: SafePlan | None = None
    cost: float | Callable[[], float] = math.nan


class OutputPlanner:
    """The solvers of a design, under the limits that are in force."""

    def __init__(self, design: OutputDesign) -> None:
        self.design, self._dynamics, settings = design, design.dynamics, design.settings
        self.tracking = Tracking(design)
        self._safety, self._unit = Solver(design.safety, settings.solver), cost_unit(design.assumed)
        middles = np.append(design.assumed.offset.middle, design.assumed.disturbance.middle)
        self._middles = np.array([middles, 0 * middles])
        self._shape = settings.horizon + 1, design.dynamics.m
        self.set_limits(settings.outputs, settings.inputs)
        self.reset()

    def set_limits(self, outputs: Limits, inputs: Limits) -> None:
        """Put new bounds on the same rows."""
        design = self.design
        self.guard = Guard(input_system(design.model, inputs, design.settings.rate))
        self.outputs, self.inputs = outputs, inputs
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
            low = np.min([each.split(each.low)[2] for each in logs], axis=0)
            high = np.max([each.split(each.high)[2] for each in logs], axis=0)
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
        wish: Array | None,
        deadline: float | None,
    ) -> Choice:
        """Return the first of these that there is.

        1. A new plan whose tube holds the error of the memory. It is guaranteed, unless
           this step has an alarm.
        2. The stored plan, which still is.
        3. A new plan that takes the memory as exact, unless a reading is lost.
        4. The tracker's own input, which heads for where there is a safe plan.
        """
        estimate, alarm = reading.estimate, reading.alarm
        cost: Callable[[], float] | None = None
        proposal, status = wish, INFEASIBLE
        if proposal is None:
            proposal, problem, x, theta = self.tracking.propose(reading, request)
            cost = partial(optimal_value, problem, self._unit, x, theta)
        offset = self._refuting(estimate, alarm)
        attempt = _NO_ATTEMPT
        for trusting in (False, True) if offset is None else (True,):
            if trusting and not reading.whole:
                break
            known, gap = self._known(estimate, trusting, offset)
            theta, room = (
                np.concatenate((known, proposal)),
                self.design.safety.room(self._safe, gap),
            )
            try:
                found = self._filter(theta, room, None if stored is None else deadline)
            except (TimeoutError, SolverError) as error:
                found, status = (
                    None,
                    DEADLINE if isinstance(error, TimeoutError) else SOLVER_FAILURE,
                )
            attempt = Attempt(theta, room, found, status != INFEASIBLE)
            if found is not None and self._backs_off(reading, found, proposal):
                break
            if found is not None:
                moves = self.design.plan.dot(np.concatenate((found, theta))).reshape(self._shape)
                plan = None if trusting or alarm else SafePlan(moves, known[self._dynamics.b])
                cost = cost or partial(optimal_value, self.design.safety, 1.0, found, theta)
                outlook = PlanOutlook(self.design, moves, known, gap, True)
                return Choice(found[: len(proposal)], OPTIMAL, outlook, attempt, plan, cost)
            if stored is not None:
                return self._followed(estimate, stored, status, attempt)
        # Under a wish there is no set-point, so the way back is the shortest one.
        references = estimate.z[None, self._dynamics.y]
        if wish is None:
            references = self.tracking.references(request, estimate.z)
        return self._recovered(reading, references, request.forecast, attempt)

    def has_plan(self, estimate: Estimate, trusting: bool) -> bool:
        """Say whether a new plan exists."""
        known, gap = self._known(estimate, trusting)
        theta = np.concatenate((known, estimate.z[self._dynamics.last]))
        return self._safety.solve(theta, self.design.safety.room(self._safe, gap)) is not None

    def recovers(self) -> bool:
        """Say whether there is a plan from where a recovery comes to rest, without a load."""
        assumed, dynamics = self.design.assumed, self._dynamics
        fixed, along = (each[: dynamics.size] for each in dynamics.steady())
        z = fixed @ unloaded(assumed)
        estimate = Estimate(z, 0 * assumed.envelopes.fade, assumed.offset.logged)
        gap = self._known(estimate, True, z[dynamics.b])[1]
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
        known, gap = self._known(estimate, True, self._refuting(estimate, reading.alarm))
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

    def _refuting(self, estimate: Estimate, alarm: bool) -> Array | None:
        """An alarm refutes a fixed offset, and a plan that kept it would rest beyond a limit."""
        return estimate.z[self._dynamics.b] if alarm and not self._dynamics.following else None

    def _known(
        self, estimate: Estimate, trusting: bool, offset: Array | None = None
    ) -> tuple[Array, Array]:
        """Return [z; error] for the tube, and the `gap` of b and d to their ranges."""
        dynamics, assumed = self._dynamics, self.design.assumed
        (z, error, levels), p = estimate, dynamics.p
        if offset is None and not dynamics.following:
            offset = assumed.offset.middle
        if offset is not None:
            z = z.copy()
            z[dynamics.b] = offset
        gap = self._middles.copy()
        gap[0] -= z[dynamics.moving : -1]
        if trusting:  # and a signal that has left its range takes that along
            most = np.append(assumed.load.half, assumed.disturbance.half)
            np.copyto(most[:p], np.inf, where=np.abs(gap[0, :p]) <= assumed.offset.half)
            gap[0], error = np.clip(gap[0], -most, most), 0 * error
        elif levels is not assumed.offset.logged:
            gap[0, :p] = levels.mean(axis=0) - z[dynamics.b]
            gap[1, :p] = (levels[1] - levels[0]) / 2
        return np.concatenate((z, error)), gap

    def _filter(self, theta: Array, room: Array, deadline: float | None) -> Array | None:
        """Return the safe plan nearest to the proposal.

        The weight on later moves pulls the first a little, so a near miss is solved again with
        the first input pinned. After such a step, that is tried first.
        """
        m, pins, self._pins = self._dynamics.m, self._pins, False
        if pins and (x := self._pinned(theta, room, deadline)) is not None:
            return x
        if (x := self._safety.solve(theta, room, deadline)) is None:
            return None
        distance = max(map(abs, (x[:m] - theta[-m:]).tolist()))
        if pins or not TOLERANCE < distance < NEAR:
            return x
        exact = self._pinned(theta, room, deadline)
        return x if exact is None else exact

    def _pinned(self, theta: Array, room: Array, deadline: float | None) -> Array | None:
        m, room = self._dynamics.m, room.copy()
        room.reshape(2, -1)[:, -m:] = 0.0
        try:
            x = self._safety.solve(theta, room, deadline)
        except SolverError:
            return None
        self._pins = x is not None and self._safety.pressed > m
        return x

    def _followed(
        self, estimate: Estimate, stored: SafePlan, status: str, attempt: Attempt
    ) -> Choice:
        """Take the stored plan one step on. Its b takes in the surprise by the model's own rule."""
        dynamics, moves = self._dynamics, stored.moves
        moves = np.vstack([moves[1:-1], 0 * moves[-1], moves[-1]])
        phi = estimate.z[dynamics.memory][: dynamics.theta.shape[1]]
        surprise = estimate.z[dynamics.y] - dynamics.theta @ phi - stored.offset
        offset = stored.offset + dynamics.following * surprise
        known, gap = self._known(estimate, False, offset)
        u = self.design.loop.K @ known[: dynamics.size] + moves[0] + moves[-1]
        return Choice(
            u,
            status,
            PlanOutlook(self.design, moves, known, gap, True),
            attempt,
            SafePlan(moves, offset),
        )

    def _recovered(
        self, reading: Reading, references: Array, forecast: Array, attempt: Attempt
    ) -> Choice:
        dynamics, z, moves = self._dynamics, reading.estimate.z, np.zeros(self._shape)
        known, gap = self._known(reading.estimate, True, z[dynamics.b])
        x = self.tracking.way_back(reading, gap, references, forecast)
        held = blocks(len(moves) - 1)
        for t, u in enumerate(held @ x[: held.shape[1] * dynamics.m].reshape(-1, dynamics.m)):
            moves[t], z = u - self.design.loop.K.dot(z), dynamics.A.dot(z) + dynamics.B.dot(u)
        outlook = PlanOutlook(self.design, moves, known, gap, False)
        return Choice(x[: dynamics.m], RECOVERING, outlook, attempt)
