"""The look of every figure, and how one is saved."""

import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import get_cachedir, rcParams, style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from tzddpc.errors import InputError
from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.config.schema import Plots
from tzddpc.pipeline.config.styles import SEABORN_STYLES
from tzddpc.pipeline.report.fitting import fit_labels
from tzddpc.pipeline.report.lettering import (
    choose_fonts,
    choose_mathematics,
    in_lines,
    lacking_in_formulas,
)

OUTSIDE = "0.87"
"""The grey of whatever lies outside a limit."""

_NARROW = 5.0  # inches; a figure for one column is narrower
_PIXELS = 1280  # across a PNG, at least
_LOOK: dict[Any, Any] = {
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
_IN_ANY_STYLE: dict[Any, Any] = {
    "text.usetex": False,  # LaTeX would obey what users' names say
    "savefig.bbox": None,  # the width is the one asked for
    "svg.hashsalt": "tzddpc",  # the same results give the same file
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


@contextmanager
def drawing(plots: Plots, paths: Sequence[str], creator: str = "") -> Iterator[Figure]:
    """Yield a figure of the configured width and style, and then save it under each path.

    A `creator` is named in the files' metadata.
    """
    with style.context("default"), lacking_in_formulas() as beside_formulas:
        _use_style(plots)
        figure = Figure(figsize=(plots.width, plots.width / 2), layout="constrained")
        yield figure
        choose_mathematics(figure)
        lacking = choose_fonts(figure)
        dpi = max(160, _PIXELS / plots.width)
        with warnings.catch_warnings():
            if lacking:
                rcParams["svg.fonttype"] = "none"  # the browser draws the text, in its own fonts
                warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support .* natively")
            fit_labels(figure)
            beside_formulas.clear()  # a letter may now be on another line than the formula
            for path in paths:
                content = io.BytesIO()
                kind = Path(path).suffix[1:]
                metadata = _UNDATED[kind] | ({"Creator": creator} if creator else {})
                figure.savefig(content, format=kind, dpi=dpi, metadata=metadata)
                write_atomically(path, content.getvalue())
        _warn_of_boxes(paths, lacking - beside_formulas, beside_formulas)


def _warn_of_boxes(paths: Sequence[str], lacking: set[str], beside_formulas: set[str]) -> None:
    if beside_formulas:
        print(
            f"Warning: {paths[0]} cannot show {''.join(sorted(beside_formulas))} in a line with a "
            "formula. Write that name without one.",
            file=sys.stderr,
        )
    for path in paths:
        if lacking and Path(path).suffix != ".svg":
            print(
                f"Warning: {path} shows boxes for {''.join(sorted(lacking))}, which no "
                f"font here has. Install one, and delete {get_cachedir()}.",
                file=sys.stderr,
            )


def _use_style(plots: Plots) -> None:
    """A style of Matplotlib's, or of the user's, has the last word on all that it sets."""
    look = _LOOK | {"font.size": 7.5 if plots.width < _NARROW else 9}
    palette = plots.palette
    if plots.style in SEABORN_STYLES:  # Matplotlib ships these, and is far quicker to import
        style.use([f"seaborn-v0_8-{plots.style}", look])
        palette = palette or "colorblind"
    else:
        try:
            style.use([look, plots.style])
        except (OSError, ValueError) as error:
            raise InputError(f"plots.style: {plots.style} is no style sheet ({error})") from None
    if palette:
        style.use(f"seaborn-v0_8-{palette.replace('dark', 'dark-palette')}")
        # The first two colours, blue and red, are then the easiest to tell apart.
        first, green, second, *rest = rcParams["axes.prop_cycle"].by_key()["color"]
        rcParams["axes.prop_cycle"] = cycler(color=[first, second, green, *rest])
    style.use(_IN_ANY_STYLE | {"font.size": rcParams["font.size"] * plots.font_scale})


def is_narrow(figure: Figure) -> bool:
    """Say whether a figure is for one column, where panels go below each other."""
    return figure.get_figwidth() < _NARROW


def set_height(figure: Figure, inches: float) -> None:
    """Give a figure the height that its panels need in letters of 9 points, less its legend."""
    figure.set_figheight(inches * rcParams["font.size"] / 9)


def shared_legend(figure: Figure, columns: int = 4, skip: Sequence[str] = ()) -> None:
    """Gather the labels of all axes in one legend above them, in as many columns as fit."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {a: b for a, b in zip(labels, handles, strict=True) if a not in skip}
        if (own := axes.get_legend()) is not None:
            own.remove()
    if not entries:
        return
    handle = 8 * _letter_inches()  # with the space on both sides of it
    letters = max(10, int((figure.get_figwidth() - handle) / _letter_inches()))
    labels = [in_lines(label, letters) for label in entries]
    while columns > 1 and _legend_inches(labels, columns, handle) > figure.get_figwidth():
        columns -= 1
    figure.legend(entries.values(), labels, loc="outside upper center", ncols=columns)
    lines = -(-sum(label.count("\n") + 1 for label in labels) // columns)
    figure.set_figheight(figure.get_figheight() + 1.5 * lines * rcParams["font.size"] / 72)


def _legend_inches(labels: Sequence[str], columns: int, handle: float) -> float:
    """Matplotlib fills one column after another, and gives the first ones an entry more."""
    lengths = [max(map(len, label.split("\n"))) for label in labels]
    parts = np.array_split(lengths, min(columns, len(labels)))
    return sum(handle + part.max() * _letter_inches() for part in parts)


def _letter_inches() -> float:
    return 0.54 * rcParams["font.size"] / 72


def plain_log_ticks(axes: Any) -> None:
    """Label a logarithmic y axis with plain numbers."""
    low, high = axes.get_ylim()
    if high < 5 * low:
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5)))
        axes.yaxis.set_minor_locator(NullLocator())
    elif high < 100 * low:  # too few powers of ten to read the scale from
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
