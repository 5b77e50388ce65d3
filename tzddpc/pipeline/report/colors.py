"""What a colour means. The palette's colours are for methods, which keep theirs in every figure."""

from collections.abc import Iterable
from typing import Any

from matplotlib.colors import to_hex

from tzddpc.pipeline.config.methods import METHODS

BAND: dict[str, Any] = {"color": "#7fb8ad", "alpha": 0.35, "linewidth": 0}
MISSED = "#c1121f"
"""A predicted band, and a sample outside it."""

_SHORTENED = {"tzddpc_k0_1": "C2", "tzddpc_k0_2": "C3"}  # rows of the paper's table
_SERIES = ("#262626", "#7b3294", "#8c6d31", "#8a8f98", "#5e7d1f", "#a0204c")


def series_color(index: int) -> str:
    """Return a colour for something that is no method, such as a log or a model set."""
    return _SERIES[index % len(_SERIES)]


def method_colors(methods: Iterable[str]) -> list[str]:
    """Return the hex colour of each method, named as a row of the profile is.

    One without a colour of its own, or that comes again, takes none that another method has.
    """
    colors: list[str] = []
    for method in methods:
        named = METHODS[method].color if method in METHODS else _SHORTENED.get(method)
        own = to_hex(named) if named else None
        spare = series_color(sum(each in _SERIES for each in colors))
        colors.append(own if own and own not in colors else spare)
    return colors
