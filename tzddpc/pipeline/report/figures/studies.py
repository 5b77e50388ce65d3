"""Studies: results over a sweep, and the region of feasible starts."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tzddpc.pipeline.report import statistics
from tzddpc.pipeline.report.colors import series_color
from tzddpc.pipeline.report.style import set_height, shared_legend

_MAX_PANELS = 6


def draw_sweep(figure: Figure, study: xr.Dataset) -> None:
    """Draw a row for each controller against the first swept number, and a line for the rest."""
    along, lines = _lines(study)
    panels = {"completed": "runs completed", "cost": "closed-loop cost"}
    if "feasible_start" in study:
        panels = {"feasible_start": "feasible starts", **panels}
    names = study["controller"].values
    set_height(figure, 0.4 + 2.1 * len(names))
    grid = figure.subplots(len(names), len(panels), squeeze=False)
    ticks = sorted({x for line in lines.values() for x in line})
    for row, name in zip(grid, names, strict=True):
        for axes, (key, title) in zip(row, panels.items(), strict=True):
            for i, (label, line) in enumerate(lines.items()):
                value, low, high = np.array(
                    [_interval(study[key].sel(controller=name)[p]) for p in line.values()]
                ).T
                # Values are evenly spaced, and lines shifted so that none hides another.
                x = np.searchsorted(ticks, list(line)) + 0.3 * (i + 0.5) / len(lines) - 0.15
                axes.errorbar(
                    x,
                    value,
                    [value - low, high - value],
                    fmt="osD^v"[i % 5] + "-",
                    markersize=3.5,
                    elinewidth=0.7,
                    color=series_color(i),
                    label=label or None,
                )
            axes.set(xlabel=along, ylabel=title, title=name, xlim=(-0.4, len(ticks) - 0.6))
            axes.set_xticks(range(len(ticks)), [f"{tick:g}" for tick in ticks])
            if key != "cost":
                axes.set_ylim(-0.04, 1.04)
                axes.yaxis.set_major_formatter("{x:.0%}")
    shared_legend(figure)


def draw_region(figure: Figure, study: xr.Dataset, states: list[str] | None) -> None:
    """Draw each start in the first two states, shaded by the share of seeds that can use it."""
    along, lines = _lines(study)
    states = states or [f"x[{i}]" for i in range(study.sizes["state"])]
    # Each line is shown at its middle value of the swept number.
    chosen = {
        label: list(line.items())[len(line) // 2]
        for label, line in list(lines.items())[:_MAX_PANELS]
    }
    names = study["controller"].values
    set_height(figure, 0.5 + 1.8 * len(names))
    grid = figure.subplots(len(names), len(chosen), squeeze=False, sharex=True, sharey=True)
    for row, name in zip(grid, names, strict=True):
        for axes, (label, (value, p)) in zip(row, chosen.items(), strict=True):
            starts = np.pad(study["start_state"].values[p], ((0, 0), (0, 1)))
            shares = study["feasible_start"].sel(controller=name)[p].mean("seed")
            dots = axes.scatter(
                *starts.T[:2],
                c=shares,
                cmap="Greys",
                vmin=0,
                vmax=1,
                s=26,
                edgecolors="0.3",
                linewidths=0.5,
            )
            title = "\n".join(filter(None, [label, along and f"{along} = {value:g}"]))
            axes.set_title(title if name == names[0] else "", fontsize="small")
        row[0].set_ylabel("\n".join([name, *states[1:2]]))
    for axes in grid[-1]:
        axes.set_xlabel(states[0])
    figure.colorbar(dots, ax=grid, label="share of seeds", format="{x:.0%}", aspect=30)


def _lines(study: xr.Dataset) -> tuple[str, dict[str, dict[float, int]]]:
    """Return the first swept key that is a number; and for each choice of the other keys, the
    index of the point at each value of it."""
    points = [json.loads(each) for each in study["point"].values]
    along = next(
        (key for key in points[0] if all(type(p[key]) in (int, float) for p in points)), ""
    )
    lines: dict[str, dict[float, int]] = {}
    for index, point in sorted(enumerate(points), key=lambda entry: entry[1].get(along, 0)):
        others = [
            str(value) if isinstance(value, str) else f"{key} = {value}"
            for key, value in point.items()
            if key != along
        ]
        lines.setdefault(", ".join(others), {})[point.get(along, 0)] = index
    return along, lines


def _interval(values: Any) -> tuple[float, float, float]:
    if values.dtype == bool and values.ndim == 1:
        return statistics.share(values.values)
    center, half = statistics.mean(values.mean("start") if "start" in values.dims else values)
    return center, center - half, center + half
