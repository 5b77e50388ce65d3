"""Where the outputs can rest with a guarantee. It only informs, and nothing is guaranteed by it."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.design import OutputDesign
from tzddpc.maths.control.outputs.problem import Problem, Widths
from tzddpc.maths.control.outputs.solver import Solver
from tzddpc.maths.control.outputs.tracker import FAR
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.sets.limits import Limits

_PULL = 10 * FAR  # half-ranges to which the outputs are drawn; they are unlimited beyond FAR
_SAME = 1e-3  # half-ranges between two rests that count as one
_SMALL = 1e-2  # the root of the weight on the plan's moves, against 1 on the steady state


class Reach:
    """The steady states from which the safety filter has a plan that begins by holding the input.

    There is no load, or else the declared one nearest to none. Each measured disturbance is in the
    middle of its range, and the memory is exact.
    """

    def __init__(self, design: OutputDesign, outputs: Limits, inputs: Limits) -> None:
        self.design = design
        self.outputs = outputs
        self._inputs = inputs

    @cached_property
    def set_points(self) -> Limits | None:
        """The lowest and the highest rest of each output, in the log's units; None without any."""
        return self._rests_under(self.design.assumed.bounds_of(self.outputs, self._inputs))

    @cached_property
    def without_limits(self) -> Limits | None:
        """The same if the outputs had no limits, so that only the inputs end them."""
        bounds = self.design.assumed.bounds_of(self.outputs, self._inputs).copy()
        bounds[:, self.design.assumed.of_outputs] = np.inf
        return self._rests_under(bounds)

    def _rests_under(self, bounds: Array) -> Limits | None:
        signals = self.design.model.signals
        p = self.design.dynamics.p
        if (extremes := _Rests(self.design).extremes(np.eye(p), bounds)) is None:
            return None
        ends = np.sort([-extremes[1], extremes[0]], axis=0)  # an output may have only one rest
        return Limits(*(signals.mean[:p] + signals.scale[:p] * ends))


def unloaded(assumed: Assumptions) -> Array:
    """Return [b; d; 1] under the declared load that is nearest to none, and d in its middle."""
    load = assumed.load
    least = np.clip(0.0, load.middle - load.half, load.middle + load.half)
    return np.concatenate([assumed.dynamics.offset + least, assumed.disturbance.middle, [1]])


def resting_margins(design: OutputDesign) -> Array:
    """Return how far inside each bound of the outputs they can rest, (2, rows).

    That is for the limits that the controller was built with, and no more than the room that a
    recovery leaves. A bound that is absent, or that the inputs stop short of, has no margin to
    measure. It gets the tracker's own, as `set_limits` or a disturbance may bring it into play.
    """
    assumed = design.assumed
    normals = assumed.rows[assumed.of_outputs, assumed.dynamics.y]
    margins = np.tile(design.resting.near, (2, 1))
    rests = _Rests(design)
    with suppress(SolverError):
        if (extremes := rests.extremes(normals, assumed.bounds)) is None:
            return np.tile(design.resting.clear, (2, 1))
        for side, row in np.argwhere(np.isfinite(extremes)):
            lifted = assumed.bounds.copy()
            lifted[side, row] = np.inf
            free = rests.extremes(normals[[row]], lifted)
            if free is not None and free[side, 0] > extremes[side, row] + _SAME:
                margins[side, row] = assumed.bounds[side, row] - extremes[side, row]
    return np.asarray(np.minimum(margins, design.resting.clear))


class _Rests:
    """The safety filter's problem, with a steady state in the place of the present one."""

    def __init__(self, design: OutputDesign) -> None:
        self._design = design
        assumed = design.assumed
        dynamics = design.dynamics
        safety = design.safety
        p = dynamics.p
        m = dynamics.m
        n = dynamics.size
        size = len(safety.linear)
        slow = unloaded(assumed)
        # The variables are the steady state's coordinates, which take the place of the first input,
        # and the rest of the plan. θ is [1; the direction in which the outputs are drawn].
        coordinates, plan, one, direction = np.split(np.eye(size + 1 + p), [m, size, size + 1])
        fixed, along = dynamics.steady()
        steady = np.outer(fixed @ slow, one) + along @ coordinates
        self._gap = np.zeros((2, p + dynamics.q))
        if dynamics.following:
            self._gap[0, :p] = assumed.offset.middle - slow[:p]
        else:
            steady[dynamics.b] = np.outer(assumed.offset.middle, one)
        errors = np.zeros((len(assumed.envelopes.fade), steady.shape[1]))
        lift = np.vstack([steady[n:], plan, steady[:n], errors, steady[n:]])
        self._outputs = steady[dynamics.y]
        self._along = along[dynamics.y]
        # The tracker keeps a margin of its own, which may be the wider one.
        own = assumed.of_outputs
        h = len(assumed.rows)
        more = (0, own.stop)
        self._solver = Solver(
            Problem.of(
                cost=np.vstack([coordinates - _PULL * self._along.T @ direction, _SMALL * plan]),
                linear=np.zeros(size),
                value=np.vstack([safety.value @ lift, assumed.rows[own] @ steady]),
                sides=np.hstack([safety.sides, 2 * h + 1 + np.arange(2 * h).reshape(2, h)[:, own]]),
                margin=np.pad(safety.margin, more),
                backoff=np.pad(safety.backoff, more),
                tube=Widths(
                    radius=np.pad(safety.radius, (more, (0, 0))),
                    spread=safety.spread,
                    terms=safety.terms @ lift,
                ),
                slow=np.pad(safety.slow, ((0, 0), more, (0, 0))),
            )
        )

    def extremes(self, normals: Array, bounds: Array) -> Array | None:
        """Return the most that rows of the outputs can be at rest, and the same of their negatives.

        None means that there is no such rest under these bounds of the `Assumptions`.
        """
        resting = self._design.resting
        inside = resting.inside(bounds, resting.near)
        found = self._within(normals, bounds, inside)
        # If the filter's rests are all outside the tracker's margin, the filter has its way.
        return self._within(normals, bounds, inside + np.inf) if found is None else found

    def _within(self, normals: Array, bounds: Array, inside: Array) -> Array | None:
        room = self._solver.problem.room(np.append(np.append(bounds, np.inf), inside), self._gap)
        found = []
        for normal in (*normals, *-normals):
            direction = normal / max(float(np.linalg.norm(normal @ self._along)), 1e-9)
            theta = np.append(1.0, direction)
            self._solver.reset()
            if (x := self._solver.solve(theta, room)) is None:
                return None
            is_unlimited = direction @ self._along @ x[: self._along.shape[1]] > FAR
            found.append(np.inf if is_unlimited else normal @ self._outputs @ np.append(x, theta))
        return np.reshape(found, (2, -1))
