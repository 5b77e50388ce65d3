"""One controller of one scenario: its file, and its closed loops."""

import json
from dataclasses import asdict

import numpy as np
import xarray as xr

from tzddpc.errors import InfeasibleError
from tzddpc.files.storage.controller import log_labels, pack_controller
from tzddpc.files.storage.netcdf import DISTURBANCE, INPUT, STATE, variable
from tzddpc.files.storage.sets import pack_limits
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.step import Step
from tzddpc.maths.simulation.closed_loop import Simulation
from tzddpc.pipeline.stages.controller import COUNTS, REFUSALS, Loop


def deployable(loop: Loop, model: xr.Dataset) -> xr.Dataset:
    """Return the controller for the limits as they are given, never enlarged; or why not.

    One that is learnt from logs carries the columns' names, the sampling time, and whether its
    noise bound is an estimate.
    """
    try:
        dataset = pack_controller(loop.build())
    except REFUSALS as error:
        dataset = xr.Dataset(attrs={"refusal": str(error)})
    return dataset.assign_attrs(log_labels(model))


def closed_loops(loop: Loop) -> xr.Dataset:
    """Simulate the true plant; or, where none is known, plants drawn from the model set."""
    settings, model, steps = loop.settings, loop.model, loop.settings.simulation.steps
    limits = pack_limits(settings.states.limits(), "states")
    limits |= pack_limits(settings.inputs.limits(), "inputs", "input")
    if settings.disturbances:
        limits |= pack_limits(settings.disturbances.limits(), "disturbances", "disturbance")
    if settings.plant:
        plants = [settings.plant.plant()]
    else:
        plants = model.sample(settings.simulation.plants, settings.stream("plants"))
    try:
        controller, factor = loop.build_for(plants[0], 0)
    except REFUSALS as error:
        return xr.Dataset(limits, attrs={"refusal": str(error)})
    runs = [loop.run(controller, plant, i, predictions=i == 0) for i, plant in enumerate(plants)]

    def padded(arrays: list[Array], length: int) -> Array:
        pads = (((0, length - len(each)), (0, 0)) for each in arrays)
        return np.array(
            [np.pad(a, pad, constant_values=np.nan) for a, pad in zip(arrays, pads, strict=True)]
        )

    sets, counts = runs[0].predictions, [loop.counts(run) for run in runs]
    width = max(
        [
            model.noise.generators.shape[1] + model.L.shape[1],
            *(each.generators.shape[1] for each in sets),
        ]
    )
    centers, generators = (
        np.full((steps + 1, model.n), np.nan),
        np.full((steps + 1, model.n, width), np.nan),
    )
    for t, each in enumerate(sets, start=1):
        spare = ((0, 0), (0, width - each.generators.shape[1]))
        centers[t], generators[t] = each.center, np.pad(each.generators, spare)
    variables = {
        "x": variable("run time state", padded([run.x for run in runs], steps + 1), "state", STATE),
        "u": variable("run time input", padded([run.u for run in runs], steps + 1), "input", INPUT),
        "status": variable(
            "run time",
            [[*run.status, *[""] * (steps + 1 - len(run.u))] for run in runs],
            "how the input was found",
        ),
        "reference": variable(
            "time state",
            padded([np.vstack([runs[0].references[:1], runs[0].references])], steps + 1)[0],
            "set-point, run 0",
            STATE,
        ),
        **{
            key: variable("run", [each[key] for each in counts], about)
            for key, about in COUNTS.items()
        },
        "cost": variable("run", [run.cost for run in runs], "closed-loop cost"),
        "enlargement": variable("", factor, "factor on the state limits"),
        "prediction_center": variable(
            "time state", centers, "centre of the one-step set, run 0", STATE
        ),
        "prediction_generators": variable(
            "time state generator", generators, "its generators", STATE
        ),
    }
    if model.q:
        measured = padded([run.d for run in runs], steps + 1)
        variables["d"] = variable(
            "run time disturbance", measured, "measured disturbance", DISTURBANCE
        )
    if runs[0].first_step is not None and runs[0].guaranteed[0]:
        variables |= _first_plan(runs[0].first_step)
    time = variable("time", np.arange(steps + 1), "time in steps")
    return xr.Dataset(limits | variables, {"time": time}, _why(runs))


def _first_plan(step: Step) -> dict[str, xr.Variable]:
    inputs = [each.interval_hull() for each in step.input_tube]
    states = [each.interval_hull() for each in step.tube[1:]]
    return {
        "plan_states": variable("ahead bound state", states, "first tube, steps 1 to N", STATE),
        "plan_inputs": variable("ahead bound input", inputs, "first tube, steps 0 to N - 1", INPUT),
    }


def _why(runs: list[Simulation]) -> dict[str, str]:
    """Explain the first run that stopped early."""
    for run in runs:
        if run.error is not None:
            attrs = {"reason": f"At step {len(run.u)}, {run.error}"}
            if isinstance(run.error, InfeasibleError) and run.error.diagnosis:
                attrs["diagnosis"] = json.dumps(asdict(run.error.diagnosis))
            return attrs
    return {}
