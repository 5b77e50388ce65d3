"""Time, memory, size and latency against the horizon."""

import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.colors import method_colors
from tzddpc.pipeline.report.style import is_narrow, plain_log_ticks, set_height, shared_legend


def draw_scaling(figure: Figure, profile: xr.Dataset) -> None:
    """Draw each measured cell; a line ends where its row goes over budget.

    A quantity that no method reports gets no panel.
    """
    cells = profile.to_dataframe().reset_index()
    cells["method"] = cells["controller"].map(words.method)
    methods = profile["controller"].values
    palette = dict(zip(map(words.method, methods), method_colors(methods), strict=True))
    panels = {
        "build and first solve (ms)": 1e3 * (cells["build"] + cells["first_solve"]),
        "peak memory (MB)": cells["memory"],
        "non-zeros in the problem": cells["nonzeros"],
        "median later step (ms)": 1e3 * cells["step"],
    }
    panels = {label: values for label, values in panels.items() if (values > 0).any()}
    if not panels:
        figure.text(0.5, 0.5, "No cell was measured.", ha="center")
        return
    columns = 2 if len(panels) == 4 else len(panels)
    if is_narrow(figure):
        columns = 1
    rows = len(panels) // columns
    set_height(figure, rows * (1.7 if is_narrow(figure) else 2.8))
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes, (label, values) in zip(grid.flat, panels.items(), strict=True):
        sns.lineplot(
            cells,
            x="horizon",
            y=values,
            hue="method",
            palette=palette,
            style="formulation",
            markers=True,
            errorbar=None,
            ax=axes,
        )
        axes.set_yscale("log")
        plain_log_ticks(axes)
        axes.set(xlabel="horizon N", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    shared_legend(figure, columns=8, skip=("method", "formulation"))
