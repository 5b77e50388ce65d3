"""An `OutputController` as variables of a dataset: its settings, and where it is in its run."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import ReachWarning
from tzddpc.files.storage.netcdf import DISTURBANCE, INPUT, MIXED, OUTPUT, SIGNAL, variable
from tzddpc.files.storage.outputs import migrate_memory, unpack_outputs, with_outputs
from tzddpc.files.storage.running import unpack_schedule
from tzddpc.files.storage.sets import pack_limits, pack_model, unpack_limits
from tzddpc.maths.arrays import Array, as_array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.outputs.observer import Estimate
from tzddpc.maths.control.outputs.running import RECENT, Running, SafePlan, kept_samples
from tzddpc.maths.control.outputs.smoothing import Average
from tzddpc.maths.sets.limits import Limits, as_limits

_OPTIONS = ("horizon", "recover", "deadline", "solver", "offset_free", "allow_missing")
_LIMITS = {
    "outputs": "output",
    "inputs": "input",
    "disturbances": "disturbance",
    "load": "output",
    "input_load": "input",
}
_ARRAYS: dict[str, tuple[Any, ...]] = {
    "rate": ("input", "largest change of the input", INPUT),
    "feedforward": ("input disturbance", "gain on d", MIXED),
    "load_rate": ("output", "largest change of the load in a sample", OUTPUT),
    "input_load_rate": ("input", "largest change of the load at the input in a sample", INPUT),
    "disturbance_rate": ("disturbance", "largest change of d in a sample", DISTURBANCE),
}
_COST = {
    "Q": ("output output_", "weight on the outputs"),
    "R": ("input input_", "weight on the input"),
    "rate": ("input input_", "weight on the input's change"),
    "input_l1": ("", "weight on the input's 1-norm"),
}
_RUN: dict[str, tuple[Any, ...]] = {
    "reference": ("output", "set-point; infinite for none", OUTPUT),
    "schedule": ("schedule_row output", "set-points to come, after NaN for past ones", OUTPUT),
    "soft_matrix": ("soft_row output", "rows of the soft limits", MIXED),
    "soft_schedule": ("soft_step side soft_row", "soft limits to come, after NaN", OUTPUT),
    "price_schedule": ("price_step input", "prices to come, after NaN for past ones", MIXED),
    "running_outputs": ("side outputs_row", "lower and upper bounds in force", OUTPUT),
    "running_inputs": ("side inputs_row", "lower and upper bounds in force", INPUT),
    "running_input": ("input", "input in force; NaN if unknown", INPUT),
    "running_z": ("whole_state", "predicted state, normalised; NaN to start anew"),
    "running_error": ("source", "bound on the error of each signal's past, and of the offset"),
    "running_levels": ("side output", "lowest and highest level of the offset, normalised"),
    "running_moves": ("plan_row input", "moves of the stored plan, and then its bias"),
    "running_offset": ("output", "offset that the stored plan follows"),
    "running_counts": ("count", "whether it began at rest; the plan's age; steps; alarms"),
    "running_recent": ("recent signal", "recent [y; last u; d], after NaN", SIGNAL),
    "running_history": ("history signal", "samples [y; u; d] before the start, after NaN", SIGNAL),
    "running_averages": ("output part", "tracker's offset, its age, the residual, its scatter"),
    "running_doubt": ("input", "how far the input was from its first, before the start", INPUT),
}


def changing_of(controller: OutputController, rows: Mapping[str, int]) -> dict[str, Array]:
    """Return what changes as it runs, in shapes that do not. A schedule has at least its `rows`."""
    recent, goals, running = controller.whole_snapshot()
    planner = controller.planner
    shapes = _shapes(controller)
    parts = [
        running.u,
        *(running.estimate or [None] * 3),
        *(running.plan or [None] * 2),
        running.doubt,
    ]
    parts.append(running.averages)
    history = recent[:0] if running.history is None else running.history

    def after_nan(values: Array, count: int) -> Array:
        missing = max(count - len(values), 0)
        return np.concatenate([np.full((missing, *values.shape[1:]), np.nan), values])

    references = np.where(np.isnan(goals.references), np.inf, goals.references)
    schedules = {"schedule": references, "soft_schedule": goals.soft, "price_schedule": goals.price}
    return {
        "reference": references[0],
        **{
            name: after_nan(values, rows.get(name, 1))
            for name, values in schedules.items()
            if values is not None
        },
        **({} if goals.rows is None else {"soft_matrix": goals.rows}),
        "running_outputs": np.array([planner.outputs.lower, planner.outputs.upper]),
        "running_inputs": np.array([planner.inputs.lower, planner.inputs.upper]),
        **{
            f"running_{name}": np.full(shape, np.nan if value is None else value, dtype=float)
            for (name, shape), value in zip(shapes.items(), parts, strict=True)
        },
        "running_counts": np.array(
            [running.rested, running.age, running.steps, running.alarms], float
        ),
        "running_recent": after_nan(recent, RECENT),
        "running_history": after_nan(history, kept_samples(controller.every)),
    }


def pack_output_controller(controller: OutputController, changing: dict[str, Array]) -> xr.Dataset:
    """Return a dataset that holds the model, the settings, and what `changing_of` gave."""
    settings = controller.settings
    model = controller.model
    variables = {
        name: variable(dims, changing[name], *about)
        for name, (dims, *about) in _RUN.items()
        if name in changing
    }
    gain = controller.planner.design.loop.K
    variables["tube_gain"] = variable("input whole_state", gain, "the tube's gain, normalised")
    for name, (dims, *about) in _ARRAYS.items():
        if (value := getattr(settings, name)) is not None:
            variables[name] = variable(dims, value, *about)
    for name, (dims, text) in _COST.items():
        if (value := getattr(settings.cost, name)) is not None:
            variables[f"cost_{name}"] = variable(dims, value, text, MIXED)
    for name, dim in _LIMITS.items():
        if (limits := getattr(settings, name)) is not None:
            variables |= pack_limits(limits, name, dim)
    options = json.dumps({name: getattr(settings, name) for name in _OPTIONS})
    dataset = with_outputs(pack_model(model.set), model, held_out=False).assign(variables)
    return dataset.assign_attrs(controller.labels, controller="tzddpc", options=options)


def unpack_output_controller(dataset: xr.Dataset, resume: bool = False) -> OutputController:
    """Undo `pack_output_controller`. Format 2 has limits and a cost on [y; memory]."""
    model = unpack_outputs(dataset)
    former = "tube_gain" not in dataset
    p = len(model.tube)
    values = {name: each.values for name, each in dataset.data_vars.items()}
    given = {name: values.get(name) for name in _ARRAYS}
    for name in _LIMITS:
        if f"{name}_lower" in dataset or f"{name}_center" in dataset:
            given[name] = unpack_limits(dataset, name)  # type: ignore[assignment]
    if former:
        rows = as_limits(unpack_limits(dataset, "states"), "states", dataset.sizes["state"])
        given["outputs"] = Limits(rows.lower, rows.upper, rows.matrix[:, :p])  # type: ignore[assignment]
    weights = values["cost_Q"][:p, :p], values.get("cost_R"), values["cost_input_l1"].item()
    options = json.loads(dataset.attrs["options"])
    references = unpack_schedule(dataset)[:, :p]
    first = np.where(np.isinf(references[0]), model.signals.mean[:p], references[0])
    with warnings.catch_warnings(action="ignore", category=ReachWarning):  # as when it was set
        controller = OutputController(
            model,
            reference=np.where(np.isinf(references), None, references),  # type: ignore[call-overload]
            cost=Cost(*weights, first, values.get("cost_rate")),
            **given,  # type: ignore[arg-type]
            **{name: options[name] for name in _OPTIONS if name in options},
        )
    if not former:
        planner = controller.planner
        planner.set_limits(
            Limits(*values["running_outputs"], planner.outputs.matrix),  # type: ignore[call-arg]
            Limits(*values["running_inputs"], planner.inputs.matrix),  # type: ignore[call-arg]
        )
    if "soft_schedule" in dataset:
        controller.set_soft(_soft(dataset))
    if "price_schedule" in dataset:
        controller.set_price(_rows(dataset, "price_schedule"))
    if resume:
        controller.resume(*(_former_run if former else _run)(dataset, controller))
    return controller


def _shapes(controller: OutputController) -> dict[str, tuple[int, ...]]:
    design = controller.planner.design
    p, m = design.dynamics.p, design.dynamics.m
    return {
        "input": (m,),
        "z": (design.dynamics.size,),
        "error": design.assumed.envelopes.fade.shape,
        "levels": (2, p),
        "moves": (design.settings.horizon + 1, m),
        "offset": (p,),
        "doubt": (m,),
        "averages": (p, len(Average._fields)),
    }


def _soft(dataset: xr.Dataset) -> list[Limits]:
    """Return the soft limits to come. Few of them differ, and each of those is made once."""
    matrix = dataset["soft_matrix"].values
    bounds = _rows(dataset, "soft_schedule")
    distinct = {each.tobytes(): each for each in bounds}
    limits = {key: Limits(each[0], each[1], matrix) for key, each in distinct.items()}
    return [limits[each.tobytes()] for each in bounds]


def _known(dataset: xr.Dataset, name: str, *shape: int) -> Any:
    values = dataset[name].values if name in dataset else np.nan
    return as_array(values, name, *shape) if np.isfinite(values).all() else None


def _rows(dataset: xr.Dataset, name: str) -> Array:
    """Return the rows of a variable that come after its NaN."""
    values = dataset[name].values
    return np.asarray(values[~np.isnan(values).all(axis=tuple(range(1, values.ndim)))])


def _run(dataset: xr.Dataset, controller: OutputController) -> tuple[Array, Running]:
    design = controller.planner.design
    recent = _rows(dataset, "running_recent")
    u, z, error, levels, moves, offset, doubt, averages = (
        _known(dataset, f"running_{name}", *shape) for name, shape in _shapes(controller).items()
    )
    rested, age, steps, alarms = map(
        int, as_array(dataset["running_counts"].values, "running_counts", 4)
    )
    # A stored plan is safe only under the gain and for the range that it was made for.
    alike = np.allclose(dataset["tube_gain"].values, design.loop.K, 1e-9, 1e-9)
    if "running_levels" in dataset:
        history = _rows(dataset, "running_history")
    else:
        # Format 3 has one level, which a fault may have moved, and nothing of a history.
        alike = alike and np.allclose(dataset["running_level"].values, design.dynamics.offset)
        levels = design.assumed.offset.logged
        history = recent[:0]
    return recent, Running(
        estimate=None if z is None else Estimate(z, error, levels),
        u=u,
        rested=bool(rested),
        plan=SafePlan(moves, offset) if moves is not None and alike else None,
        age=age,
        steps=steps,
        alarms=alarms,
        history=history if len(history) else None,
        doubt=doubt,
        averages=None if averages is None else tuple(map(Average._make, averages.tolist())),
    )


def _former_run(dataset: xr.Dataset, controller: OutputController) -> tuple[Array, Running]:
    """Format 2 has the memory and the load. Its stored plan is of another kind: it goes."""
    model = controller.model
    design = controller.planner.design
    dynamics = design.dynamics
    signals = model.signals
    recent = np.empty((0, len(model.signals.mean)))
    u = _known(dataset, "past_input", dynamics.m)
    if (memory := _known(dataset, "past_memory", len(model.memory))) is None or u is None:
        return recent, Running(u=u)
    y, last, _ = signals.split((np.pad(u, (dynamics.p, dynamics.q)) - signals.mean) / signals.scale)
    z, error, levels = design.observer.start(
        0 * y, last, design.assumed.disturbance.middle, rested=False
    ).estimate
    z[dynamics.memory] = migrate_memory(dataset, model, memory)
    load = dataset["running_load"].values[: dynamics.p] / signals.scale[: dynamics.p]
    z[dynamics.b] = dynamics.offset + load
    z[dynamics.y] = dynamics.theta @ z[dynamics.memory][: dynamics.theta.shape[1]] + z[dynamics.b]
    unsure = dataset["past_unsure"].values.item()
    error *= design.assumed.envelopes.fade ** max(model.warm_up_steps - unsure, 0) * (unsure > 0)
    return recent, Running(Estimate(z, error, levels), u, rested=False, steps=1)
