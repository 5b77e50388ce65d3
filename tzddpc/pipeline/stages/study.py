"""Monte Carlo over seeds: each seed draws its own data, learns, and runs every controller."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import InfeasibleError, InputError, SolverError
from tzddpc.files.storage.netcdf import STATE, variable
from tzddpc.files.storage.units import COST
from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.limits import Limits, enclosing
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.pipeline.settings import BatchSettings, RunSettings
from tzddpc.pipeline.stages import data, gain, identification
from tzddpc.pipeline.stages.loops.base import COUNTS, REFUSALS, ScenarioLoop
from tzddpc.pipeline.stages.loops.outputs import OutputLoop
from tzddpc.pipeline.stages.loops.states import StateLoop
from tzddpc.pipeline.stages.model import learn

_AUDIT_SAMPLES = 200
# Each quantity's meaning, and its value where there was no model set or no controller.
_LEARNT: dict[str, tuple[str, Any]] = {"learnt": ("the data gave a model set", False)}
_OF_IDENTIFIED: dict[str, tuple[str, Any]] = _LEARNT | {
    "share": ("largest part of half its range that a signal's tube takes", np.nan),
    "coverage": ("share of held-out steps inside their prediction", np.nan),
}
_OF_MODEL: dict[str, tuple[str, Any]] = _LEARNT | {
    "contains_truth": ("the model set holds the true plant", False),
    "unstable_share": ("share of sampled models with a spectral radius above 1", np.nan),
    "model_radius": ("largest half-width of an entry of [A B]", np.nan),
    "gain_verified": ("there is a gain, and it passes verification", False),
    "certificate": ("deterministic certificate, which holds below 1", np.nan),
}
_OF_RUN: dict[str, tuple[str, Any]] = {
    "started": ("the first step is feasible", False),
    "completed": ("every step has an input", False),
    **{key: (meaning, 0) for key, meaning in COUNTS.items()},
    "cost": ("closed-loop cost of a completed run", np.nan),
    "enlargement": ("factor on the state limits", np.nan),
    "reason": ("why the run stopped", ""),
}


def run_batch(
    settings: BatchSettings, advance: Callable[[float], None] = lambda share: None
) -> xr.Dataset:
    """Return one row for each seed. A seed's numbers do not depend on its batch.

    `advance` is told the share of the seeds that are done.
    """
    seeds, names = range(settings.seeds[0], settings.seeds[1] + 1), sorted(settings.controllers)
    first = settings.controllers[names[0]]
    starts = spread_starts(first.measured.limits(), settings.starts)
    results = []
    for seed, drawn in zip(seeds, settings.drawn, strict=True):
        results.append(_run_seed(settings.variants.get(drawn, settings), seed, names, starts))
        advance(len(results) / len(seeds))
    audits, runs = zip(*results, strict=True)
    variables = {
        key: variable("seed", [audit.get(key, default) for audit in audits], meaning)
        for key, (meaning, default) in (_OF_IDENTIFIED if first.outputs else _OF_MODEL).items()
    } | {
        key: variable(
            "seed controller",
            [[run.get(key, default) for run in row] for row in runs],
            meaning,
            COST if key == "cost" else "1",
        )
        for key, (meaning, default) in _OF_RUN.items()
    }
    variables["options"] = variable("seed", settings.drawn, "the options that are on")
    if len(starts):
        feasible = [[run.get("starts", [False] * len(starts)) for run in row] for row in runs]
        variables["feasible_start"] = variable(
            "seed controller start", feasible, "a first step is feasible"
        )
        variables["start_state"] = variable("start state", starts, "first state tried", STATE)
    axes = {"seed": list(seeds), "controller": names}
    return xr.Dataset(variables, {key: variable(key, each, key) for key, each in axes.items()})


def _run_seed(
    settings: RunSettings, seed: int, names: list[str], starts: Array
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the audit of one seed's model, and the run of each controller."""
    plant, keys = settings.data.plant.plant(), [settings.controllers[name] for name in names]
    try:
        learning = identification.learn if keys[0].outputs else learn
        model = learning(settings.model, data.generate(settings.data, seed))
    except InputError as error:
        return {}, [{"reason": str(error)}] * len(names)
    if isinstance(model, OutputModel):
        coverage = np.nan if model.coverage is None else model.coverage
        audit = {"learnt": True, "share": model.share, "coverage": coverage}
        return audit, [_run(OutputLoop(each, model), plant, seed, starts) for each in keys]
    K = gain.verify(settings.verification, model, gain.synthesize(settings.gain, model, seed), seed)
    runs = [_run(StateLoop(each, model, K), plant, seed, starts) for each in keys]
    return _audit(model, plant, K, settings.stream("audit", seed)), runs


def spread_starts(states: Zonotope | Limits, count: int) -> Array:
    """Return the first points of a Halton sequence that lie in Z_x: the same for every seed."""
    if count == 0:
        return np.empty((0, states.dim))
    assert isinstance(states, Zonotope)
    facets, (lower, upper) = states.facets(), states.interval_hull()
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


def _audit(model: ModelSet, plant: Plant, K: xr.Dataset, seed: int) -> dict[str, Any]:
    exact = model.source or model  # what a box contains
    samples = np.concatenate(list(exact.sample_batches(_AUDIT_SAMPLES, seed)))
    return {
        "learnt": True,
        "contains_truth": exact.contains(plant.A, plant.B, plant.offset, plant.E),
        "unstable_share": (spectral_radius(samples[:, :, : model.n]) > 1 + 1e-9).mean(),
        "model_radius": model.radius.max(),
        "gain_verified": "refusal" not in K.attrs,
        "certificate": float(K.get("certificate", np.nan)),
    }


def _run(loop: ScenarioLoop, plant: Plant, seed: int, starts: Array) -> dict[str, Any]:
    try:
        controller, factor = loop.build_for(plant, seed)
    except REFUSALS as error:
        # A diagnosis and its remedies are slow, so only the first seed gets them.
        return {"reason": str(error) if seed == 0 else error.args[0]}
    run, reason = loop.run(controller, plant, seed), ""
    if run.error is not None:
        reason = f"At step {len(run.u)}, {run.error if seed == 0 else run.error.args[0]}"
    return {
        "started": len(run.u) > 0,
        "completed": run.error is None,
        **loop.outcome(run),
        **({} if run.error is None else {"cost": np.nan}),
        "enlargement": factor,
        "reason": reason,
        "starts": [_starts_from(controller, x) for x in starts],
    }


def _starts_from(controller: Controller, x: Array) -> bool:
    controller.reset()
    ranges = controller.definition.disturbances
    try:
        return controller.step(x, enclosing(ranges).center if ranges else None).guaranteed
    except (InfeasibleError, SolverError):
        return False
