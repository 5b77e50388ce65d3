"""Where a controller is in its run, as variables whose shapes do not change from step to step."""

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import INPUT, MIXED, STATE
from tzddpc.maths.arrays import Array, as_array
from tzddpc.maths.control.states.running import LastStep, Plan, Running

VARIABLES = {
    "schedule": (
        "schedule_row state",
        "set-points to come, after NaN for those that are past",
        STATE,
    ),
    "running_load": ("state", "estimate of a constant load", STATE),
    "running_input": ("input", "input in force; NaN if unknown", INPUT),
    "running_nominal": ("whole_state", "next nominal state; NaN to start anew", MIXED),
    "running_last": ("last", "nominal state, nominal input and error of the last step", MIXED),
    "running_plan": ("plan_row whole", "stored plan, and then its steady state", MIXED),
    "running_flags": ("flag", "age of the plan; whether it is void, missed a step, is loaded", "1"),
}
"""The dimensions, the meaning and the units of each. NaN stands for what is not there."""


def pack_running(
    running: Running, schedule: Array, rows: int, size: int, m: int, N: int
) -> dict[str, Array]:
    """Return the values, with `rows` for the schedule, for a whole state of this `size`."""

    def filled(value: object, *shape: int) -> Array:
        return np.full(shape, np.nan if value is None else value, dtype=float)

    past = filled(None, rows - len(schedule), schedule.shape[1])
    return {
        "schedule": np.concatenate([past, schedule]),
        "running_load": running.load,
        "running_input": filled(running.u, m),
        "running_nominal": filled(running.nominal, size),
        "running_last": filled(running.last and np.concatenate(running.last), 2 * size + m),
        "running_plan": filled(running.plan and running.plan.path, N + 2, size + m),
        "running_flags": filled([running.age, running.void, running.missed, running.loaded], 4),
    }


def unpack_schedule(dataset: xr.Dataset) -> Array:
    """Return the set-points that were still to come."""
    schedule = dataset["schedule"].values
    return schedule[~np.isnan(schedule).all(axis=1)]


def unpack_running(dataset: xr.Dataset, size: int, m: int, N: int) -> Running:
    """Undo `pack_running`."""

    def read(name: str, *shape: int) -> Array | None:
        values = dataset[f"running_{name}"].values
        return as_array(values, name, *shape) if np.isfinite(values).all() else None

    u = read("input", m)
    last = read("last", 2 * size + m)
    plan = read("plan", N + 2, size + m)
    flags = dataset["running_flags"].values
    if flags.shape == (3,):  # format 2 has no `loaded`
        flags = np.append(flags, 0.0)
    age, void, missed, loaded = as_array(flags, "flags", 4)
    return Running(
        as_array(dataset["running_load"].values, "load", dataset.sizes["state"]),
        None if u is None else u.tolist(),
        read("nominal", size),
        None if last is None else LastStep(last[:size], last[size:-size], last[-size:]),
        None if plan is None else Plan(plan),
        int(age),
        bool(void),
        bool(missed),
        bool(loaded),
    )
