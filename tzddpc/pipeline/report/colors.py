"""What a colour means. The palette's colours are for methods, which keep theirs in every figure."""

from collections.abc import Iterable
from typing import Any

from matplotlib.colors import to_hex

BAND: dict[str, Any] = {"color": "#7fb8ad", "alpha": 0.35, "linewidth": 0}
MISSED = "#c1121f"
"""A predicted band, and a sample outside it."""

_METHODS = {
    "tzddpc": "C0",
    "zpc": "C1",
    "tzddpc_k0_1": "C2",
    "tzddpc_k0_2": "C3",
    "pi": "#e69f00",
    "mpc": "#a35bb5",
}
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
        own = to_hex(_METHODS[method]) if method in _METHODS else None
        spare = series_color(sum(each in _SERIES for each in colors))
        colors.append(own if own and own not in colors else spare)
    return colors
