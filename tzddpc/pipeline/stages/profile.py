"""Measuring one cell of the table of time and memory."""

from typing import Any

import xarray as xr

from tzddpc.maths.control.cost import Cost
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.pipeline.benchmark.bench import Bench
from tzddpc.pipeline.benchmark.clock import is_disturbed
from tzddpc.pipeline.benchmark.problem import Budget, Problem
from tzddpc.pipeline.settings import CellSettings
from tzddpc.pipeline.stages.profile_table import as_cell

_REPEATS = 5  # as in the paper
_QUICK = 0.1  # of the budget


def profile_cell(
    settings: CellSettings, model: ModelSet, gain: xr.Dataset, bench: Bench
) -> xr.Dataset:
    """Return the worst of the repeats, as in the paper. By default only a quick cell has any."""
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
            return as_cell({"status": "failed", "reason": gain.attrs["refusal"]})
        options |= {"K": gain["K"].values, "k0": settings.k0, "indexing": "paper"}
    plant = settings.plant.plant() if settings.plant else model.sample(1)[0]
    problem = Problem(options, plant, settings.start(), settings.stream("noise"))
    budget = Budget(settings.seconds, settings.memory_mb)

    runs = [bench.measure(problem, budget)]
    while "build" in runs[-1] and len(runs) < _repeats(settings, runs[0]):
        runs.append(bench.measure(problem, budget, later_steps=False))
    if "build" not in runs[-1]:
        return as_cell(runs[-1])
    wall = sum(run["build_wall"] + run["first_solve_wall"] for run in runs)
    worst = {
        "memory": max(run["memory"] for run in runs),
        "disturbed": is_disturbed(sum(map(_seconds, runs)), wall),
        "repeats": len(runs),
    }
    return as_cell(runs[0] | max(runs, key=_seconds) | worst)


def _repeats(settings: CellSettings, first: dict[str, Any]) -> int:
    if settings.repeats is not None:
        return settings.repeats
    return _REPEATS if _seconds(first) <= _QUICK * settings.seconds else 1


def _seconds(run: dict[str, Any]) -> float:
    return float(run["build"] + run["first_solve"])
