"""Generating a scenario's data."""

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import DISTURBANCE, INPUT, STATE, variable
from tzddpc.maths.data.generate import generate_data
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.pipeline.stages.settings import DataSettings


def generate(settings: DataSettings, run: int = 0) -> Trajectory:
    """Run the open-loop experiment."""
    return generate_data(
        settings.plant.plant(),
        settings.noise.zonotope(),
        settings.samples,
        x0=settings.x0,
        inputs=settings.inputs.limits() if settings.inputs else None,
        disturbances=settings.disturbances.limits() if settings.disturbances else None,
        sampling=settings.sampling,
        seed=settings.stream("data", run),
    )


def pack(*runs: Trajectory) -> xr.Dataset:
    """Return trajectories one after another; the last sample of each has no input."""
    x = np.concatenate([run.x for run in runs])
    u, d = (
        np.concatenate(
            [np.pad(getattr(run, key), ((0, 1), (0, 0)), constant_values=np.nan) for run in runs]
        )
        for key in ("u", "d")
    )
    variables = {
        "x": variable("sample state", x, "state", STATE),
        "u": variable("sample input", u, "input", INPUT),
    }
    if d.size:
        variables["d"] = variable("sample disturbance", d, "measured disturbance", DISTURBANCE)
    return xr.Dataset(variables)


def unpack(dataset: xr.Dataset) -> Trajectory:
    """Undo `pack`, for one trajectory."""
    d = dataset["d"].values[:-1] if "d" in dataset else None
    return Trajectory(dataset["x"].values, dataset["u"].values[:-1], d)
