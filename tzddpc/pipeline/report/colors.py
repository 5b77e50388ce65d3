"""What a colour means. The palette's colours are for methods, which keep theirs in every figure."""

from collections.abc import Iterable

BAND, MISSED = "#7fb8ad", "#c1121f"
"""A predicted band, and a sample outside it."""

_METHODS = {"tzddpc": "C0", "zpc": "C1", "tzddpc_k0_1": "C2", "tzddpc_k0_2": "C3"}
_SERIES = ("#262626", "#7b3294", "#8c6d31", "#8a8f98", "#5e7d1f", "#a0204c")


def series_color(index: int) -> str:
    """Return a colour for something that is no method, such as a log or a model set."""
    return _SERIES[index % len(_SERIES)]


def method_colors(methods: Iterable[str]) -> list[str]:
    """Return a colour for each method, named as a row of the profile is.

    One without a colour of its own, or that comes again, takes none that another method has.
    """
    colors: list[str] = []
    for method in methods:
        own = _METHODS.get(method)
        spare = series_color(sum(each in _SERIES for each in colors))
        colors.append(own if own and own not in colors else spare)
    return colors
