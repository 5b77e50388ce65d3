"""Choosing a controller's values from a grid, on seeds that no study uses."""

import json
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import variable
from tzddpc.pipeline.config.variables import OF_RUN
from tzddpc.pipeline.settings import TuningSettings
from tzddpc.pipeline.stages.loops.base import UNITS, metric_variables
from tzddpc.pipeline.stages.loops.either import loop_for
from tzddpc.pipeline.stages.seeds import evidence_of, run_once

_DIGITS = 6  # scores that agree this far are a tie, so that rounding does not choose


def tune(
    settings: TuningSettings,
    models: Mapping[int, xr.Dataset],
    advance: Callable[[float], None] = lambda share: None,
) -> xr.Dataset:
    """Run every candidate on every seed, and name the best in the attribute `chosen`.

    The best completes the most runs. Ties go by the mean of each score of `by` in turn, the lowest
    winning, and then to the first in the grid.
    """
    (loop,) = settings.controllers.values()
    grid = loop.controller.tune or {}
    paths = sorted(grid)
    combinations = product(*(grid[path] for path in paths))
    candidates = [dict(zip(paths, each, strict=True)) for each in combinations]
    rows: list[list[Mapping[str, Any]]] = []
    for seed in settings.seeds:
        evidence = evidence_of(settings, seed, models.get(seed))
        if isinstance(evidence, str):
            rows.append([{}] * len(candidates))
        else:
            loops = (loop_for(loop.choosing(each), evidence, seed) for each in candidates)
            rows.append([run_once(each)[0] for each in loops])
        advance(len(rows) / len(settings.seeds))
    known = OF_RUN | metric_variables(loop.metrics)
    scores = {
        key: np.array([[run.get(key, known[key].absent) for run in row] for row in rows])
        for key in dict.fromkeys(("completed", "beyond", "loss", *settings.by))
    }

    def rank(index: int) -> tuple[float, ...]:
        done = scores["completed"][:, index]
        means = (scores[key][done, index].mean() if done.any() else np.nan for key in settings.by)
        rounded = (float(f"{each:.{_DIGITS}g}") for each in means)
        return -done.sum(), *(np.inf if np.isnan(each) else each for each in rounded)

    best = candidates[min(range(len(candidates)), key=rank)]
    texts = [json.dumps(each, sort_keys=True) for each in candidates]
    return xr.Dataset(
        {
            key: variable("seed candidate", values, known[key].meaning, UNITS.get(key, "1"))
            for key, values in scores.items()
        },
        {
            "seed": variable("seed", settings.seeds, "seed"),
            "candidate": variable("candidate", texts, "the values tried, as JSON"),
        },
        {"chosen": json.dumps(best, sort_keys=True)},
    )
