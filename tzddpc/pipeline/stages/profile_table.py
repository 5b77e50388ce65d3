"""What a cell of the table of time and memory holds, and all of them together."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.files.storage import netcdf
from tzddpc.pipeline.benchmark.machine import describe_machine
from tzddpc.pipeline.settings import TableSettings

OVER_BUDGET = ("over time", "over memory", "too large")
"""The outcomes after which the larger horizons of a row are skipped."""
ABSENT = "absent"

_QUANTITIES = {
    "build": ("processor time to build the controller", "s"),
    "first_solve": ("processor time of the first step, with any compilation", "s"),
    "memory": ("peak memory above that of the imports, without the libraries' pages", "megabyte"),
    "step": ("median processor time of a later step", "s"),
    "step_p99": ("99th percentile of a later step", "s"),
    "variables": ("variables that the solver sees", "1"),
    "constraints": ("constraints that the solver sees", "1"),
    "nonzeros": ("non-zeros that the solver sees", "1"),
    "build_wall": ("the build by the wall clock", "s"),
    "first_solve_wall": ("the first step by the wall clock", "s"),
    "step_wall": ("the median later step by the wall clock", "s"),
    "repeats": ("builds, of which the worst counts", "1"),
}


def as_cell(found: dict[str, Any]) -> xr.Dataset:
    """Return a cell with these figures, and NaN for the others."""
    variables = {
        key: netcdf.variable("", float(found.get(key, np.nan)), *about)
        for key, about in _QUANTITIES.items()
    }
    disturbed = found.get("disturbed", False)
    variables["disturbed"] = netcdf.variable(
        "", disturbed, "the builds had to wait for the processor"
    )
    variables["status"] = netcdf.variable("", found["status"], "outcome")
    variables["reason"] = netcdf.variable("", found.get("reason", ""), "why there is no figure")
    return xr.Dataset(variables, attrs={"machine": describe_machine(), "status": found["status"]})


def skipped_after(horizon: int) -> xr.Dataset:
    """Return a cell that is not measured, as this smaller horizon is over budget."""
    return as_cell({"status": "skipped", "reason": f"N = {horizon} was over budget already"})


def collect(settings: TableSettings, cells: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join cells, which come in the order formulation, method, horizon."""
    coords = {key: getattr(settings, f"{key}s") for key in ("formulation", "controller", "horizon")}
    shape = [len(each) for each in coords.values()]
    measured = iter(cells)
    absent = as_cell({"status": ABSENT, "reason": "the row has no such formulation"})
    kept = [
        next(measured) if settings.has(formulation, row) else absent
        for formulation, row, _ in product(*coords.values())
    ]
    for first in range(0, len(kept), len(settings.horizons)):
        blocker = None
        for i, horizon in enumerate(settings.horizons, start=first):
            # The same table results whether or not a cell ran before the one that blocks it.
            if blocker is not None:
                kept[i] = skipped_after(blocker)
            elif kept[i]["status"].item() in OVER_BUDGET:
                blocker = horizon
    variables = {
        key: xr.Variable(
            list(coords), np.reshape([cell[key].item() for cell in kept], shape), kept[0][key].attrs
        )
        for key in kept[0].data_vars
    }
    machines = "; ".join(sorted({cell.attrs["machine"] for cell in cells}))
    axes = {key: netcdf.variable(key, values, key) for key, values in coords.items()}
    return xr.Dataset(variables, axes, {"machine": machines})
