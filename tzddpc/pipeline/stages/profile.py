"""Measuring one cell of the table of time and memory."""

from functools import partial
from typing import Any

import xarray as xr

from tzddpc.errors import REFUSALS, InfeasibleError, InputError
from tzddpc.maths.arrays import Array
from tzddpc.pipeline.benchmark.bench import Bench
from tzddpc.pipeline.benchmark.clock import is_disturbed
from tzddpc.pipeline.benchmark.problem import Budget, Problem
from tzddpc.pipeline.own.loading import Blueprint, made
from tzddpc.pipeline.settings import CellSettings
from tzddpc.pipeline.stages.evidence import Evidence
from tzddpc.pipeline.stages.loops.base import ScenarioLoop
from tzddpc.pipeline.stages.loops.either import loop_for
from tzddpc.pipeline.stages.profile_table import as_cell

_REPEATS = 5  # as in the paper
_QUICK = 0.1  # of the budget


class _FirstLook:
    """A controller that only notes how a closed loop starts."""

    u0: Array | None = None
    reference: Array | None = None

    def reset(self, u: Array | None = None) -> None:
        self.u0 = u

    def set_reference(self, reference: Array) -> None:
        self.reference = reference

    def step(self, y: Array, d: Array | None = None) -> None:
        self.y = y
        self.d = y[:0] if d is None else d
        raise InfeasibleError("it has seen enough")


def profile_cell(
    settings: CellSettings, evidence: Evidence, bench: Bench
) -> tuple[xr.Dataset, dict[str, str]]:
    """Return a cell, and the hashes of the files that a user's code read in the bench."""
    loop = loop_for(settings, evidence)
    try:
        controller = loop.blueprint()
    except REFUSALS as error:
        return as_cell({"status": "failed", "reason": str(error)}), {}
    problem = _problem(loop, controller, settings.formulation)
    budget = Budget(settings.seconds, settings.memory_mb)
    runs = [bench.measure(problem, budget)]
    while "build" in runs[-1] and len(runs) < _repeats(settings, runs[0]):
        runs.append(bench.measure(problem, budget, later_steps=False))
    for run in runs:
        if "mistake" in run:
            raise InputError(run["mistake"])
    opened = {path: digest for run in runs for path, digest in run.get("opened", {}).items()}
    return _worst(runs), opened


def _problem(loop: ScenarioLoop, controller: Blueprint, formulation: str) -> Problem:
    plant = loop.plants[0]
    first = _FirstLook()
    calm = {"solver_failures": 0.0, "manual": None} if loop.settings.states else {}
    trial = partial(loop.trial(plant, 0), **calm)
    trial(made(plant), first)
    return Problem(
        controller,
        plant,
        trial,
        y=first.y,
        d=first.d,
        u0=first.u0,
        formulation=formulation,
        reference=first.reference,
    )


def _worst(runs: list[dict[str, Any]]) -> xr.Dataset:
    """The worst of the repeats counts, as in the paper. By default only a quick cell has any."""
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
