"""A log, and predictions of data that were held out."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tzddpc.files.storage.netcdf import parameters
from tzddpc.files.storage.outputs import has_outputs, unpack_outputs
from tzddpc.maths.arrays import Array
from tzddpc.pipeline.report.colors import BAND, MISSED, series_color
from tzddpc.pipeline.report.names import Names, in_words
from tzddpc.pipeline.report.style import is_narrow, set_height, shared_legend

_MAX_POINTS = 3000
_MAX_HELD_OUT = 400


def draw_log(figure: Figure, data: xr.Dataset, model: xr.Dataset, signals: Names) -> None:
    """Draw each column on the left, and each measured signal's predicted band beside it."""
    facts = json.loads(data.attrs["logs"])
    names = [name for kind in in_words(signals) for name in kind]
    n = data.sizes["state"]
    learnt = len(facts) - parameters(model)["validated"]
    held_out = _held_out(model)
    set_height(figure, 0.7 + 1.45 * len(names))
    columns = 2 if is_narrow(figure) else 3
    grid = figure.subplots(len(names), columns)
    clock = "time (s)" if facts[0]["step"] else "time (samples)"
    values = np.hstack([data[key].values for key in "xud" if key in data])
    for i, (name, (left, *beside)) in enumerate(zip(names, grid, strict=True)):
        for log in range(learnt):
            own = data["log"].values == log
            _draw_column(
                left,
                data["time"].values[own],
                values[own, i],
                data["stretch"].values[own],
                series_color(log),
            )
        left.set_ylabel(name)
        if i < n and held_out:
            time, measured, lower, upper, missed = held_out[0], *(v[:, i] for v in held_out[1:])
            for axes, origin in zip(beside, (0.0, (lower + upper) / 2), strict=False):
                y = measured - origin
                axes.fill_between(
                    time, lower - origin, upper - origin, label="predicted one step before", **BAND
                )
                axes.plot(time, y, ".", color=series_color(0), markersize=1.5, label="measured")
                if (out := missed == 1).any():
                    axes.plot(time[out], y[out], "x", color=MISSED, markersize=4, label="outside")
            # The band is far wider where a stretch starts, which must not flatten the rest.
            reach = max(np.nanmedian(upper - lower), 1.1 * np.nanmax(np.abs(y)))
            for axes in beside[1:]:
                axes.set_ylim(np.clip(axes.get_ylim(), -reach, reach))
        else:
            for axes in beside:
                axes.remove()
    titles = ("The log", "Held out", "Less the predicted centre")
    for column in range(columns):
        grid[0, column].set_title(titles[column])
        grid[n - 1 if column else -1, column].set_xlabel(clock)
    shared_legend(figure)


def _draw_column(axes: Any, time: Array, values: Array, stretch: Array, color: str) -> None:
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
    low = np.fmin.reduceat(values, starts)
    high = np.fmax.reduceat(values, starts)
    axes.fill_between(time[starts], low, high, color=color, linewidth=0.6)


def _held_out(model: xr.Dataset) -> list[Array]:
    """Return the times, and by signal what was measured, its bounds, and whether it missed them."""
    if has_outputs(model) and (own := unpack_outputs(model)).held_out:
        samples = own.held_out.samples
        gaps = np.flatnonzero(np.diff(samples) > own.every) + 1
        parts = samples * (own.signals.step or 1), *own.held_out[1:], own.held_out.excess > 0
        return [np.insert(each * 1.0, gaps, np.nan, axis=0) for each in parts]
    if "predicted" not in model:
        return []
    keys = "held_out_time", "measured", "predicted", "predicted_radius", "inside"
    time, measured, center, radius, inside = (model[key].values[:_MAX_HELD_OUT] for key in keys)
    missed = np.broadcast_to(~inside[:, None], measured.shape)
    return [time, measured, center - radius, center + radius, missed]
