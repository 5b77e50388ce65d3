"""The trackers in use: what they aim at, and the input that they propose."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array, first_rows
from tzddpc.maths.control.outputs.design import OutputDesign
from tzddpc.maths.control.outputs.gain import BACKOFF
from tzddpc.maths.control.outputs.goals.pursuit import Proposal, Pursuit
from tzddpc.maths.control.outputs.goals.schedules import Goals
from tzddpc.maths.control.outputs.observer import Reading
from tzddpc.maths.control.outputs.reach import resting_margins
from tzddpc.maths.control.outputs.smoothing import Average
from tzddpc.maths.control.outputs.solver import Solver
from tzddpc.maths.control.outputs.tracker import (
    FAR,
    Path,
    Weights,
    slack_at,
    tracking_problem,
)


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


class Tracking:
    """The half of an `OutputPlanner` that no guarantee rests on."""

    def __init__(self, design: OutputDesign) -> None:
        self.design = design
        self._dynamics = design.dynamics
        self._tracker = Solver(design.tracker, design.settings.solver)
        self._normals = design.assumed.rows[design.assumed.of_outputs, design.dynamics.y]
        self._proposers: dict[_Form, Solver | Pursuit] = {}
        self.set_bounds(design.assumed.bounds)

    def set_bounds(self, bounds: Array) -> None:
        """Take the bounds of the limits that are in force."""
        self.bounds = bounds
        self._usual = self._aim(self.design.resting.inside(bounds, self.design.resting.near))
        self._last_references = b"", np.empty(0)

    def reset(self) -> None:
        """Forget the warm starts."""
        for each in self._tracker, *self._proposers.values():
            each.reset()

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
        assumed = self.design.assumed
        built = self._proposers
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

    def references(self, request: Request, z: Array) -> Array:
        """Return a set-point for every output, within the soft limits if there are any."""
        goals = request.goals
        references = request.references
        if goals.is_plain:
            return references
        references = _filled(references, z[self._dynamics.y])
        if isinstance(pursuit := self.proposer(goals), Pursuit):
            return _within(references, pursuit.normals, pursuit.soft_now(goals), pursuit.ways)
        return references

    def propose(self, reading: Reading, request: Request) -> Proposal:
        """Return the input that the goals ask for, under the tracker's own estimate of the load."""
        goals = request.goals
        aim = self._aim_after(reading)
        z = reading.estimate.z.copy()
        for i, average in enumerate(request.averages, self._dynamics.moving):
            z[i] = average.offset
        references = self.references(request, z)
        tracker = self._tracker if goals.is_plain else self.proposer(goals)
        if isinstance(tracker, Pursuit):
            resting = self.design.resting.inside(self.bounds, self.margins)
            hard = np.minimum(aim.references, resting[:, self.design.assumed.of_outputs])
            theta = self._posed(z, references, request.forecast, hard)
            proposal = tracker.propose(theta, goals, np.append(self.bounds, [np.inf, 0.0]), hard)
            if proposal is not None:
                return proposal
            tracker = self._tracker
        x, theta = self._track(z, references, request.forecast, aim, tracker)
        return Proposal(x[: self._dynamics.m], tracker.problem, x, theta)

    def way_back(self, reading: Reading, gap: Array, references: Array, forecast: Array) -> Array:
        """Return the tracker's answer for the first of these steady states that applies.

        1. With a reading lost, one that keeps the outputs' limits whatever the unseen offset is.
        2. One round which the whole tube fits, the inputs' too. From there a plan exists.
        3. One that keeps the outputs as far within their limits as the inputs can.
        """
        z = reading.estimate.z
        resting = self.design.resting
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
        horizon = self.design.settings.horizon
        if (key := bounds.tobytes() + references.tobytes()) != self._last_references[0]:
            within = _within(references, self._normals, bounds, ways=self._normals)
            self._last_references = key, first_rows(within, horizon).ravel()
        theta = np.concatenate((z, self._last_references[1]))
        if self._dynamics.q:
            later = forecast if len(forecast) else z[None, self._dynamics.d]
            theta = np.concatenate((theta, first_rows(later, horizon - 1).ravel()))
        return theta


def _filled(references: Array, y: Array) -> Array:
    """Return set-points in which one that is missing is as before; at first, the present output."""
    references = references.copy()
    for row in references:
        np.copyto(row, y, where=np.isnan(row))
        y = row
    return references


def _within(references: Array, normals: Array, bounds: Array, ways: Array) -> Array:
    """Move set-points along `ways` onto the limits that they pass, so that none outweighs one."""
    references = np.clip(references, -FAR, FAR)
    for normal, way, upper, lower in zip(normals, ways, *bounds, strict=True):
        values = references @ normal
        references -= np.outer(values - np.clip(values, -lower, upper), way / (normal @ way))
    return references
