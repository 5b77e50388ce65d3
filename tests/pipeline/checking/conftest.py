import json

import numpy as np
import pytest
import xarray as xr

from tzddpc.files.storage import netcdf


@pytest.fixture
def study():
    """Two gains at three seeds, for two controllers whose costs are far apart."""
    points = [json.dumps({"gain.method": each}) for each in ("given", "vertex_lmi")]
    runs = ("point", "seed", "controller")
    cost = np.arange(1.0, 7.0).reshape(2, 3, 1) * [1, 1e6]
    variables = {
        "cost": (runs, cost),
        "completed": (runs, cost > 0),
        "steps": (runs, np.full(cost.shape, 1_000_000)),
        "step_seconds": (runs, np.full(cost.shape, 1e-4)),
        "reason": (runs, np.full(cost.shape, "a shortfall of 0.123")),
        "certificate": (runs[:2], np.full((2, 3), 0.5)),
    }
    return xr.Dataset(variables, {"point": points, "seed": [0, 1, 2], "controller": ["a", "b"]})


@pytest.fixture
def store(tmp_path):
    """Write a result into a folder, whole and with its checksum, and return the folder."""

    def write(folder, dataset, name="studies/s.nc", kind="study", parameters=None):
        path = tmp_path / folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        netcdf.write(dataset, path, kind, parameters)
        return tmp_path / folder

    return write
