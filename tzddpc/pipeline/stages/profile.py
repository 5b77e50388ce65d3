"""The table of time and memory: one cell, and all of them together."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.storage import netcdf
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.pipeline.benchmark.machine import describe_machine
from tzddpc.pipeline.benchmark.supervisor import fresh_process, measure
from tzddpc.pipeline.jobs.skipped import OVER_BUDGET
from tzddpc.pipeline.settings import CellSettings, TableSettings

QUANTITIES = {
    "build": ("time to build the controller", "s"),
    "first_solve": ("time of the first step, with any compilation", "s"),
    "memory": ("peak resident memory above the import baseline", "megabyte"),
    "step": ("median time of a later step", "s"),
    "step_p99": ("99th percentile of a later step", "s"),
    "variables": ("variables that the solver sees", "1"),
    "constraints": ("constraints that the solver sees", "1"),
    "nonzeros": ("non-zeros that the solver sees", "1"),
}


class Row(NamedTuple):
    """The folder with one method's finished cells, the hash of the code, and the horizons."""

    folder: Path
    code: str
    horizons: Sequence[int]


def profile_cell(
    settings: CellSettings, model: ModelSet, gain: xr.Dataset, row: Row, first: Any
) -> xr.Dataset:
    """Return the worst of the repeats, as in the paper; or skip a cell that cannot fit.

    `first` is the `fresh_process` for the first repeat.
    """
    if (blocker := _smaller_over_budget(settings, row)) is not None:
        return _cell(_skipped(blocker))
    options: dict[str, Any] = {
        "model": model,
        "states": settings.measured.limits(),
        "inputs": settings.inputs.limits(),
        "cost": Cost(**settings.cost.plain()),
        "horizon": settings.horizon,
        "formulation": settings.formulation,
    }
    if settings.method != "zpc":
        if "refusal" in gain.attrs:
            return _cell({"status": "failed", "reason": gain.attrs["refusal"]})
        options |= {"K": gain["K"].values, "k0": settings.k0, "indexing": "paper"}
    problem = {
        "options": options,
        "plant": settings.plant.plant() if settings.plant else model.sample(1)[0],
        "x0": settings.start(),
        "seed": settings.stream("noise"),
    }
    repeats = []
    for repeat in range(settings.repeats):
        with fresh_process(settings.formulation) if repeat else nullcontext(first) as child:
            repeats.append(measure(child, problem, settings.seconds, settings.memory_mb))
        if "build" not in repeats[-1]:
            return _cell(repeats[-1])
    worst = {key: np.max([each.get(key, np.nan) for each in repeats]) for key in QUANTITIES}
    return _cell({"status": repeats[0]["status"], **worst})


def collect(settings: TableSettings, cells: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join cells, which come in the order formulation, method, horizon."""
    coords = {key: getattr(settings, f"{key}s") for key in ("formulation", "controller", "horizon")}
    shape, kept = [len(each) for each in coords.values()], list(cells)
    for first in range(0, len(kept), shape[2]):
        blocker = None
        for i, horizon in enumerate(coords["horizon"], start=first):
            # The same table results whether or not a cell ran before the one that blocks it.
            if blocker is not None:
                kept[i] = _cell(_skipped(blocker))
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


def _cell(found: dict[str, Any]) -> xr.Dataset:
    variables = {
        key: netcdf.variable("", float(found.get(key, np.nan)), *about)
        for key, about in QUANTITIES.items()
    }
    variables["status"] = netcdf.variable("", found["status"], "outcome")
    variables["reason"] = netcdf.variable("", found.get("reason", ""), "why there is no figure")
    return xr.Dataset(variables, attrs={"machine": describe_machine()})


def _skipped(blocker: int) -> dict[str, Any]:
    return {"status": "skipped", "reason": f"N = {blocker} was over budget already"}


def _smaller_over_budget(settings: CellSettings, row: Row) -> int | None:
    """Return a smaller horizon that went over budget under the very same settings and code."""
    for horizon in (each for each in row.horizons if each < settings.horizon):
        try:
            cell = netcdf.read(row.folder / f"N{horizon}.nc", "profile cell")
        except InputError:
            continue
        other = netcdf.parameters(cell) | {"horizon": settings.horizon, "attempt": settings.attempt}
        if other == settings.plain() | {"code": row.code} and cell["status"].item() in OVER_BUDGET:
            return horizon
    return None
