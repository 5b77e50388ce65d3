"""Closed loops over time: a panel for each signal."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tzddpc.files.storage.netcdf import parameters
from tzddpc.files.storage.sets import unpack_limits
from tzddpc.pipeline.report.figures.loops import MAX_STEPS, labelled_runs, run_colors
from tzddpc.pipeline.report.style import OUTSIDE, WIDTH, shared_legend

_MODES = {"recovering": "////", "manual": "...."}


class _Panel(NamedTuple):
    """One entry of "x", "u", "d" or "change", with its limits."""

    signal: str
    entry: int
    name: str
    lower: float
    upper: float


def draw_time(figure: Figure, runs: Mapping[str, xr.Dataset], names: list[list[str]]) -> None:
    """Draw each signal with its limits; the states also with their sets and their set-points."""
    first = next(iter(runs.values()))
    settings = parameters(first)
    panels = list(_panels(first, names, settings["rate"]))
    columns = 1 if len(panels) <= 3 or "d" in first else 2 if len(panels) <= 10 else 3
    rows = -(-len(panels) // columns)
    figure.set_size_inches(WIDTH, 0.9 + 1.45 * rows)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    steps = min(settings["simulation"]["steps"], MAX_STEPS)
    shown = {
        label: run.isel(time=slice(steps + 1), missing_dims="ignore")
        for label, run in labelled_runs(runs).items()
    }
    colors = run_colors(runs)
    longest = max(
        (run for run in shown.values() if "x" in run),
        key=lambda run: int(run["steps"][0]),
        default=None,
    )
    for index, (axes, panel) in enumerate(zip(grid, panels, strict=False)):
        for color, (label, run) in zip(colors, shown.items(), strict=True):
            axes.plot([], [], color=color, label=label)
            if "x" in run:
                _draw_paths(axes, run, panel, color)
                _draw_sets(axes, run, panel, color)
                _draw_modes(axes, run, color)
        if panel.signal == "x" and settings["cost"]["Q"][index][index] and longest is not None:
            aim = longest["reference"].values[:, index]
            axes.step(
                longest["time"], aim, where="pre", color="0.2", linestyle=":", label="set-point"
            )
        _shade_outside(axes, panel.lower, panel.upper)
        axes.set(
            ylabel=panel.name,
            xlim=(0, steps),
            xlabel="step" if index >= len(panels) - columns else None,
        )
        axes.xaxis.set_major_locator(MaxNLocator(12 // columns, integer=True, steps=[1, 2, 5, 10]))
    for axes in grid[len(panels) :]:
        axes.remove()
    figure.align_ylabels()
    shared_legend(figure, 3)


def _panels(
    run: xr.Dataset, names: list[list[str]], rate: list[float | None] | None
) -> Iterator[_Panel]:
    for signal, key, own in zip("xud", ("states", "inputs", "disturbances"), names, strict=True):
        if own:
            bounds = zip(own, *unpack_limits(run, key).interval_hull(), strict=True)
            yield from (_Panel(signal, i, *each) for i, each in enumerate(bounds))
        if signal == "u":
            for i, largest in enumerate(rate or ()):
                if largest is not None:
                    yield _Panel("change", i, f"change of\n{own[i]}", -largest, largest)


def _draw_paths(axes: Any, run: xr.Dataset, panel: _Panel, color: str) -> None:
    paths = run["u" if panel.signal == "change" else panel.signal].values[:, :, panel.entry]
    if panel.signal == "change":
        before = parameters(run)["u0"]
        paths = np.diff(paths, axis=1, prepend=before[panel.entry] if before else np.nan)
    style = "default" if panel.signal == "x" else "steps-post"
    for j, path in enumerate(paths):
        axes.plot(run["time"], path, color=color, alpha=0.35 if j else 1, drawstyle=style)


def _draw_sets(axes: Any, run: xr.Dataset, panel: _Panel, color: str) -> None:
    """Draw the one-step sets of a state, and the first plan's tube of a state or an input."""
    if panel.signal == "x":
        center = run["prediction_center"].values[:, panel.entry]
        radius = np.abs(run["prediction_generators"].values[:, panel.entry]).sum(axis=1)
        axes.fill_between(
            run["time"], center - radius, center + radius, color=color, alpha=0.2, linewidth=0
        )
        axes.fill_between([], [], color="0.4", alpha=0.35, linewidth=0, label="one-step sets")
    key, delay = {"x": ("plan_states", 1), "u": ("plan_inputs", 0.5)}.get(panel.signal, ("", 0))
    if key in run:
        low, high = run[key].values[..., panel.entry].T
        axes.vlines(np.arange(len(low)) + delay, low, high, color=color, linewidth=2.5, alpha=0.5)
        axes.plot(
            [],
            [],
            "|",
            color="0.4",
            markeredgewidth=2.5,
            markersize=9,
            label="tube of the first plan",
        )


def _draw_modes(axes: Any, run: xr.Dataset, color: str) -> None:
    """Hatch the steps of run 0 that carry no guarantee."""
    start = 0
    for status, group in groupby(run["status"].values[0]):
        end = start + len(list(group))
        if status in _MODES:
            style = {"facecolor": "none", "edgecolor": to_rgba(color, 0.35), "linewidth": 0}
            axes.axvspan(start, end, hatch=_MODES[status], label=status, **style)
        start = end


def _shade_outside(axes: Any, lower: float, upper: float) -> None:
    """Shade beyond the limits, and bring into view those that are not far off."""
    drawn = np.isfinite(axes.dataLim.height) or not np.isfinite(upper - lower)
    bottom, top = axes.get_ylim() if drawn else (lower, upper)
    span = top - bottom
    bottom = min(bottom, lower) if lower > bottom - 2 * span else bottom
    top = max(top, upper) if upper < top + 2 * span else top
    bottom, top = bottom - 0.07 * (top - bottom), top + 0.07 * (top - bottom)
    for edges in np.clip([[-np.inf, lower], [upper, np.inf]], bottom, top):
        axes.axhspan(*edges, color=OUTSIDE, zorder=0, linewidth=0, label="outside the limits")
    axes.set_ylim(bottom, top)
