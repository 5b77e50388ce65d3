"""The look of every figure, and how one is saved."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rcParams, style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, NullFormatter

from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.config.schema import Plots

WIDTH = 8.0
OUTSIDE = "0.87"
"""The grey of whatever lies outside a limit."""

_FIXED: dict[Any, Any] = {
    "text.parse_math": False,  # users' names stay text
    "svg.hashsalt": "tzddpc",  # the same results give the same file
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "axes.titlesize": "medium",
    "axes.linewidth": 0.8,
    "lines.linewidth": 1.2,
    "xtick.major.size": 3,
    "ytick.major.size": 3,
    "ytick.minor.size": 1.5,
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


@contextmanager
def drawing(plots: Plots, paths: Sequence[str]) -> Iterator[Figure]:
    """Yield a figure in the configured style, and then save it under each path."""
    # Matplotlib ships seaborn's styles, and is far quicker to import.
    palette = plots.palette.replace("dark", "dark-palette")
    sheets = [f"seaborn-v0_8-{name}" for name in (plots.style, palette)]
    with style.context(["default", *sheets, _FIXED, {"font.size": 9 * plots.font_scale}]):
        # The first two colours, blue and red, are then the easiest to tell apart.
        first, green, second, *rest = rcParams["axes.prop_cycle"].by_key()["color"]
        rcParams["axes.prop_cycle"] = cycler(color=[first, second, green, *rest])
        figure = Figure(layout="constrained")
        yield figure
        for path in paths:
            content, kind = io.BytesIO(), Path(path).suffix[1:]
            figure.savefig(content, format=kind, dpi=160, metadata=_UNDATED[kind])
            write_atomically(path, content.getvalue())


def shared_legend(figure: Figure, columns: int = 4, skip: Sequence[str] = ()) -> None:
    """Gather the labels of all axes in one legend above them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {a: b for a, b in zip(labels, handles, strict=True) if a not in skip}
        if (own := axes.get_legend()) is not None:
            own.remove()
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def plain_log_ticks(axes: Any) -> None:
    """Label a logarithmic y axis without mathematical markup, which is turned off."""
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
