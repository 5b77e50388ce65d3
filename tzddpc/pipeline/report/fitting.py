"""Makes the labels of a finished figure fit the room that its layout gives them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from tzddpc.pipeline.report.lettering import in_lines

_LINE_LENGTHS = range(120, 7, -1)  # in letters, in the order in which they are tried
_OVERHANG = 0.6  # of a letter's height: how much longer than its panel a label may be
_TICK_GAP = 0.25  # of a letter's height: the least between two ticks' labels
_ROUNDS = 3


def fit_labels(figure: Figure) -> None:
    """Break each label that is longer than its panel, and turn ticks that run into each other.

    Either takes room from the panels, so the figure is then looked at again.
    """
    given = {text: text.get_text() for text, _ in _labels(figure)}
    layout: Any = figure.get_layout_engine()
    for _ in range(_ROUNDS):
        layout.execute(figure)
        long = [(text, room) for text, room in _labels(figure) if not _fits(text, room)]
        crowded = [axes for axes in figure.axes if _has_crowded_ticks(axes)]
        if not long and not crowded:
            return
        for text, room in long:
            _break(text, given[text], room)
        for axes in crowded:
            axes.tick_params("x", labelrotation=90)


def _break(text: Text, label: str, room: Any) -> None:
    """Set the label in the fewest lines that fit, and make those as even as whole words allow."""
    ways = list(dict.fromkeys(in_lines(label, letters) for letters in _LINE_LENGTHS))
    fitting = []
    for way in ways:
        text.set_text(way)
        if _fits(text, room):
            fitting.append(way)
    first = fitting[0] if fitting else ways[-1]
    lines, words = first.count("\n"), first.split()
    alike = [each for each in fitting if each.count("\n") == lines and each.split() == words]
    text.set_text(alike[-1] if alike else first)


def _labels(figure: Figure) -> Iterator[tuple[Text, Any]]:
    """Yield each label and title, with the box of the panel or the figure that it belongs to."""
    for axes in figure.axes:
        for text in axes.title, axes.xaxis.label, axes.yaxis.label:
            yield text, axes.bbox
    for text in figure.texts:
        if text.get_text() in (figure.get_supxlabel(), figure.get_supylabel()):
            yield text, figure.bbox


def _fits(text: Text, room: Any) -> bool:
    extent = text.get_window_extent()
    overhang = _OVERHANG * _letter_height(text)
    if text.get_rotation() == 90:
        return bool(extent.height <= room.height + overhang)
    return bool(extent.width <= room.width + overhang)


def _has_crowded_ticks(axes: Axes) -> bool:
    low, high = sorted(axes.get_xlim())
    labels = axes.get_xticklabels()
    shown = [each for each in labels if each.get_text() and low <= each.get_position()[0] <= high]
    return any(
        not left.get_rotation()
        and right.get_window_extent().x0 - left.get_window_extent().x1
        < _TICK_GAP * _letter_height(left)
        for left, right in pairwise(shown)
    )


def _letter_height(text: Any) -> float:
    return float(text.get_fontsize() * text.figure.dpi / 72)
