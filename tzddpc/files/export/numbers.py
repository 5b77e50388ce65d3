"""All that the runtime needs to know of one controller: its sizes, and the fields of `tzc_data`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tzddpc.errors import InputError, TooLargeError
from tzddpc.files.export.problems import (
    SINGLE,
    Fields,
    Precision,
    recovery_problem,
    safe_problem,
    solver_sizes,
)
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.guard import Guard
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.outputs.observer import ABSURD
from tzddpc.maths.control.states.controller import LOAD_GAIN, Controller
from tzddpc.maths.control.states.monitor import Monitor
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.problem.steady_state import SteadyStates
from tzddpc.maths.control.states.problem.wish import NEAR, ROUNDING, wish_bounds
from tzddpc.maths.control.states.recovery import Recovery
from tzddpc.maths.control.step import PATIENCE
from tzddpc.maths.identify.start import start_weights

MAX_VARIABLES = 250


class Numbers(NamedTuple):
    """The macros of the sizes' header, the data, and the design that both are from."""

    sizes: dict[str, float]
    data: Fields
    design: Design
    precision: Precision


def core_of(controller: Controller | OutputController) -> Controller:
    """Return the controller of the whole state, if C can run it."""
    core = controller.core if isinstance(controller, OutputController) else controller
    if not isinstance(core, Controller):
        raise InputError(
            "only a TZDDPC, a ZPC or an OutputController can become C, and this is a "
            f"{type(controller).__name__}"
        )
    if not isinstance(core.cost, Cost):
        raise InputError("a cost that is a function cannot become C: use a Cost")
    return core


def gather(controller: Controller | OutputController, precision: Precision) -> Numbers:
    """Work out a controller's numbers."""
    core = core_of(controller)
    given = core.definition
    model, design = given.model, replace(Design.of(given), preview=True)
    _check_variables(model.m * (given.horizon + given.terminal))
    assert isinstance(given.cost, Cost)
    system, aimed = design.system, np.flatnonzero(np.diag(given.cost.Q))
    if precision is SINGLE and system.sides.flat.any():
        raise InputError(
            "a limit of this controller has no width, and single precision cannot meet it to the "
            'last bits: widen it, or use precision="double"'
        )
    program, haven = Program(design), system.origin
    problems = _problems(program, aimed, precision)
    if given.recover:
        haven = (recovery := Recovery(design)).haven
        problems["RECOVERY"] = [recovery_problem(recovery, design.restarts, precision)]
        _check_variables(problems["RECOVERY"][0]["variables"])
    solver = solver_sizes(problems, precision)

    outputs = controller if isinstance(controller, OutputController) else None
    measured = model.n if outputs is None else outputs.schedule.shape[1]
    steady = program.signals.steady @ program.signals.lift
    free = program.signals.free
    data = {
        "problems": [each for group in problems.values() for each in group],
        "origin": system.origin,
        "unit": system.unit,
        "gain": design.tube.loop.K,
        "nominal": design.nominal,
        "steady": steady[:, [*range(free - model.m, free + system.size), -1]],
        "haven": haven,
        "schedule": controller.schedule.ravel(),
        "schedule_rows": len(controller.schedule),
        "aimed_states": aimed.astype(float),
        **_limits(design),
        **_monitor(design),
        **({} if outputs is None else _memory(outputs)),
    }
    sizes = {
        "MEASURED": measured,
        "INPUTS": model.m,
        "DISTURBANCES": model.q,
        "HORIZON": given.horizon,
        "WARM_UP": 0 if outputs is None else outputs.model.warm_up_steps,
        "MAX_ITERATIONS": 100 + 40 * solver["VARIABLES"],
        "PATIENCE": PATIENCE,
        "STATES": model.n,
        "WHOLE": system.size,
        "AIMS": len(aimed),
        "WIDTHS": system.model.L.shape[1],
        **solver,
        "TERMINAL": int(given.terminal),
        "LOOKS_AHEAD": int(design.looks_ahead),
        "RESTARTS": int(design.restarts),
        "OFFSET_FREE": int(given.offset_free),
        "RECOVERS": int(given.recover),
        "OUTPUTS": int(outputs is not None),
        "INPUTS_ONLY": int(outputs is not None and outputs.model.inputs_only),
        "LOAD_GAIN": LOAD_GAIN,
        "NEAR": NEAR,
        "ROUNDING": ROUNDING,
        "2.0": 2.0,
        "ABSURD": ABSURD,
    }
    return Numbers(sizes, data, design, precision)


def _problems(program: Program, aimed: Array, precision: Precision) -> dict[str, list[Fields]]:
    """Return the problems in the runtime's order, grouped by the workspace that they share."""
    design, given = program.design, program.design.definition
    assert isinstance(given.cost, Cost)

    def variant(aimed: Array, **changes: Any) -> Fields:
        return safe_problem(Program(replace(design, **changes)), aimed, precision)

    usual = safe_problem(program, aimed, precision)
    first = variant(aimed, first=True) if np.any(given.cost.rate) else usual
    loaded = variant(aimed, loaded=True) if given.terminal else usual
    wish = variant(np.arange(given.model.m), preview=False, guards=True, loaded=True)
    return {"PLAN": [usual, first, loaded], "WISH": [wish], "RECOVERY": []}


def _check_variables(count: int) -> None:
    if count > MAX_VARIABLES:
        raise TooLargeError(
            f"this controller's problem has {count:,} variables, past the limit of "
            f"{MAX_VARIABLES} in C: shorten its horizon"
        )


def _limits(design: Design) -> Fields:
    """Return what the guard needs, and the range of d."""
    system, guard = design.system, Guard(design.system)
    m, (lower, upper) = system.given.m, system.inputs.interval_hull()
    fields: Fields = {
        "input_lower": lower,
        "input_upper": upper,
        "rate": np.full(m, np.inf) if system.rate is None else system.rate,
        "inside": guard(SteadyStates(design).roomiest()[system.u], None),
        **dict(zip(("wish_lower", "wish_upper"), wish_bounds(system), strict=True)),
        "range_middle": system.model.offset[system.d],
    }
    if not system.inputs.is_box:
        fields |= {
            "slanted": system.inputs.matrix,
            "slanted_bounds": np.array(guard.bounds).T[m:].ravel(),
        }
    if (limits := system.disturbances) is not None:
        fields |= {
            "range": limits.matrix,
            "range_bounds": np.column_stack([limits.lower, limits.upper]).ravel(),
        }
    return fields


def _monitor(design: Design) -> Fields:
    monitor, n = Monitor(design.tube, design.system), design.definition.model.n
    widths = np.hstack([weights for weights, _ in monitor.terms]).T
    doubts, used = np.vstack([signal[0] for _, signal in monitor.terms]), widths.any(axis=1)
    return {
        "predicted": monitor.center[:, :-n],
        "doubts": doubts[used, :-n],
        "widths": widths[used],
        "facets": monitor.membership.normals,
        "growth": monitor.membership.growth,
        "base": monitor.membership.base,
        "rounding": monitor.sizes,
    }


def _memory(controller: OutputController) -> dict[str, Array]:
    band = controller.band
    maps = {
        key: np.column_stack(getattr(controller, key)) for key in ("update", "rest", "rest_input")
    }
    return maps | {
        "band_center": band.center[:, :-1],
        "band_axes": band.axes[:, :-1],
        "band_radius": band.radius.T,
        "band_center_at_zero": band.center[:, -1],
        "band_axes_at_zero": band.axes[:, -1],
        "band_noise": band.noise,
        "start_weights": start_weights(controller.model),
    }
