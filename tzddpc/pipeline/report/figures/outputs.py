"""The figures of a scenario with outputs: held-out data, step responses and closed loops."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tzddpc.files.storage.sets import unpack_limits
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.verdict import responses
from tzddpc.pipeline.report.colors import BAND, MISSED, method_colors, series_color
from tzddpc.pipeline.report.figures.log import draw_column
from tzddpc.pipeline.report.names import with_unit
from tzddpc.pipeline.report.style import OUTSIDE, WIDTH, shared_legend

_MAX_STEPS = 2000
_BAND: dict[str, Any] = {"color": BAND, "alpha": 0.35, "linewidth": 0}


def draw_held_out(figure: Figure, data: xr.Dataset, model: OutputModel, logs: int) -> None:
    """Draw the first `logs` logs on the left, and each output in its predicted band beside them."""
    labels, (seconds, clock), p = _labels(model), _clock(model), len(model.tube)
    figure.set_size_inches(WIDTH, 0.9 + 1.45 * len(labels))
    grid = figure.subplots(len(labels), 3)
    values = np.hstack([data[key].values for key in "xud" if key in data])
    for i, (left, middle, right) in enumerate(grid):
        for log in range(logs):
            own = data["log"].values == log
            time, stretch = (data[key].values[own] for key in ("time", "stretch"))
            draw_column(left, time, values[own, i], stretch, series_color(log))
        left.set_ylabel(labels[i])
        if i >= p or model.held_out is None:
            middle.remove()
            right.remove()
            continue
        apart = np.diff(model.held_out.samples, prepend=model.held_out.samples[0])
        gaps = np.flatnonzero(apart > model.every)
        time, y, lower, upper = (np.insert(v * 1.0, gaps, np.nan, axis=0) for v in model.held_out)
        time = time * seconds
        for axes, origin in ((middle, 0.0), (right, (lower + upper)[:, i] / 2)):
            measured, low, high = (each[:, i] - origin for each in (y, lower, upper))
            axes.fill_between(time, low, high, label="predicted band", **_BAND)
            axes.plot(time, measured, ".", color=series_color(0), markersize=1.2, label="measured")
            if (out := (measured < low) | (measured > high)).any():
                axes.plot(
                    time[out], measured[out], ".", color=MISSED, markersize=2, label="outside"
                )
    titles = ("The log", "Held out", "Less the predicted centre")
    for column, (title, last) in enumerate(zip(titles, (-1, p - 1, p - 1), strict=True)):
        grid[0, column].set_title(title)
        grid[last, column].set_xlabel(clock)
    shared_legend(figure)


def draw_responses(figure: Figure, model: OutputModel) -> None:
    """Draw each output's response to a unit step of each input and disturbance."""
    (center, radius), labels, (seconds, clock) = responses(model), _labels(model), _clock(model)
    steps, p, columns = center.shape
    figure.set_size_inches(WIDTH, 0.9 + 1.5 * p)
    grid = figure.subplots(p, columns, sharex=True, squeeze=False)
    time = np.arange(steps) * model.every * seconds
    for (i, j), axes in np.ndenumerate(grid):
        middle, half = center[:, i, j], radius[:, i, j]
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.fill_between(time, middle - half, middle + half, label="every model", **_BAND)
        axes.plot(time, middle, color=series_color(0), label="central model")
        grid[0, j].set_title(f"A step of 1 in {labels[p + j]}")
        grid[i, 0].set_ylabel(labels[i])
        grid[-1, j].set_xlabel(clock)
    shared_legend(figure)


def draw_loops(figure: Figure, model: OutputModel, runs: Mapping[str, xr.Dataset]) -> None:
    """Draw each controller's outputs and inputs over time, between their limits."""
    (p, m, _), (seconds, clock) = model.signals.sizes, _clock(model)
    figure.set_size_inches(WIDTH, 0.8 + 1.3 * (p + m))
    grid = figure.subplots(p + m, sharex=True)
    built = {
        name: run.isel(time=slice(_MAX_STEPS + 1), step=slice(_MAX_STEPS))
        for name, run in runs.items()
        if "y" in run
    }
    for color, (name, run) in zip(
        method_colors(["tzddpc"] * len(built)), built.items(), strict=True
    ):
        time = np.arange(run.sizes["time"]) * model.every * seconds
        style = {
            "color": color,
            "linewidth": 0.9,
            "alpha": 0.8,
            "label": f"controller {name}",
        }
        for y, u, aims in zip(
            run["y"].values, run["u"].values, run["reference"].values, strict=True
        ):
            for i in range(p):
                grid[i].plot(time, y[:, i], **style)
                aim = np.append(aims[:, i], aims[-1, i])
                aim = np.where(run["weighed"].values[i], aim, np.nan)
                grid[i].step(time, aim, "k:", where="post", linewidth=0.9, label="set-point")
            for j in range(m):
                grid[p + j].step(time, np.append(u[:, j], u[-1, j]), where="post", **style)
    for run in list(built.values())[:1]:
        hulls = (unpack_limits(run, key).interval_hull() for key in ("outputs", "inputs"))
        for axes, bounds in zip(grid, np.hstack(list(hulls)).T, strict=True):
            _shade(axes, bounds)
    for axes, label in zip(grid, _labels(model), strict=False):
        axes.set_ylabel(label)
        axes.margins(x=0)
    grid[-1].set_xlabel(clock)
    shared_legend(figure)


def _shade(axes: Any, bounds: Array) -> None:
    """Grey out what is beyond the bounds, and bring those into view that are near the signal."""
    low, high = axes.get_ylim()
    near = [each for each in bounds if 2 * low - high < each < 2 * high - low]
    low, high = min([low, *near]), max([high, *near])
    low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
    for start, end in ((low, bounds[0]), (bounds[1], high)):
        if start < end:
            axes.axhspan(start, end, color=OUTSIDE, zorder=0, label="outside the limits")
    axes.set_ylim(low, high)


def _labels(model: OutputModel) -> list[str]:
    pairs = zip(model.signals.names, model.signals.units, strict=True)
    return [with_unit(*pair) for pair in pairs]


def _clock(model: OutputModel) -> tuple[float, str]:
    """Return the length of a sample on the time axis, and that axis's label."""
    step = model.signals.step
    return (1.0, "time (samples)") if step is None else (step, "time (s)")
