"""The numbers of an `OutputController`."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from tzddpc.files.export.goals import SINGLE_TOLERANCE, goal_numbers
from tzddpc.files.export.numbers import Numbers
from tzddpc.files.export.problems import (
    SINGLE,
    Fields,
    Precision,
    check_widths,
    factor_of,
    norm_fields,
    solver_sizes,
    tube_fields,
)
from tzddpc.maths.arrays import EPS, Array
from tzddpc.maths.control.outputs.arguments import Arguments
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.outputs.design import OutputDesign
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.gain import BACKOFF
from tzddpc.maths.control.outputs.observer import ABSURD, LOAD_GAIN
from tzddpc.maths.control.outputs.planner import NEAR, OutputPlanner
from tzddpc.maths.control.outputs.problem import TOLERANCE, Problem
from tzddpc.maths.control.outputs.reasons import TIGHT
from tzddpc.maths.control.outputs.smoothing import FIRST_SCATTER, SCATTER_GAIN
from tzddpc.maths.control.outputs.tracker import FAR, slack_at
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.control.step import PATIENCE
from tzddpc.maths.sets.limits import Limits

_SLIVER = 1e-9
"""Of its scale, by which a slanted equality is widened: no vector of doubles need lie on it."""

_LEEWAY = 0.02
"""The margin of a row in double precision, as a share of its backoff. The first input can be very
sensitive to a row, so with more it would depend on the order of the cuts."""

_STEEPEST = 100.0  # half-ranges to a linear cost's unconstrained minimum that floats can bear


def output_numbers(controller: OutputController, precision: Precision) -> Numbers:
    """Work out the numbers, under the limits that are in force."""
    planner = controller.planner
    design = planner.design
    settings = planner.design.settings
    dynamics = design.dynamics
    assumed = design.assumed
    signals = design.model.signals
    p, m, q = signals.sizes
    check_widths(precision, flat=(planner.bounds.sum(axis=0) <= 2 * precision.backoff).any())
    slanted = _is_slanted(planner.inputs.matrix)
    goals = goal_numbers(planner, controller.goals, precision)
    posed = [
        _problem(design, each, slanted, precision)
        for each in (design.tracker, design.safety, *goals.problems.values())
    ]
    tracker, safety, *of_goals = (each.problem for each in posed)
    # Each kind of solve has a workspace, to keep its own warm start.
    workspaces = {
        "TRACKER": [tracker],
        "SAFETY": [safety],
        "TRUSTING": [safety],
        "PINNED": [safety],
    }
    for name, problem in zip(goals.problems, of_goals, strict=True):
        workspaces.setdefault(name, []).append(problem)
    solver = solver_sizes(workspaces, precision)
    rest = _roomiest(assumed, planner.bounds)
    arguments = Arguments(signals)
    within = settings.disturbances
    if within is None and q:
        within = Limits(signals.split(signals.low).d, signals.split(signals.high).d)
    data = {
        "problems": [each.problem for each in posed],
        "rooms": [each.room for each in posed],
        "drift": design.safety.slow[:, :-m].transpose(1, 2, 0).ravel(),
        "plan": design.to_moves,
        "gain": design.loop.K,
        "normals": assumed.rows[assumed.of_outputs, dynamics.y],
        "near_inset": design.resting.near,
        "clear_inset": design.resting.clear,
        "blind_inset": design.resting.blind,
        "on_error": design.resting.on_error,
        "on_band": design.resting.on_band,
        "spare": design.resting.spares,
        "mean": signals.mean,
        "scale": signals.scale,
        "usual": np.transpose(arguments.usual).ravel(),
        "same": arguments.rounding,
        **goals.data,
        "inside": planner.guard(arguments.input(rest[dynamics.size :]), None),
        **_limits(planner, within),
        **({"slanted": planner.inputs.matrix} if slanted.any() else {}),
        **_observer(design),
    }
    sizes = {
        "MEASURED": p,
        "INPUTS": m,
        "DISTURBANCES": q,
        "OUTPUT_LIMITS": len(planner.outputs.matrix),
        "INPUT_LIMITS": len(planner.inputs.matrix),
        "HORIZON": settings.horizon,
        "WARM_UP": design.model.warm_up_steps,
        "MAX_ITERATIONS": 100 + 40 * solver["VARIABLES"],
        "PATIENCE": PATIENCE,
        "STATES": dynamics.d.start,
        "WHOLE": dynamics.size,
        "AIMS": p,
        "WIDTHS": len(dynamics.Q),
        "RATE_LIMITS": len(assumed.rows[assumed.of_rates]),
        **solver,
        **goals.sizes,
        "PROBLEMS": len(posed),
        **dict.fromkeys(("TERMINAL", "LOOKS_AHEAD", "RESTARTS", "OUTPUTS"), 1),
        "OFFSET_FREE": int(settings.offset_free),
        "RECOVERS": int(settings.recover),
        "INPUTS_ONLY": int(dynamics.inputs_only),
        "ALLOWS_MISSING": int(settings.allow_missing),
        "DRIFTS": int(dynamics.following > 0),
        "FOLLOWING": float(dynamics.following),
        "LOAD_GAIN": LOAD_GAIN,
        "WAIT": design.smoother.wait,
        "SHORTEST": design.smoother.shortest,
        "LONGEST": design.smoother.longest,
        "STRAY": design.smoother.tolerance,
        "SCATTER_GAIN": SCATTER_GAIN,
        "FIRST_SCATTER": FIRST_SCATTER,
        "TIGHT": TIGHT,
        "ABSURD": ABSURD,
        "FAR": FAR,
        "NEAR": NEAR,
        "SPARE": design.resting.spare,
        "BACKOFF_AT_REST": BACKOFF,
        "SLACK_AT": slack_at(assumed),
        "SLIVER": _SLIVER,
        "ROUNDING": TOLERANCE,
        "PIN": precision.backoff if precision is SINGLE else 0.0,
    }
    # The doubles of `tzc_state` beside the solver's. A test holds their count against its size.
    doubles = 11 * p + 8 * m + q + dynamics.size + (m + q) * settings.horizon + m
    doubles += 2 * (len(assumed.rows) + len(planner.inputs.matrix)) + goals.doubles + 3
    plant, start = _example(dynamics, rest)
    return Numbers(
        kind="outputs",
        sizes=sizes,
        data=data,
        precision=precision,
        doubles=doubles + 2 * solver["LIMITS"],
        reals=2 * solver["LIMITS"] if precision is SINGLE else 0,
        limits=(planner.outputs, within, planner.inputs),
        rate=settings.rate,
        plant=plant,
        start=start,
    )


def _is_slanted(rows: Array) -> Array:
    """Say of each row whether it is more than an input or its negative, which a clip can keep."""
    return np.asarray((np.count_nonzero(rows, axis=1) != 1) | (np.abs(rows).max(axis=1) != 1))


class _Posed(NamedTuple):
    """The fields of a `tzc_problem`, and those of its `tzc_room_rule`."""

    problem: Fields
    room: Fields


def _problem(
    design: OutputDesign, problem: Problem, slanted: Array, precision: Precision
) -> _Posed:
    """Return a problem as C has it. `slanted` says which rows of the inputs' limits are."""
    assumed = design.assumed
    n = len(problem.linear)
    is_filter = problem is design.safety
    is_of_goals = not is_filter and problem is not design.tracker
    single = precision is SINGLE
    firm = len(problem.value)
    if is_filter:  # its last rows count only when the first input is pinned
        firm -= design.dynamics.m
    # An input is clipped onto a plain limit, but must come out inside a slanted one.
    tolerance = precision.backoff if single else _SLIVER / 2
    slanted_sides = np.arange(len(assumed.rows))[assumed.of_inputs][slanted]
    of_slanted = np.isin(problem.sides[0], slanted_sides)
    aims_inside = of_slanted | (single and is_filter)
    backoff = np.maximum(problem.backoff, np.where(aims_inside, tolerance, 0.0))
    leeway = backoff if single else _LEEWAY * backoff
    if single and is_of_goals:
        leeway = np.maximum(leeway, SINGLE_TOLERANCE)
    leeway = np.where(of_slanted, leeway, leeway + _SLIVER)
    on_x, on_theta = np.hsplit(problem.cost, [n])
    pull = on_x.T @ on_theta
    pull[:, design.dynamics.size - 1] += problem.linear  # that entry of z is 1
    fields = {
        "variables": n,
        "parameters": pull.shape[1],
        "firm_rows": firm,
        "factor": _factor(problem, precision),
        "pull": pull,
        "value": problem.value[:, :n],
        "value_theta": problem.value[:, n:],
        **tube_fields(problem.radius, problem.spread, *np.hsplit(problem.terms, [n])),
        **norm_fields(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0)),
        "margins": np.maximum(leeway, tolerance).repeat(2),
    }
    room = {"sides": problem.sides.T.ravel().astype(float), "inset": problem.margin + backoff}
    return _Posed(fields, room)


def _factor(problem: Problem, precision: Precision) -> Array:
    """Return rows that are orthonormal in the Hessian. Floats need it curved a little more."""
    on_x = problem.cost[:, : len(problem.linear)]
    if precision is not SINGLE:
        return np.linalg.inv(np.linalg.qr(on_x, mode="r")).T
    hessian = on_x.T @ on_x
    np.fill_diagonal(hessian, np.maximum(hessian.diagonal(), problem.linear / _STEEPEST))
    size = np.sqrt(hessian.diagonal())
    return factor_of(hessian / np.outer(size, size), 0.0, precision) / size


def _limits(planner: OutputPlanner, within: Limits | None) -> Fields:
    """Return the limits as `tzc_set_limits` takes them, and the way from there to the bounds."""
    assumed = planner.design.assumed
    rate = planner.design.settings.rate
    outputs = planner.outputs
    inputs = planner.inputs
    signals = planner.design.model.signals
    y, u, _ = signals.split(signals.mean)
    fields = {
        "y_lower": outputs.lower,
        "y_upper": outputs.upper,
        "u_lower": inputs.lower,
        "u_upper": inputs.upper,
        "input_rows": inputs.matrix,
        "input_range": planner.design.observer.input_range.ravel(),
        "rate": np.full(len(u), np.inf) if rate is None else rate,
        "rate_bounds": assumed.bounds[0, assumed.of_rates],
        "row_middle": np.append(outputs.matrix @ y, inputs.matrix @ u),
        "row_rounding": np.append(
            8 * EPS * np.abs(outputs.matrix) @ np.abs(y), np.zeros(len(inputs.matrix))
        ),
        "row_unit": assumed.units,
    }
    if within is not None:
        pairs = np.column_stack([within.lower, within.upper])
        fields |= {"range": within.matrix, "range_bounds": pairs.ravel()}
    return fields


def _observer(design: OutputDesign) -> Fields:
    """Return what the observer needs."""
    dynamics = design.dynamics
    assumed = design.assumed
    observer = design.observer
    envelopes = assumed.envelopes
    d = assumed.disturbance
    signals = design.model.signals
    # The state at rest is affine in [y; u; d], so its values at the corners give its matrix.
    corners = np.eye(len(signals.mean) + 1)[:, :-1]
    rest = np.transpose([dynamics.at_rest(*signals.split(each)) for each in corners])
    rest[:, :-1] -= rest[:, -1:]
    return {
        "A": dynamics.A,
        "B": dynamics.B,
        "response": dynamics.theta,
        "rest": rest,
        "rest_input": observer.input_at_rest,
        "Q": dynamics.Q,
        "R": dynamics.R,
        "noise": dynamics.W,
        "allowed": observer.allowed,
        "offset": dynamics.offset,
        "offset_middle": assumed.offset.middle,
        "offset_half": assumed.offset.half,
        "load_middle": assumed.load.middle,
        "load_half": assumed.load.half,
        "d_middle": d.middle,
        "d_half": d.half,
        "d_rate": d.rate,
        "d_rounding": observer.rounding,
        "on_surprise": envelopes.on_surprise,
        "on_offset": envelopes.on_offset,
        "fade": envelopes.fade,
        "news": envelopes.news,
    }


def _roomiest(assumed: Assumptions, bounds: Array) -> Array:
    """Return the steady [z; u] that is furthest inside the bounds, at the middle load and d."""
    fixed, along = assumed.dynamics.steady()
    dynamics = assumed.dynamics
    slow = assumed.offset.middle, assumed.disturbance.middle, [1]
    rest = fixed @ np.concatenate(slow)
    rows = np.vstack([assumed.rows, -assumed.rows])
    bounds = bounds.clip(max=ABSURD)
    room = np.tile(bounds.mean(axis=0).clip(_SLIVER, 1.0), 2)
    found = linprog(
        -np.eye(dynamics.m + 1)[-1],
        np.column_stack([rows @ along, room]),
        bounds.ravel() - rows @ rest,
        bounds=[(None, None)] * dynamics.m + [(None, 1.0)],
    )
    return np.asarray(rest + along @ found.x[:-1] if found.success else rest)


def _example(dynamics: Dynamics, rest: Array) -> tuple[Array, Array]:
    """Return the central model and its start, with y, u and d in the log's units."""
    signals = dynamics.signals
    n = dynamics.d.start
    order = np.r_[:n, dynamics.size : len(rest), dynamics.d]
    mean = np.insert(signals.mean, [dynamics.p] * (n - dynamics.p), 0.0)
    scale = np.insert(signals.scale, [dynamics.p] * (n - dynamics.p), 1.0)
    matrix = scale[:n, None] * np.hstack([dynamics.A, dynamics.B])[:n, order] / scale
    constant = mean[:n] + scale[:n] * dynamics.A[:n, -1] - matrix @ mean
    return np.column_stack([matrix, constant]), mean + scale * rest[order]
