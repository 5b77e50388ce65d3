"""The look of every figure, and how one is saved."""

import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import get_cachedir, rcParams, style
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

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
    palette = (plots.palette or "colorblind").replace("dark", "dark-palette")
    sheets = [f"seaborn-v0_8-{name}" for name in (plots.style, palette)]
    with style.context(["default", *sheets, _FIXED, {"font.size": 9 * plots.font_scale}]):
        # The first two colours, blue and red, are then the easiest to tell apart.
        first, green, second, *rest = rcParams["axes.prop_cycle"].by_key()["color"]
        rcParams["axes.prop_cycle"] = cycler(color=[first, second, green, *rest])
        figure = Figure(layout="constrained")
        yield figure
        lacking = _choose_fonts(figure)
        with warnings.catch_warnings():
            if lacking:
                rcParams["svg.fonttype"] = "none"  # the browser draws the text, in its own fonts
                warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support .* natively")
            for path in paths:
                content, kind = io.BytesIO(), Path(path).suffix[1:]
                figure.savefig(content, format=kind, dpi=160, metadata=_UNDATED[kind])
                write_atomically(path, content.getvalue())
                if lacking and kind != "svg":
                    print(
                        f"Warning: {path} shows boxes for {''.join(sorted(lacking))}, which no "
                        f"font here has. Install one, and delete {get_cachedir()}.",
                        file=sys.stderr,
                    )


def _choose_fonts(figure: Figure) -> set[str]:
    """Let installed fonts supply the letters that the style's own lacks. Return those left."""
    texts = figure.findobj(Text)
    letters = {c for text in texts for c in text.get_text() if c.isprintable() and not c.isascii()}
    lacking = _lacking(letters, findfont(FontProperties()))
    families: list[str] = []
    # Last Resort has a box for every letter.
    fonts = [f for f in fontManager.ttflist if f.style == "normal" and "Last Resort" not in f.name]
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name, font.fname)):
        if lacking and font.weight == 400 and (left := _lacking(lacking, font.fname)) != lacking:
            lacking, families = left, [*families, font.name]
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return lacking


def _lacking(letters: set[str], path: str) -> set[str]:
    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # it was removed after Matplotlib listed it
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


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
    low, high = axes.get_ylim()
    if high < 100 * low:  # too few powers of ten to read the scale from
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
