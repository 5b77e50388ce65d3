"""Closed loops over time: a panel for each signal."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tzddpc.files.storage.netcdf import parameters
from tzddpc.files.storage.sets import unpack_limits
from tzddpc.pipeline.report.colors import series_color
from tzddpc.pipeline.report.figures.loops import MAX_STEPS, labelled_runs, run_colors
from tzddpc.pipeline.report.names import Names, in_words
from tzddpc.pipeline.report.style import OUTSIDE, is_narrow, set_height, shared_legend

_MODES = {"recovering": "////", "manual": "...."}
_AT_SAMPLES = {"x": "exact", "u": "applied"}
_LOADS = ("load", "input_load")  # on the outputs, and on the inputs


class _Panel(NamedTuple):
    """One entry of "x", "u", "d", a load or "change", with its limits; or of "x", near one."""

    signal: str
    entry: int
    name: str
    lower: float
    upper: float
    view: tuple[float, float] | None = None


def draw_time(
    figure: Figure, runs: Mapping[str, xr.Dataset], names: Names, clock: tuple[float, str]
) -> None:
    """Draw each signal with its limits; what is measured also with its set-points and any sets."""
    first = next(iter(runs.values()))
    settings = parameters(first)
    colors = run_colors(runs)
    steps = min(settings["simulation"]["steps"], MAX_STEPS)
    shown = {label: _on_clock(run, steps, clock[0]) for label, run in labelled_runs(runs).items()}
    built = [run for run in shown.values() if "x" in run]
    longest = max(built, key=lambda run: int(run["steps"][0]), default=None)
    panels = list(_panels(first, in_words(names), settings))
    if settings["outputs"] and len(built) > 1:
        panels = [each for panel in panels for each in (panel, *_close_ups(panel, built))]
    if len(panels) <= 3 or names[2] or settings["outputs"] or is_narrow(figure):
        columns = 1
    else:
        columns = 2 if len(panels) <= 10 else 3
    ticks = max(3, int(1.5 * figure.get_figwidth() / columns))
    rows = -(-len(panels) // columns)
    set_height(figure, 0.5 + 1.45 * rows)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for index, (axes, panel) in enumerate(zip(grid, panels, strict=False)):
        for color, (label, run) in zip(colors, shown.items(), strict=True):
            axes.plot([], [], color=color, label=label)
            if "x" in run:
                _draw_paths(axes, run, panel, series_color(0) if panel.signal in _LOADS else color)
                _draw_sets(axes, run, panel, color)
                _draw_modes(axes, run, color)
        if panel.signal == "x" and longest is not None and longest["weighed"][panel.entry]:
            reference = longest["reference"].values[:, panel.entry]
            axes.step(
                longest["time"],
                reference,
                where="pre",
                color="0.2",
                linestyle=":",
                label="set-point",
            )
        _shade_outside(axes, panel.lower, panel.upper)
        axes.set(
            ylabel=panel.name,
            xlim=(0, steps * clock[0]),
            ylim=panel.view or axes.get_ylim(),
            xlabel=clock[1] if index >= len(panels) - columns else None,
        )
        axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    for axes in grid[len(panels) :]:
        axes.remove()
    figure.align_ylabels()
    shared_legend(figure, 3)


def _on_clock(run: xr.Dataset, steps: int, step: float) -> xr.Dataset:
    """Return the first steps of a run, with every signal over time and what is measured as x.

    If a step is of several samples, the true signals get a clock of their own, `sample_time`.
    """
    if (each := (run.sizes.get("sample", 1) - 1) // run.sizes.get("step", 1)) > 1:
        run = run.isel(sample=slice(steps * each + 1))
        run = run.assign_coords(sample_time=("sample", np.arange(steps * each + 1) * step / each))
    if "y" in run:
        last = np.minimum(run["time"], run.sizes["step"] - 1)
        references = run["reference"].isel(run=0, step=np.maximum(run["time"] - 1, 0))
        run = run.drop_vars("reference").isel(step=last).rename(y="x").assign(reference=references)
    if "time" not in run.dims:
        return run
    return run.assign_coords(time=run["time"] * step).isel(time=slice(steps + 1))


def _panels(run: xr.Dataset, names: Names, settings: Mapping[str, Any]) -> Iterator[_Panel]:
    keys = "outputs" if settings["outputs"] else "states", "inputs", "disturbances"
    for signal, key, own in zip("xud", keys, names, strict=True):
        if own:
            bounds = zip(own, *unpack_limits(run, key).interval_hull(), strict=True)
            yield from (_Panel(signal, i, *each) for i, each in enumerate(bounds))
        if signal == "u":
            for i, largest in enumerate(settings["rate"] or ()):
                if largest is not None:
                    yield _Panel("change", i, f"change of\n{own[i]}", -largest, largest)
    for load, own in zip(_LOADS, names, strict=False):
        acts = np.any(list(settings["simulation"][load].values()), axis=0)
        for i in np.flatnonzero(acts).tolist():
            hull = (-np.inf, np.inf)
            if settings[load]:
                hull = tuple(np.array(unpack_limits(run, load).interval_hull())[:, i])
            yield _Panel(load, i, f"load on\n{own[i]}", *hull)


def _close_ups(panel: _Panel, runs: list[xr.Dataset]) -> Iterator[_Panel]:
    """Show a signal again near each limit that its set-point is beyond."""
    if panel.signal != "x" or not runs[0]["weighed"][panel.entry]:
        return
    reference = runs[0]["reference"].values[:, panel.entry]
    paths = np.array([run["x"].values[0, :, panel.entry] for run in runs])
    for limit, pressed in (
        (panel.lower, reference < panel.lower),
        (panel.upper, reference > panel.upper),
    ):
        if pressed.any():
            reach = 1.6 * np.nanmax(np.nanmedian(np.abs(paths[:, pressed] - limit), axis=1))
            yield panel._replace(
                name="the same,\nnear its limit", view=(limit - reach, limit + reach)
            )


def _draw_paths(axes: Any, run: xr.Dataset, panel: _Panel, color: str) -> None:
    paths = np.atleast_2d(
        run["u" if panel.signal == "change" else panel.signal].values[..., panel.entry]
    )
    if panel.signal == "change":
        before = parameters(run)["u0"]
        paths = np.diff(paths, axis=1, prepend=before[panel.entry] if before else np.nan)
    time = run["time"].values
    if "sample_time" in run and panel.signal in _AT_SAMPLES:
        paths = run[_AT_SAMPLES[panel.signal]].values[..., panel.entry]
        time = run["sample_time"].values
    style = "default" if panel.signal in ("x", *_LOADS) else "steps-post"
    for j, path in enumerate(paths):
        axes.plot(time, path, color=color, alpha=0.35 if j else 1, drawstyle=style)


def _draw_sets(axes: Any, run: xr.Dataset, panel: _Panel, color: str) -> None:
    """Draw the one-step sets of a state, and the first plan's tube of a state or an input."""
    if panel.signal == "x" and "prediction_center" in run:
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
    step = float(run["time"][1])
    for status, group in groupby(run["status"].values[0]):
        end = start + len(list(group))
        if status in _MODES:
            style = {"facecolor": "none", "edgecolor": (color, 0.35), "linewidth": 0}
            axes.axvspan(start * step, end * step, hatch=_MODES[status], label=status, **style)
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
