"""A scenario with outputs: one controller's file, and its closed loops."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.files.storage.controller import pack_controller
from tzddpc.files.storage.netcdf import INPUT, OUTPUT, variable
from tzddpc.files.storage.sets import pack_limits
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.controller import RECOVERING
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.outputs.settings import default_cost
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import as_limits, enclosing
from tzddpc.maths.simulation.outputs import OutputRun, simulate_outputs
from tzddpc.maths.simulation.plants import draw_plants
from tzddpc.maths.tube.system import as_rate
from tzddpc.pipeline.stages.controller import COUNTS, REFUSALS, held
from tzddpc.pipeline.stages.identification import state_noise
from tzddpc.pipeline.stages.settings import OutputLoopSettings


def build(settings: OutputLoopSettings, model: OutputModel) -> OutputController:
    """Return the controller, or raise one of `REFUSALS`."""
    weights = vars(default_cost(model)) | settings.cost.model_dump(exclude_none=True)
    return OutputController(
        model,
        settings.outputs.limits(),
        settings.inputs.limits(),
        cost=Cost(**weights),
        rate=as_rate(settings.rate, len(model.signals.inputs)),
        disturbances=settings.disturbances.limits() if settings.disturbances else None,
        load=settings.load.limits() if settings.load else None,
        **settings.model_dump(include={"load_rate", "disturbance_rate", "allow_missing"}),
        **settings.controller.plain(),
    )


def control(settings: OutputLoopSettings, model: OutputModel) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the controller's file and its closed loops; or in both, why there is none."""
    try:
        controller = build(settings, model)
    except REFUSALS as error:
        refusal = xr.Dataset(attrs={"refusal": str(error)})
        return refusal, refusal
    saved, keys = pack_controller(controller), settings.simulation
    options: dict[str, Any] = {"references": keys.references, "d": _disturbances(settings)}
    if keys.load:
        times, values = zip(
            *sorted(({0: [0.0] * len(model.tube)} | keys.load).items()), strict=True
        )
        after = np.arange(1, keys.steps + 1)
        options["load"] = np.transpose(
            [np.interp(after, times, each) for each in np.transpose(values)]
        )
    if settings.plant is not None:
        plants = [settings.plant.plant()]
        noise = state_noise(settings.noise, plants[0])
        options |= {"u0": settings.u0, "sensor_noise": settings.sensor_noise, "noise": noise}
    elif model.structure.drift:
        hulls = [
            each.limits().interval_hull()
            for each in (settings.inputs, settings.disturbances)
            if each
        ]
        p, signals = len(model.tube), model.signals
        corners = np.where(
            np.isfinite(np.hstack(hulls)), np.hstack(hulls), [signals.low[p:], signals.high[p:]]
        )
        reach = np.abs(corners - signals.mean[p:]).max(axis=0)
        plants = draw_plants(model, keys.plants, reach, settings.stream("plants"))
        options |= {
            "every": 1,
            "sensor_noise": model.noise_bound / 2,
            **_rest(settings, controller),
        }
    else:
        plants = model.set.sample(keys.plants, settings.stream("plants"))
        options |= {"every": 1, "noise": model.set.noise, **_rest(settings, controller)}
    runs = [
        simulate_outputs(plant, controller, keys.steps, seed=settings.stream("noise", i), **options)
        for i, plant in enumerate(plants)
    ]
    weighed = np.diag(saved["cost_Q"].values)[: len(model.tube)] > 0
    loops = _pack(settings, runs).assign(weighed=variable("output", weighed, "is in the cost"))
    return saved, loops.assign_attrs(horizon=controller.settings.horizon)


def _disturbances(settings: OutputLoopSettings) -> Array | None:
    """Return d for each step; by default the middle of its range."""
    if settings.disturbances is None:
        return None
    steps, middle = settings.simulation.steps, enclosing(settings.disturbances.limits()).center
    rows = held(settings.simulation.d or {0: middle}, steps)
    return rows[np.minimum(np.arange(steps), len(rows) - 1)]


def _rest(settings: OutputLoopSettings, controller: OutputController) -> dict[str, Array | None]:
    """Return where the drawn plants rest: under u0, or else at the data's mean."""
    model, d = controller.model, _disturbances(settings)
    y, first = model.signals.mean[: len(model.tube)], np.empty(0) if d is None else d[0]
    u = controller.rest_input[0] @ np.append(y, first) + controller.rest_input[1]
    if settings.u0 is not None:
        u = np.array(settings.u0)
    else:
        u = np.clip(u, *settings.inputs.limits().interval_hull())
    settles = model.gains is not None and np.isfinite(model.gains[1]).all()
    if model.inputs_only or (settles and settings.u0 is not None):
        return {"u0": u}
    memory = controller.rest[0] @ np.concatenate([y, u, first]) + controller.rest[1]
    return {"u0": u, "x0": np.append(y, memory)}


def _pack(settings: OutputLoopSettings, runs: Sequence[OutputRun]) -> xr.Dataset:
    outputs, inputs = settings.outputs.limits(), settings.inputs.limits()

    def stacked(key: str, length: int) -> Array:
        values = np.full((len(runs), length, getattr(runs[0], key).shape[1]), np.nan)
        for row, run in zip(values, runs, strict=True):
            row[: len(getattr(run, key))] = getattr(run, key)
        return values

    def counts(run: OutputRun) -> dict[str, Any]:
        recovering = run.status == RECOVERING
        outside = as_limits(outputs, "outputs", run.y.shape[1]).outside(run.y[1:]) & ~recovering
        return {
            "steps": len(run.u),
            "violations": np.sum(
                outside | as_limits(inputs, "inputs", run.u.shape[1]).outside(run.u)
            ),
            "fallbacks": np.sum((run.status != "optimal") & ~recovering),
            "recovering": recovering.sum(),
            "surprises": np.sum(~run.as_predicted),
        }

    steps, counted = settings.simulation.steps, [counts(run) for run in runs]
    variables = {
        "y": variable("run time output", stacked("y", steps + 1), "measured output", OUTPUT),
        "u": variable("run step input", stacked("u", steps), "input", INPUT),
        "reference": variable("run step output", stacked("references", steps), "set-point", OUTPUT),
        **{key: variable("run", [each[key] for each in counted], COUNTS[key]) for key in COUNTS},
        **pack_limits(outputs, "outputs", "output"),
        **pack_limits(inputs, "inputs", "input"),
    }
    reasons = [str(run.error) for run in runs if run.error is not None]
    return xr.Dataset(variables, attrs={"reason": reasons[0]} if reasons else {})
