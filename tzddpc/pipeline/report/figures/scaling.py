"""Time, memory, size and latency against the horizon."""

import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.colors import method_colors
from tzddpc.pipeline.report.style import is_narrow, plain_log_ticks, set_height, shared_legend


def draw_scaling(figure: Figure, profile: xr.Dataset) -> None:
    """Draw each measured cell; a line ends where its row goes over budget."""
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
    set_height(figure, 4.4 if is_narrow(figure) else 5.6)
    for axes, (label, values) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        if (values > 0).any():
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
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    shared_legend(figure, columns=8, skip=("method", "formulation"))
