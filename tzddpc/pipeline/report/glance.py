"""The report's first screen: the comparison, and time and memory in short."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.results import Results, ScenarioResults
from tzddpc.pipeline.report.words import NONE, OVER_BUDGET, TextTable, number
from tzddpc.pipeline.stages.profile_table import ABSENT

_COLUMNS = 4


class Comparison(NamedTuple):
    """The scenario that the page opens with, and the key of its figure."""

    scenario: ScenarioResults
    figure: str


def comparison(results: Results) -> Comparison | None:
    """Return the first scenario that compares controllers."""
    for scenario in results.scenarios:
        if len(scenario.simulations) > 1 and scenario.has_runs:
            keys = (f"{scenario.name}/{each}" for each in ("phase", "time", "loops"))
            return Comparison(scenario, next(key for key in keys if key in results.figures))
    return None


def time_and_memory(results: Results, published: Mapping[str, Any]) -> TextTable | None:
    """Return the methods at a few horizons: as `published`, if at all, and in each formulation."""
    if (profile := results.profile) is None:
        return None
    horizons = _few(profile["horizon"].values.tolist())
    rows = []
    for name in (str(each) for each in profile["controller"].values if "_k0_" not in each):
        cells = profile.sel(controller=name)
        own = []
        if name in published.get("minutes", ()):
            own.append(["as published", *(_published(published, name, N) for N in horizons)])
        for formulation in profile["formulation"].values[::-1]:
            if (cells["status"].sel(formulation=formulation) == ABSENT).all():
                continue
            measured = (cells.sel(formulation=formulation, horizon=N) for N in horizons)
            own.append([str(formulation), *map(_measured, measured)])
        rows += [["" if i else words.method(name), *row] for i, row in enumerate(own)]
    return TextTable(["Method", "Formulation", *(f"N = {N}" for N in horizons)], rows, labels=2)


def _few(horizons: list[int]) -> list[int]:
    """Of 1 to 10, these are 2 and 5, where the published rows end, and 8 and 10."""
    if len(horizons) <= _COLUMNS:
        return horizons
    return sorted({horizons[round(at * (len(horizons) - 1))] for at in (0.1, 0.45, 0.75, 1)})


def _published(published: Any, name: str, horizon: int) -> str:
    minutes, megabytes = (published[key][name] for key in ("minutes", "megabytes"))
    if horizon > len(minutes):
        return NONE
    if minutes[horizon - 1] is None:
        return OVER_BUDGET
    return _both(60 * minutes[horizon - 1], megabytes[horizon - 1])


def _measured(cell: xr.Dataset) -> str:
    if np.isnan(seconds := float(cell["build"] + cell["first_solve"])):
        status = str(cell["status"].item())
        return OVER_BUDGET if status.startswith("over") else status
    return _both(seconds, float(cell["memory"])) + ("†" if cell["status"] == "infeasible" else "")


def _both(seconds: float, megabytes: float) -> str:
    time, unit = (1e3 * seconds, "ms") if seconds < 1 else (seconds, "s")
    time, unit = (seconds / 60, "min") if seconds >= 100 else (time, unit)
    size, of = (megabytes, "MB") if megabytes < 1000 else (megabytes / 1000, "GB")
    return f"{number(time, 2)} {unit}, {number(size, 2)} {of}"
