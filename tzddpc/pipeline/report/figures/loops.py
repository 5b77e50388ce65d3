"""Closed loops in the plane."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from tzddpc.files.storage.netcdf import parameters
from tzddpc.files.storage.sets import unpack_zonotope
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.colors import method_colors
from tzddpc.pipeline.report.names import in_words
from tzddpc.pipeline.report.style import OUTSIDE, shared_legend

_MAX_SETS = 200
MAX_STEPS = 2000


def draw_phase(figure: Figure, runs: Mapping[str, xr.Dataset], names: list[list[str]]) -> None:
    """Draw the paper's figure: trajectories with their one-step sets, and Z_x."""
    figure.set_figheight(max(2.0, 0.42 * figure.get_figwidth()))
    axes = figure.subplots()
    limits = unpack_zonotope(next(iter(runs.values())), "states")
    axes.set_facecolor(OUTSIDE)
    axes.add_patch(
        Rectangle(
            (0, 0), 0, 0, color=OUTSIDE, label="outside the state limits", transform=axes.transAxes
        )
    )
    axes.add_patch(Polygon(limits.polygon(), facecolor="white", edgecolor="0.35", linewidth=0.8))
    colors = run_colors(runs)
    for i, (label, run) in enumerate(labelled_runs(runs).items()):
        color = colors[i]
        if "x" not in run:
            axes.plot([], [], color=color, label=label)
            continue
        if (factor := float(run["enlargement"])) > 1:
            outline = limits.enlarge(factor).polygon()
            axes.add_patch(
                Polygon(outline, fill=False, edgecolor=color, linestyle="--", linewidth=0.9)
            )
        predicted = int(run["steps"][0]) if "prediction_center" in run else 0
        for t in range(1, min(predicted, _MAX_SETS) + 1):
            corners = Zonotope(
                run["prediction_center"][t], run["prediction_generators"][t]
            ).polygon()
            axes.add_patch(
                Polygon(corners, facecolor=(color, 0.13), edgecolor=(color, 0.7), linewidth=0.6)
            )
        for j, x in enumerate(run["x"].values[:, :MAX_STEPS]):
            style = (
                {"marker": "osD^v"[i % 5], "markersize": 3.5, "label": label}
                if j == 0
                else {"alpha": 0.35}
            )
            axes.plot(*x.T, color=color, linewidth=1.1, **style)
        axes.plot(*run["x"].values[0, 0], "k*", markersize=9, label="start", zorder=5)
    across, up = in_words(names)[0]
    axes.set(xlabel=across, ylabel=up)
    axes.margins(0.05)
    shared_legend(figure, 2)


def run_colors(runs: Mapping[str, xr.Dataset]) -> list[str]:
    """Return the colour of each run's method."""
    options = (parameters(run)["controller"] for run in runs.values())
    return method_colors(
        f"tzddpc_k0_{each['k0']}" if each["k0"] else each["method"] for each in options
    )


def labelled_runs(runs: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Return the runs under the labels that a legend gives them."""
    described = {name: words.controller_of_run(run) for name, run in runs.items()}
    labelled = {}
    for name, run in runs.items():
        label = described[name]
        if list(described.values()).count(label) > 1:
            label = f"{name}: {label}"
        if float(run.get("enlargement", 1)) > 1:
            label += f", limits enlarged {float(run['enlargement']) - 1:.1%}"
        if "refusal" in run.attrs:
            label += " (no controller)"
        elif "reason" in run.attrs:
            label += f" (stops at step {int(run['steps'].min())})"
        labelled[label] = run
    return labelled
