"""The tables of time, memory and latency."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.phrases import counted, listing
from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.words import NONE, TextTable, number
from tzddpc.pipeline.stages.profile_table import ABSENT

Groups = dict[str, list[list[str]]]
"""Rows of a table, under headings."""

_MARKS = {
    "over time": "* time",
    "over memory": "* memory",
    "too large": "* size",
    "skipped": "skipped",
    "failed": "failed",
}


def profile_groups(
    profile: xr.Dataset,
    values: xr.DataArray,
    published: Mapping[str, Any] | None = None,
    factor: float = 1,
) -> Groups:
    """Return one quantity of the profile; below the `published` figures times `factor`."""
    horizons = profile["horizon"].values.tolist()
    groups = Groups()
    if published:
        groups["As published, on other hardware"] = [
            [words.method(name), *(_published(row, N, factor) for N in horizons)]
            for name, row in published.items()
        ]
    for formulation in profile["formulation"].values[::-1]:
        rows = groups[f"Measured, {formulation} formulation"] = []
        for name in profile["controller"].values:
            at = {"formulation": formulation, "controller": name}
            row = profile[["status", "disturbed"]].sel(at)
            if (row["status"] == ABSENT).all():
                continue
            cells = (
                _cell(value, row.isel(horizon=i)) for i, value in enumerate(values.sel(at).values)
            )
            rows.append([words.method(name), *cells])
    return groups


def compact_summary(profile: xr.Dataset) -> str:
    """Say how the worst compact cell did."""
    if "compact" not in profile["formulation"]:
        return ""
    compact = profile.sel(formulation="compact")
    compact = compact.isel(controller=(compact["status"] != ABSENT).any("horizon").values)
    seconds = compact["build"] + compact["first_solve"]
    if seconds.isnull().any():
        return f"{words.count(seconds.isnull())} compact cells have no figure."
    return (
        f"Each of the {seconds.size} compact cells builds and solves within "
        f"{number(1e3 * seconds.max(), 2)} ms and {number(compact['memory'].max(), 2)} MB."
    )


def reach(profile: xr.Dataset) -> str:
    """Say how far each row gets within the budget, unless it is in the compact formulation."""
    sentences = []
    for formulation in profile["formulation"].values:
        cells = profile["build"].sel(formulation=formulation)
        statuses = profile["status"].sel(formulation=formulation)
        reach = []
        for name in profile["controller"].values[(statuses != ABSENT).any("horizon").values]:
            built = cells.sel(controller=name).dropna("horizon")["horizon"].values
            method = words.method(name).replace(", k0", " with k0")
            reach.append(f"{method} to N = {built.max()}" if built.size else f"{method} nowhere")
        if reach and formulation != "compact":
            lead = "In the paper's formulation, the" if formulation == "explicit" else "The"
            sentences.append(f"{lead} budget takes {listing(reach)}.")
    return " ".join(sentences)


def repeats(profile: xr.Dataset) -> str:
    """Say how often the cells were built."""
    counts = profile["repeats"].values[profile["repeats"].notnull().values]
    if not counts.size:
        return ""
    most = int(counts.max())
    if most == 1:
        return "Each was built once."
    once = int((counts == 1).sum())
    but = f", but for {counted(once, 'slow cell')} with one" if once else ""
    return f"The worst of {most} builds is shown{but}."


def disturbance(profile: xr.Dataset, speed: xr.Dataset | None) -> str:
    """Say which measurements had to share the processor, if any did."""
    parts = []
    if profile["disturbed"].any():
        measured = ~np.isin(profile["status"].values, ("skipped", ABSENT))
        parts.append(f"{words.count(profile['disturbed'].values[measured])} cells")
    if speed is not None and speed["disturbed"].any():
        parts.append(f"{words.count(speed['disturbed'])} comparisons of a step")
    if not parts:
        return ""
    return (
        f"Other work on the machine disturbed {' and '.join(parts)}, marked ‡ in the full tables. "
        "The figures are processor time, so they leave out the waiting, but may be somewhat high."
    )


def speed_table(speed: xr.Dataset) -> TextTable:
    """Return the default path's latency, and its ratios to the baselines."""
    rows = []
    for name in speed["case"].values:
        ours, terminal, cvxpy, nominal = (
            speed.sel(case=name, path=path) for path in ("default", "terminal", "cvxpy", "nominal")
        )
        ratios = [
            cvxpy["step"] / ours["step"],
            cvxpy["build"] / ours["build"],
            ours["step"] / nominal["step"],
            terminal["step"] / ours["step"],
        ]
        times = [
            number(1e6 * ours["step"]),
            number(1e6 * ours["step_p99"]),
            f"{float(ours['outside_solver']):.0%}",
        ]
        label = f"{name} ‡" if ours["disturbed"] else str(name)
        rows.append([label, *times, *(f"{float(ratio):.1f}×" for ratio in ratios)])
    header = [
        *("Plant", "Median step (µs)", "99th percentile (µs)", "Outside the solver"),
        *(
            "Step: faster than CVXPY",
            "Build: faster than CVXPY",
            "Step: slower than nominal MPC",
            "Terminal set: slower than plain",
        ),
    ]
    return TextTable(header, rows)


def _cell(value: float, cell: xr.Dataset) -> str:
    status = str(cell["status"].item())
    infeasible = "†" if status == "infeasible" else ""
    disturbed = "‡" if cell["disturbed"] else ""
    return _MARKS.get(status, number(value, 2)) + infeasible + disturbed


def _published(row: list[float | None], horizon: int, factor: float) -> str:
    if horizon > len(row):
        return NONE
    value = row[horizon - 1]
    return "*" if value is None else number(np.round(value * factor, 1), 2)
