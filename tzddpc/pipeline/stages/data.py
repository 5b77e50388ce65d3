"""Generating a scenario's data."""

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import INPUT, STATE, variable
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
        inputs=settings.inputs.zonotope() if settings.inputs else None,
        sampling=settings.sampling,
        seed=settings.stream("data", run),
    )


def pack(data: Trajectory) -> xr.Dataset:
    """Return the trajectory; the last sample has no input."""
    u = np.pad(data.u, ((0, 1), (0, 0)), constant_values=np.nan)
    return xr.Dataset(
        {
            "x": variable("sample state", data.x, "state", STATE),
            "u": variable("sample input", u, "input", INPUT),
        }
    )


def unpack(dataset: xr.Dataset) -> Trajectory:
    """Undo `pack`."""
    return Trajectory(dataset["x"].values, dataset["u"].values[:-1])
