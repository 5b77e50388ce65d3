"""The comparison: each method's loss against its share of samples beyond a limit."""

import math
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from tzddpc.pipeline.report.colors import series_color
from tzddpc.pipeline.report.field import Field
from tzddpc.pipeline.report.style import (
    is_narrow,
    plain_log_ticks,
    set_height,
    shared_legend,
)

_MARKERS = "osD^v<>PX*"
_LEAST_RANGE = 2.0  # of the loss, so that a near tie looks like one


def draw_field(figure: Figure, field: Field) -> None:
    """Draw a panel for each plant, with 95% intervals. The best place is at the lower left."""
    count = len(field.titles)
    columns = 2 if count == 4 else min(count, 3)
    if is_narrow(figure):
        columns = 1
    rows = math.ceil(count / columns)
    set_height(figure, 0.5 + 1.9 * rows)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    spare = map(series_color, range(len(field.methods)))
    looks = {
        name: {"color": method.color or next(spare), "marker": marker}
        for (name, method), marker in zip(field.methods.items(), cycle(_MARKERS), strict=False)
    }
    for name, look in looks.items():
        grid[0].plot([], [], linestyle="none", markerfacecolor="none", label=name, **look)
    panels = zip(grid, field.titles, field.points, field.standings(), strict=False)
    for axes, title, point, standings in panels:
        shown = {name: each for name, each in standings.items() if each.ratio > 0}
        for name, each in shown.items():
            left, down = np.nan_to_num([each.beyond_half, each.ratio_half])
            axes.errorbar(
                each.beyond,
                each.ratio,
                xerr=[[min(left, each.beyond)], [left]],
                yerr=[[min(down, each.ratio / 2)], [down]],
                markerfacecolor="none",
                elinewidth=0.6,
                **looks[name],
            )
        axes.set_yscale("log")
        low, high = axes.get_ylim() if shown else (1.0, 1.0)
        widening = max(_LEAST_RANGE * low / high, 1.0) ** 0.5
        most = max(
            [1.0, *(each.beyond + np.nan_to_num(each.beyond_half) for each in shown.values())]
        )
        axes.set(
            title=title,
            ylabel=f"loss over {point.attrs['reference']}'s",
            xlim=(-0.07 * most, 1.07 * most),
            ylim=(low / widening, high * widening),
        )
        plain_log_ticks(axes)
    for axes in grid[count:]:
        axes.remove()
    figure.supxlabel("samples beyond a limit (%)", fontsize="medium")
    shared_legend(figure, 6)
