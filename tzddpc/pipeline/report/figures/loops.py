"""Closed loops, in the plane and over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import MaxNLocator

from tzddpc.files.storage.model import unpack_zonotope
from tzddpc.files.storage.netcdf import parameters
from tzddpc.maths.arrays import Array
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.style import OUTSIDE, WIDTH, shared_legend

_MAX_SETS = 200
_MAX_STEPS = 2000


def draw_phase(figure: Figure, runs: Mapping[str, xr.Dataset], model: xr.Dataset) -> None:
    """Draw the paper's figure: trajectories with their one-step sets, and Z_x."""
    figure.set_size_inches(WIDTH, 4.6)
    axes = figure.subplots()
    limits = unpack_zonotope(next(iter(runs.values())), "states")
    axes.set_facecolor(OUTSIDE)
    axes.add_patch(
        Rectangle(
            (0, 0), 0, 0, color=OUTSIDE, label="outside the state limits", transform=axes.transAxes
        )
    )
    axes.add_patch(Polygon(limits.polygon(), facecolor="white", edgecolor="0.35", linewidth=0.8))
    for i, (label, run) in enumerate(_labelled(runs).items()):
        color = f"C{i}"
        if "x" not in run:
            axes.plot([], [], color=color, label=label)
            continue
        if (factor := float(run["enlargement"])) > 1:
            outline = limits.enlarge(factor).polygon()
            axes.add_patch(
                Polygon(outline, fill=False, edgecolor=color, linestyle="--", linewidth=0.9)
            )
        for t in range(1, min(int(run["steps"][0]), _MAX_SETS) + 1):
            corners = Zonotope(
                run["prediction_center"][t], run["prediction_generators"][t]
            ).polygon()
            axes.add_patch(
                Polygon(corners, facecolor=(color, 0.13), edgecolor=(color, 0.7), linewidth=0.6)
            )
        for j, x in enumerate(run["x"].values[:, :_MAX_STEPS]):
            style = (
                {"marker": "osD^v"[i % 5], "markersize": 3.5, "label": label}
                if j == 0
                else {"alpha": 0.35}
            )
            axes.plot(*x.T, color=color, linewidth=1.1, **style)
        axes.plot(*run["x"].values[0, 0], "k*", markersize=9, label="start", zorder=5)
    names = words.signal_names(model, 2, 0)[0]
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.margins(0.05)
    shared_legend(figure, 2)


def draw_time(figure: Figure, runs: Mapping[str, xr.Dataset], model: xr.Dataset) -> None:
    """Draw each state and input with its one-step sets, the first plan's tube, and its limits."""
    first = next(iter(runs.values()))
    states, inputs = (unpack_zonotope(first, name) for name in ("states", "inputs"))
    n, size, settings = states.dim, states.dim + inputs.dim, parameters(first)
    columns = 1 if size <= 3 else 2 if size <= 10 else 3
    rows = -(-size // columns)
    figure.set_size_inches(WIDTH, 0.9 + 1.45 * rows)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    steps = min(settings["simulation"]["steps"], _MAX_STEPS)
    names = [name for group in words.signal_names(model, n, inputs.dim) for name in group]
    lower, upper = states.product(inputs).interval_hull()
    for index, axes in enumerate(grid[:size]):
        for i, (label, run) in enumerate(_labelled(runs).items()):
            axes.plot([], [], color=f"C{i}", label=label)
            if "x" in run:
                _draw_signal(axes, run.isel(time=slice(steps + 1)), index, f"C{i}")
        if index < n and settings["cost"]["Q"][index][index]:
            axes.step(
                *_set_points(settings, index, steps),
                where="post",
                color="0.2",
                linestyle=":",
                label="set-point",
            )
        _shade_outside(axes, lower[index], upper[index])
        axes.set(
            ylabel=names[index], xlim=(0, steps), xlabel="step" if index >= size - columns else None
        )
        axes.xaxis.set_major_locator(MaxNLocator(12 // columns, integer=True, steps=[1, 2, 5, 10]))
    for axes in grid[size:]:
        axes.remove()
    figure.align_ylabels()
    shared_legend(figure, 3)


def _labelled(runs: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    described = {
        name: words.controller(parameters(run)["controller"]) for name, run in runs.items()
    }
    labelled = {}
    for name, run in runs.items():
        label = described[name]
        if list(described.values()).count(label) > 1:
            label = f"{name}: {label}"
        if float(run.get("enlargement", 1)) > 1:
            label += f", limits enlarged {float(run['enlargement']) - 1:.1%}"
        if "x" not in run:
            label += " (no controller)"
        elif "reason" in run.attrs:
            label += f" (stops at step {int(run['steps'].min())})"
        labelled[label] = run
    return labelled


def _draw_signal(axes: Any, run: xr.Dataset, index: int, color: str) -> None:
    n, time = run.sizes["state"], run["time"].values
    is_state = index < n
    paths = run["x"].values[:, :, index] if is_state else run["u"].values[:, :, index - n]
    for j, path in enumerate(paths):
        axes.plot(
            time,
            path,
            color=color,
            alpha=0.35 if j else 1,
            drawstyle="default" if is_state else "steps-post",
        )
    if is_state:
        center = run["prediction_center"].values[:, index]
        radius = np.abs(run["prediction_generators"].values[:, index]).sum(axis=1)
        axes.fill_between(
            time, center - radius, center + radius, color=color, alpha=0.2, linewidth=0
        )
        axes.fill_between([], [], color="0.4", alpha=0.35, linewidth=0, label="one-step sets")
    if "plan_states" in run:
        low, high = (
            run["plan_states"].values[..., index]
            if is_state
            else run["plan_inputs"].values[..., index - n]
        ).T
        axes.vlines(
            np.arange(len(low)) + (1 if is_state else 0.5),
            low,
            high,
            color=color,
            linewidth=2.5,
            alpha=0.5,
        )
        axes.plot(
            [],
            [],
            "|",
            color="0.4",
            markeredgewidth=2.5,
            markersize=9,
            label="tube of the first plan",
        )


def _set_points(settings: Mapping[str, Any], index: int, steps: int) -> tuple[Array, Array]:
    reference = settings["cost"]["reference"]
    changes = {0: reference[index] if reference else 0.0}
    changes |= {
        int(t): each[index]
        for t, each in settings["simulation"]["references"].items()
        if int(t) < steps
    }
    times = sorted(changes)
    return np.array([*times, steps]), np.array([changes[t] for t in (*times, times[-1])])


def _shade_outside(axes: Any, lower: float, upper: float) -> None:
    """Shade beyond the limits, and bring into view those that are not far off."""
    bottom, top = axes.get_ylim() if np.isfinite(axes.dataLim.height) else (lower, upper)
    span = top - bottom
    bottom = min(bottom, lower) if lower > bottom - 2 * span else bottom
    top = max(top, upper) if upper < top + 2 * span else top
    bottom, top = bottom - 0.07 * (top - bottom), top + 0.07 * (top - bottom)
    for edges in ((min(bottom, lower), lower), (upper, max(top, upper))):
        axes.axhspan(*edges, color=OUTSIDE, zorder=0, linewidth=0, label="outside the limits")
    axes.set_ylim(bottom, top)
