"""From an estimate to an input: a proposal, and the ladder of plans that make it safe."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.guard import Guard
from tzddpc.maths.control.outputs.design import OutputDesign
from tzddpc.maths.control.outputs.diagnosis import diagnose
from tzddpc.maths.control.outputs.gain import BACKOFF
from tzddpc.maths.control.outputs.goals.pursuit import Proposal, Pursuit
from tzddpc.maths.control.outputs.goals.schedules import Goals
from tzddpc.maths.control.outputs.observer import Estimate, Reading
from tzddpc.maths.control.outputs.outlook import PlanOutlook, optimal_value
from tzddpc.maths.control.outputs.problem import TOLERANCE, Solver
from tzddpc.maths.control.outputs.reach import Reach, resting_margins, unloaded
from tzddpc.maths.control.outputs.reasons import Attempt
from tzddpc.maths.control.outputs.remedies import input_system
from tzddpc.maths.control.outputs.running import SafePlan
from tzddpc.maths.control.outputs.safety import blocks
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.smoothing import Average
from tzddpc.maths.control.outputs.tracker import (
    FAR,
    Path,
    Weights,
    cost_unit,
    slack_at,
    tracking_problem,
)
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


class Request(NamedTuple):
    """What the tracker is told at a step. `references` and `forecast` are normalised."""

    goals: Goals
    references: Array
    forecast: Array
    averages: tuple[Average, ...]


class _Form(NamedTuple):
    """All that the problems for some goals depend on."""

    tracked: tuple[bool, ...]
    rows: bytes | None
    priced: bool


class _Aim(NamedTuple):
    """Where the tracker may rest: the bounds on its set-points, and the room of its rows."""

    references: Array
    room: Array


class OutputPlanner:
    """The solvers of a design, under the limits that are in force."""

    def __init__(self, design: OutputDesign) -> None:
        self.design, self._dynamics, settings = design, design.dynamics, design.settings
        self._tracker = Solver(design.tracker, settings.solver)
        self._safety, self._unit = Solver(design.safety, settings.solver), cost_unit(design.assumed)
        self._normals = design.assumed.rows[design.assumed.of_outputs, design.dynamics.y]
        middles = np.append(design.assumed.offset.middle, design.assumed.disturbance.middle)
        self._middles = np.array([middles, 0 * middles])
        self._shape = settings.horizon + 1, design.dynamics.m
        self._proposers: dict[_Form, Solver | Pursuit] = {}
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
        self._usual = self._aim(design.resting.inside(self.bounds, design.resting.near))
        self._last_references = b"", np.empty(0)
        self.reach = Reach(design, outputs, inputs)

    @cached_property
    def margins(self) -> Array:
        """How far inside each bound of the outputs a target rests, (2, rows)."""
        return resting_margins(self.design)

    def proposer(self, goals: Goals, row: int = 0) -> Solver | Pursuit:
        """Return what proposes the input at a row of the set-points. It is built when first needed.

        That is a tracker of the outputs with a set-point, or with soft limits or prices a pursuit.
        """
        tracked = ~np.isnan(goals.references[row])
        form = _Form(
            tracked=tuple(tracked.tolist()),
            rows=None if goals.rows is None else goals.rows.tobytes(),
            priced=goals.price is not None,
        )
        if form in self._proposers:
            return self._proposers[form]
        assumed, built = self.design.assumed, self._proposers
        if goals.rows is not None:
            built[form] = Pursuit(assumed, tracked, goals.rows, priced=form.priced)
        elif tracked.all():
            built[form] = self._tracker
        else:
            problem = tracking_problem(assumed, Path(assumed), Weights.of(assumed, tracked))
            built[form] = Solver(problem, assumed.settings.solver)
        return built[form]

    def prepare(self, goals: Goals) -> None:
        """Build now all that these goals need, so that no step has to."""
        if goals.is_plain:
            return
        gaps = np.isnan(goals.references)
        for row in 0, *(np.flatnonzero((gaps[1:] != gaps[:-1]).any(axis=1)) + 1).tolist():
            if isinstance(self.proposer(goals, row), Pursuit):
                _ = self.margins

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
        for each in self._tracker, self._safety, *self._proposers.values():
            each.reset()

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
        references = request.references
        if request.goals.unset:
            references = _filled(references, estimate.z[self._dynamics.y])
        if proposal is None:
            proposal, problem, x, theta = self._propose(reading, request, references)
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
        references = references if wish is None else estimate.z[None, self._dynamics.y]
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
        x = self._way_back(Reading(estimate), gap, z[None, dynamics.y], np.empty((0, dynamics.q)))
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

    def _propose(self, reading: Reading, request: Request, references: Array) -> Proposal:
        """Return the input that the goals ask for, under the tracker's own estimate of the load."""
        goals, aim, z = request.goals, self._aim_after(reading), reading.estimate.z.copy()
        for i, average in enumerate(request.averages, self._dynamics.moving):
            z[i] = average.offset
        tracker = self._tracker if goals.is_plain else self.proposer(goals)
        if isinstance(tracker, Pursuit):
            resting = self.design.resting.inside(self.bounds, self.margins)
            hard = np.minimum(aim.references, resting[:, self.design.assumed.of_outputs])
            references = _within(references, tracker.normals, tracker.soft_now(goals))
            theta = self._posed(z, references, request.forecast, hard)
            proposal = tracker.propose(theta, goals, np.append(self._safe, 0.0), hard)
            if proposal is not None:
                return proposal
            tracker = self._tracker
        x, theta = self._track(z, references, request.forecast, aim, tracker)
        return Proposal(x[: self._dynamics.m], tracker.problem, x, theta)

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
        x, held = self._way_back(reading, gap, references, forecast), blocks(len(moves) - 1)
        for t, u in enumerate(held @ x[: held.shape[1] * dynamics.m].reshape(-1, dynamics.m)):
            moves[t], z = u - self.design.loop.K.dot(z), dynamics.A.dot(z) + dynamics.B.dot(u)
        outlook = PlanOutlook(self.design, moves, known, gap, False)
        return Choice(x[: dynamics.m], RECOVERING, outlook, attempt)

    def _way_back(self, reading: Reading, gap: Array, references: Array, forecast: Array) -> Array:
        """Return the tracker's answer for the first of these steady states that applies.

        1. With a reading lost, one that keeps the outputs' limits whatever the unseen offset is.
        2. One round which the whole tube fits, the inputs' too. From there a plan exists.
        3. One that keeps the outputs as far within their limits as the inputs can.
        """
        z, resting = reading.estimate.z, self.design.resting
        if not reading.whole:
            return self._track(z, references, forecast, self._aim_after(reading))[0]
        clear = self._aim(resting.inside(self.bounds, resting.clear))
        roomy = self._aim(self.bounds - resting.tube(z, gap), unanswered=BACKOFF)
        x = self._track(z, references, forecast, _Aim(clear.references, roomy.room))[0]
        if x[slack_at(self.design.assumed)] <= resting.spare:
            return x
        return self._track(z, references, forecast, clear)[0]

    def _aim_after(self, reading: Reading) -> _Aim:
        """Return the usual aim, or one further inside the limits if the reading is lost."""
        if reading.whole:
            return self._usual
        resting = self.design.resting
        return self._aim(resting.inside(self.bounds, resting.unseen(reading.estimate.error)))

    def _aim(self, resting: Array, unanswered: float = np.inf) -> _Aim:
        """Return the aim of a tracker whose rows should rest within these bounds, (2, h)."""
        bounds = np.concatenate((self.bounds.ravel(), [np.inf, 0.0], resting.ravel(), [unanswered]))
        return _Aim(resting[:, self.design.assumed.of_outputs], self.design.tracker.room(bounds))

    def _track(
        self, z: Array, references: Array, forecast: Array, aim: _Aim, tracker: Solver | None = None
    ) -> tuple[Array, Array]:
        """Return a tracker's answer and its θ. If its solver fails, the input is held.

        By default it is the one that weighs every output, as a way back must.
        """
        theta = self._posed(z, references, forecast, aim.references)
        x = (tracker or self._tracker).attempt(theta, aim.room)
        if x is None:
            x = np.resize(z[self._dynamics.last], len(self.design.tracker.linear))
            x[slack_at(self.design.assumed)] = FAR
        return x, theta

    def _posed(self, z: Array, references: Array, forecast: Array, bounds: Array) -> Array:
        """Return the tracker's θ, with its set-points within these bounds of the outputs' rows."""
        horizon = self._shape[0] - 1
        if (key := bounds.tobytes() + references.tobytes()) != self._last_references[0]:
            self._last_references = key, _held(_within(references, self._normals, bounds), horizon)
        theta = np.concatenate((z, self._last_references[1]))
        if self._dynamics.q:
            later = forecast if len(forecast) else z[None, self._dynamics.d]
            theta = np.concatenate((theta, _held(later, horizon - 1)))
        return theta


def _filled(references: Array, y: Array) -> Array:
    """Return set-points in which one that is missing is as before; at first, the present output."""
    references = references.copy()
    for row in references:
        np.copyto(row, y, where=np.isnan(row))
        y = row
    return references


def _within(references: Array, normals: Array, bounds: Array) -> Array:
    """Move set-points onto the limits that they pass, so that none can outweigh a limit."""
    references = np.clip(references, -FAR, FAR)
    for normal, upper, lower in zip(normals, *bounds, strict=True):
        values = references @ normal
        references -= np.outer(values - np.clip(values, -lower, upper), normal / (normal @ normal))
    return references


def _held(rows: Array, count: int) -> Array:
    """Return so many rows as one vector; the last one holds."""
    return rows[np.minimum(np.arange(count), len(rows) - 1)].ravel()
