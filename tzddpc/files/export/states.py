"""The numbers of a controller of the whole state."""

from dataclasses import replace
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.export.numbers import Numbers
from tzddpc.files.export.problems import (
    Fields,
    Precision,
    check_variables,
    check_widths,
    recovery_problem,
    safe_problem,
    solver_sizes,
)
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.guard import Guard
from tzddpc.maths.control.outputs.observer import ABSURD
from tzddpc.maths.control.states.controller import LOAD_GAIN, Controller
from tzddpc.maths.control.states.monitor import Monitor
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.problem.steady_state import SteadyStates
from tzddpc.maths.control.states.problem.wish import NEAR, ROUNDING, wish_bounds
from tzddpc.maths.control.states.recovery import Recovery
from tzddpc.maths.control.step import PATIENCE


def state_numbers(controller: Controller, precision: Precision) -> Numbers:
    """Work out the numbers."""
    given = controller.definition
    if not isinstance(given.cost, Cost):
        raise InputError("a cost that is a function cannot become C: use a Cost")
    model = given.model
    design = replace(Design.of(given), preview=True)
    check_variables(model.m * (given.horizon + 1 if given.terminal else given.horizon))
    system = design.system
    tracked = np.flatnonzero(np.diag(given.cost.Q))
    check_widths(precision, flat=bool(system.sides.flat.any()))
    program = Program(design)
    target = system.origin
    problems = _problems(program, tracked, precision)
    if given.recover:
        recovery = Recovery(design)
        target = recovery.target
        problems["RECOVERY"] = [recovery_problem(recovery, precision, restarts=design.restarts)]
    solver = solver_sizes(problems, precision)

    rest = SteadyStates(design).innermost()
    steady = program.signals.steady @ program.signals.lift
    free = program.signals.free
    data = {
        "problems": [each for group in problems.values() for each in group],
        "origin": system.origin,
        "unit": system.unit,
        "gain": design.tube.loop.K,
        "nominal": design.nominal,
        "steady": steady[:, [*range(free - model.m, free + system.size), -1]],
        "recovery_target": target,
        "schedule": controller.schedule.ravel(),
        "schedule_rows": len(controller.schedule),
        "tracked_states": tracked.astype(float),
        **_limits(design, rest),
        **_monitor(design),
    }
    sizes = {
        "MEASURED": model.n,
        "INPUTS": model.m,
        "DISTURBANCES": model.q,
        "HORIZON": given.horizon,
        "WARM_UP": 0,
        "MAX_ITERATIONS": 100 + 40 * solver["VARIABLES"],
        "PATIENCE": PATIENCE,
        "STATES": model.n,
        "WHOLE": system.size,
        "AIMS": len(tracked),
        "WIDTHS": system.model.L.shape[1],
        **solver,
        "TERMINAL": int(given.terminal),
        "LOOKS_AHEAD": int(design.looks_ahead),
        "RESTARTS": int(design.restarts),
        "OFFSET_FREE": int(given.offset_free),
        "RECOVERS": int(given.recover),
        "OUTPUTS": 0,
        "INPUTS_ONLY": 0,
        "LOAD_GAIN": LOAD_GAIN,
        "NEAR": NEAR,
        "ROUNDING": ROUNDING,
        "ABSURD": ABSURD,
    }
    return Numbers(
        kind="states",
        sizes=sizes,
        data=data,
        precision=precision,
        doubles=3 * model.n + 4 * system.size + model.m * (given.horizon + 3),
        reals=0,
        limits=(system.states, system.disturbances, system.inputs),
        rate=system.rate,
        plant=np.column_stack([model.center, model.offset + model.noise.center]),
        start=system.into @ rest,
    )


def _problems(program: Program, tracked: Array, precision: Precision) -> dict[str, list[Fields]]:
    """Return the problems in the runtime's order, grouped by the workspace that they share."""
    design = program.design
    given = program.design.definition
    assert isinstance(given.cost, Cost)

    def variant(tracked: Array, **changes: Any) -> Fields:
        return safe_problem(Program(replace(design, **changes)), tracked, precision)

    usual = safe_problem(program, tracked, precision)
    first = variant(tracked, first=True) if np.any(given.cost.rate) else usual
    loaded = variant(tracked, loaded=True) if given.terminal else usual
    wish = variant(np.arange(given.model.m), preview=False, guards=True, loaded=True)
    return {"PLAN": [usual, first, loaded], "WISH": [wish], "RECOVERY": []}


def _limits(design: Design, rest: Array) -> Fields:
    """Return what the guard needs, and the range of d."""
    system = design.system
    guard = Guard(design.system)
    m = system.given.m
    slanted = not system.inputs.is_box
    pairs = np.transpose(guard.bounds)[m:].ravel() if slanted else np.empty(0)
    fields: Fields = {
        "input_limits": np.concatenate(
            [*system.inputs.interval_hull(), guard(rest[system.u], None), pairs]
        ),
        "rate": np.full(m, np.inf) if system.rate is None else system.rate,
        **dict(zip(("wish_lower", "wish_upper"), wish_bounds(system), strict=True)),
        "range_middle": system.model.offset[system.d],
    }
    if slanted:
        fields["slanted"] = system.inputs.matrix
    if (limits := system.disturbances) is not None:
        fields |= {
            "range": limits.matrix,
            "range_bounds": np.column_stack([limits.lower, limits.upper]).ravel(),
        }
    return fields


def _monitor(design: Design) -> Fields:
    monitor = Monitor(design.tube, design.system)
    n = design.definition.model.n
    widths = np.hstack([weights for weights, _ in monitor.terms]).T
    uncertain = np.vstack([signal[0] for _, signal in monitor.terms])
    used = widths.any(axis=1)
    return {
        "predicted": monitor.center[:, :-n],
        "uncertain": uncertain[used, :-n],
        "widths": widths[used],
        "facets": monitor.membership.normals,
        "growth": monitor.membership.growth,
        "base": monitor.membership.base,
        "rounding": monitor.sizes,
    }
