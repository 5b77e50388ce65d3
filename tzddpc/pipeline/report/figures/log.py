"""A measured log, and predictions of data that were held out."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tzddpc.maths.arrays import Array
from tzddpc.pipeline.report.colors import BAND, MISSED, series_color
from tzddpc.pipeline.report.names import Names
from tzddpc.pipeline.report.style import WIDTH, shared_legend

_MAX_POINTS = 3000
_MAX_HELD_OUT = 400


def draw_log(figure: Figure, data: xr.Dataset, model: xr.Dataset, signals: Names) -> None:
    """Draw each column on the left, and each state's predicted band beside it."""
    facts = json.loads(data.attrs["logs"])
    names = [name for kind in signals for name in kind]
    n, learnt = data.sizes["state"], len(facts) - (model.attrs["held_out"] == "second log")
    figure.set_size_inches(WIDTH, 0.9 + 1.45 * len(names))
    grid = figure.subplots(len(names), 3)
    clock = "time (s)" if facts[0]["step"] else "time (samples)"
    values = np.hstack([data[key].values for key in "xud" if key in data])
    for i, (name, (left, middle, right)) in enumerate(zip(names, grid, strict=True)):
        for log in range(learnt):
            own = data["log"].values == log
            draw_column(
                left,
                data["time"].values[own],
                values[own, i],
                data["stretch"].values[own],
                series_color(log),
            )
        left.set_ylabel(name)
        if i < n and "predicted" in model:
            shown = model.isel(held_out=slice(_MAX_HELD_OUT), state=i)
            _draw_band(middle, shown, 0.0)
            _draw_band(right, shown, shown["predicted"].values)
        else:
            middle.remove()
            right.remove()
    titles = ("The log", f"Held out: the {model.attrs['held_out']}", "Less the predicted centre")
    for column, (title, last) in enumerate(zip(titles, (-1, n - 1, n - 1), strict=True)):
        grid[0, column].set_title(title)
        grid[last, column].set_xlabel(clock)
    shared_legend(figure)


def draw_column(axes: Any, time: Array, values: Array, stretch: Array, color: str) -> None:
    """Draw one signal of a log, with its gaps left open."""
    if len(time) <= _MAX_POINTS:
        gaps = np.flatnonzero(np.diff(stretch)) + 1
        axes.plot(
            np.insert(time, gaps, np.nan),
            np.insert(values, gaps, np.nan),
            color=color,
            linewidth=0.9,
        )
        return
    # Too many samples to draw: their envelope loses no outlier.
    starts = np.arange(0, len(time), len(time) // 800)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    axes.fill_between(time[starts], low, high, color=color, linewidth=0.6)


def _draw_band(axes: Any, model: xr.Dataset, origin: Array | float) -> None:
    time, measured = model["held_out_time"].values, model["measured"].values - origin
    center, radius = model["predicted"].values - origin, model["predicted_radius"].values
    axes.fill_between(
        time,
        center - radius,
        center + radius,
        color=BAND,
        alpha=0.35,
        linewidth=0,
        label="predicted one step before",
    )
    axes.plot(time, measured, ".", color=series_color(0), markersize=1.8, label="measured")
    if (missed := ~model["inside"].values).any():
        axes.plot(
            time[missed], measured[missed], "x", color=MISSED, label="outside the predicted set"
        )
