"""The region of a study's feasible starts."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tzddpc.pipeline.report.figures.sweeps import sweep_lines
from tzddpc.pipeline.report.keys import key_in_words
from tzddpc.pipeline.report.style import is_narrow, set_height

_MAX_PANELS = 6


def draw_region(figure: Figure, study: xr.Dataset, states: list[str] | None) -> None:
    """Draw each start in the first two states, shaded by the share of seeds that can use it."""
    along, lines = sweep_lines(study)
    states = states or [f"state x[{i}]" for i in range(study.sizes["state"])]
    # Each line is shown at its middle value of the swept number.
    chosen = {
        label: list(line.items())[len(line) // 2]
        for label, line in list(lines.items())[:_MAX_PANELS]
    }
    names = study["controller"].values
    shape = len(names), len(chosen)
    rows, columns = (len(names) * len(chosen), 1) if is_narrow(figure) else shape
    set_height(figure, 0.5 + (1.5 if is_narrow(figure) else 1.8) * rows)
    grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).reshape(shape)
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
            title = "\n".join(filter(None, [label, along and f"{key_in_words(along)}: {value:g}"]))
            place = axes.get_subplotspec()
            if place.is_first_row() or is_narrow(figure):
                axes.set_title(title, fontsize="small")
            if place.is_first_col():
                axes.set_ylabel("\n".join([name, *states[1:2]]))
            if place.is_last_row():
                axes.set_xlabel(states[0])
    figure.colorbar(
        dots, ax=grid, label="share of seeds", format="{x:.0%}", aspect=max(30, 10 * rows)
    )
