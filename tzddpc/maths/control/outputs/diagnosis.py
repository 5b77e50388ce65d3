"""Why a start has no safe plan."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from tzddpc.errors import Remedy, SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.design import OutputDesign
from tzddpc.maths.control.outputs.reasons import limit_name
from tzddpc.maths.control.outputs.remedies import as_data, widened
from tzddpc.maths.control.outputs.solver import Solver
from tzddpc.maths.control.outputs.tube.tube import OutputTube
from tzddpc.maths.control.states.infeasible.diagnosis import Diagnosis
from tzddpc.maths.sets.limits import Limits

_WIDENINGS = np.geomspace(1e-5, 1e5, 4096)  # in half-ranges of the log, each 0.6% above the last


def diagnose(
    design: OutputDesign, limits: tuple[Limits, Limits], theta: Array, gap: Array
) -> Diagnosis:
    """Add the filter's rows in order of time, and describe the first that cannot be kept."""
    problem = design.safety
    assumed = design.assumed
    h = len(design.assumed.rows)
    bounds = np.append(assumed.bounds_of(*limits), np.inf)
    room = problem.room(bounds, gap)
    sides = problem.sides.ravel()
    # The first window has no rows of outputs. The last rows are of no limit.
    starts = OutputTube(design.loop).starts
    rows = np.arange(len(problem.value))
    windows = np.tile(np.minimum((rows + assumed.of_outputs.stop) // h, len(starts) - 1), 2)

    def plan(last: int, widening: Array | float = 0.0) -> Array | None:
        return Solver(problem).solve(theta, np.where(windows <= last, room + widening, np.inf))

    first = bisect_left(range(len(starts)), True, key=lambda last: plan(last) is None)
    if first == len(starts):
        raise SolverError("the problem has a solution")
    outputs = sides % h < assumed.of_outputs.stop
    soft = windows == first
    if plan(first, _WIDENINGS[-1] * (soft & outputs)) is not None:
        soft &= outputs
    widening, x = _least(lambda by: plan(first, by * soft))
    w = np.append(x, theta)
    model = np.tile(problem.radius @ problem.spread @ np.abs(problem.terms @ w), 2)
    excess = np.outer([1, -1], problem.value @ w).ravel() + model - room
    worst = int(np.argmax(np.where(soft, excess, -np.inf)))
    name, unit = limit_name(assumed, limits, int(sides[worst]))
    step = int(starts[first])
    remedies: tuple[str, ...] = ()
    if plan(len(starts), _WIDENINGS[-1] * outputs) is not None:
        moves = _least(lambda by: plan(len(starts), by * outputs))[0] * assumed.units
        wider = [float(f"{1.01 * each:.3g}") for each in moves[assumed.of_outputs]]
        arguments = {"outputs": as_data(widened(limits[0], np.array(wider)))}
        words = f"moving outwards the limits of the outputs by {wider}"
        remedies = (Remedy.of(words, arguments, ", with set_limits"),)
    return Diagnosis(
        constraint=name,
        step=step,
        terminal=step > design.settings.horizon,
        shortfall=widening * unit,
        noise=float(bounds[sides[worst]] - room[worst]) * unit,
        model=round(float(model[worst]), 12) * unit,
        longest_horizon=0,
        beyond_inputs=bool(np.abs(problem.value[worst % len(rows), : len(x)]).max() < 1e-9),
        remedies=remedies,
    )


def _least(plan: Callable[[float], Array | None]) -> tuple[float, Array]:
    """Return the least widening that has a plan, and that plan."""
    at = bisect_left(_WIDENINGS[:-1], True, key=lambda by: plan(by) is not None)
    if (x := plan(_WIDENINGS[at])) is None:
        raise SolverError("no widening gives a plan")
    return float(_WIDENINGS[at]), x
