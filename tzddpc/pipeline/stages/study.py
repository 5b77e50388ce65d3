"""Monte Carlo over seeds: each seed draws its own data, and one controller is run on each."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import InfeasibleError, SolverError
from tzddpc.files.storage.netcdf import STATE, variable
from tzddpc.maths.arrays import Array
from tzddpc.maths.sets.limits import Limits, enclosing
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.simulation.driver import Driver
from tzddpc.pipeline.config.methods import Needs
from tzddpc.pipeline.config.variables import OF_IDENTIFIED, OF_MODEL, OF_RUN
from tzddpc.pipeline.settings import BatchSettings
from tzddpc.pipeline.stages.loops.base import UNITS, ScenarioLoop, as_notes, metric_variables
from tzddpc.pipeline.stages.loops.either import loop_for, with_tuned
from tzddpc.pipeline.stages.seeds import audit, evidence_of, run_once


def run_batch(
    settings: BatchSettings,
    models: Mapping[int, xr.Dataset] | None = None,
    tuning: xr.Dataset | None = None,
    advance: Callable[[float], None] = lambda share: None,
) -> xr.Dataset:
    """Return one row for each seed. A seed's numbers do not depend on its batch.

    `models` are those of the seeds that another job has learnt, and `tuning` is the controller's.
    `advance` is told the share of the seeds that are done. The models are audited if the method
    needs them, or if they are there anyway.
    """
    seeds = range(settings.seeds[0], settings.seeds[1] + 1)
    ((name, base_loop),) = settings.controllers.items()
    starts = spread_starts(base_loop.measured.limits(), settings.starts)
    is_audited = bool(models) or Needs.MODEL in base_loop.controller.record.needs
    audits: list[Mapping[str, Any]] = []
    runs: list[Mapping[str, Any]] = []
    notes: list[str] = []
    for seed, drawn in zip(seeds, settings.drawn, strict=True):
        own = settings.variants.get(drawn, settings)
        evidence = evidence_of(own, seed, (models or {}).get(seed))
        if isinstance(evidence, str):
            audits.append({})
            runs.append({"reason": evidence})
        else:
            loop = loop_for(with_tuned(own.controllers[name], tuning), evidence, seed)
            run, controller = run_once(loop)
            if controller is not None:
                notes += loop.notes(controller)
            feasible = [
                controller is not None and _starts_from(loop, controller, x) for x in starts
            ]
            runs.append({**run, "starts": feasible})
            audits.append(audit(own, evidence, seed) if is_audited else {})
        advance(len(runs) / len(seeds))

    audited = dict((OF_IDENTIFIED if base_loop.outputs else OF_MODEL) if is_audited else {})
    if settings.data.plant.source:  # it has no matrices for a set to hold
        audited.pop("contains_truth", None)
    variables = {
        key: variable("seed", [each.get(key, absent) for each in audits], meaning)
        for key, (meaning, absent) in audited.items()
    }
    for key, (meaning, absent) in (OF_RUN | metric_variables(base_loop.metrics)).items():
        values = [[run.get(key, absent)] for run in runs]
        variables[key] = variable("seed controller", values, meaning, UNITS.get(key, "1"))
    variables["options"] = variable("seed", settings.drawn, "the options that are on")
    chosen = "" if tuning is None else tuning.attrs["chosen"]
    variables["tuned"] = variable("controller", [chosen], "the values that tuning chose, as JSON")
    if len(starts):
        flags = [[run.get("starts", [False] * len(starts))] for run in runs]
        variables["feasible_start"] = variable(
            "seed controller start", flags, "a first step is feasible"
        )
        variables["start_state"] = variable("start state", starts, "first state tried", STATE)
    axes = {"seed": list(seeds), "controller": [name]}
    coords = {key: variable(key, each, key) for key, each in axes.items()}
    return xr.Dataset(variables, coords, as_notes(notes))


def spread_starts(states: Zonotope | Limits, count: int) -> Array:
    """Return the first points of a Halton sequence that lie in Z_x: the same for every seed."""
    if count == 0:
        return np.empty((0, states.dim))
    assert isinstance(states, Zonotope)
    facets = states.facets()
    lower, upper = states.interval_hull()
    unit = halton(200 * count, states.dim)
    points = lower + unit * (upper - lower)
    points = points[(np.abs(points @ facets.normals.T - facets.middle) <= facets.width).all(axis=1)]
    # A thin set catches too few of them, and is sampled by its factors instead.
    return points[:count] if len(points) >= count else states.sample(count)


def halton(count: int, dimensions: int) -> Array:
    """Return the Halton sequence without its zero. SciPy's takes longer to import than a batch.

    >>> halton(3, 2).round(3).tolist()
    [[0.5, 0.333], [0.25, 0.667], [0.75, 0.111]]
    """
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, n)))
    points = np.zeros((count, dimensions))
    for column, base in zip(points.T, primes, strict=False):
        index = np.arange(1, count + 1)
        place = 1 / base
        while index.any():  # mirror its digits about the point
            index, digit = np.divmod(index, base)
            column += place * digit
            place /= base
    return points


def _starts_from(loop: ScenarioLoop, controller: Any, x: Array) -> bool:
    """Say whether a controller has a first input; one with a guarantee, if it gives any."""
    ranges = loop.settings.disturbances
    d = enclosing(ranges.limits()).center if ranges else np.empty(0)
    driver = Driver(controller if hasattr(controller, "reset") else loop.build(), None)
    try:
        driver.reset(None)
        driver.tell(loop.cost.reference)
        answer = driver.ask(x, d, None)
    except (InfeasibleError, SolverError):
        return False
    return answer.step is None or answer.guaranteed  # a bare input states no guarantee
