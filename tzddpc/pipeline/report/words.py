"""Numbers and names as the report writes them."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tzddpc.files.storage.netcdf import parameters
from tzddpc.pipeline.config.layers import assign
from tzddpc.pipeline.config.methods import METHODS, Offers, method_of
from tzddpc.pipeline.report import statistics

NONE = "–"
OVER_BUDGET = "over budget"
_LONGEST_OPTION = 30  # letters; a matrix is no part of a label
NOISES = {
    "vertices": "noise on the vertices of its set",
    "uniform": "uniform noise",
    "adversarial": "a greedy adversary as noise",
}


@dataclass(frozen=True)
class TextTable:
    """Rows of text. The first `labels` columns name a row; `notes` go below.

    `diagnoses` say why the first run of some rows stops, and are folded.
    """

    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    notes: tuple[str, ...] = ()
    diagnoses: tuple[str, ...] = ()


def number(value: Any, digits: int = 3) -> str:
    """Write a number to about `digits` figures, without an exponent where that is short."""
    value = float(value)
    if np.isnan(value):
        return NONE
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e9 else f"{value:.{digits}g}"


def matrix(values: ArrayLike) -> str:
    """Write a matrix on one line."""
    return (
        "["
        + "; ".join(", ".join(number(each, 4) for each in row) for row in np.atleast_2d(values))
        + "]"
    )


def sentence(message: str) -> str:
    """Give an error's message a capital and a full stop."""
    return message[:1].upper() + message[1:].removesuffix(".") + "."


def count(flags: ArrayLike) -> str:
    """Write "97 of 100"."""
    return f"{int(np.sum(flags)):,} of {np.size(flags):,}"


def share(flags: ArrayLike) -> str:
    """Write a share with its confidence interval."""
    value, low, high = (100 * each for each in statistics.share(flags))
    return f"{value:.0f}% ({np.floor(low):.0f}–{np.ceil(high):.0f})"


def mean(values: ArrayLike, digits: int = 4) -> str:
    """Write a mean with its confidence interval."""
    value, half = statistics.mean(values)
    return number(value, digits) + ("" if np.isnan(half) else f" ± {number(half, 2)}")


def controller_of_run(run: xr.Dataset) -> str:
    """Describe the controller of a simulation, with the values that tuning and it itself chose."""
    options = parameters(run)["controller"]
    for path, value in json.loads(run.attrs.get("tuned", "{}")).items():
        options = assign(options, path, value)
    return _controller(options, run.attrs.get("horizon"))


def controller_of_study(name: str, options: Mapping[str, Any], swept: Iterable[str]) -> str:
    """Describe a study's controller, but for the values that are tuned or `swept`.

    Those differ from point to point, and `options` are the first point's, before its tuning.
    """
    unsettled = list(options["tune"] or ())
    for path in swept:
        if path in ("controllers", f"controllers.{name}", f"controllers.{name}.method"):
            return "as the sweep sets it"
        if path == "horizon" or path.startswith(f"controllers.{name}."):
            unsettled.append(path.removeprefix(f"controllers.{name}."))
    for path in unsettled:
        key, *inner = path.split(".")
        options = assign(
            options, f"options.{inner[0]}" if key == "options" and inner else key, None
        )
    return _controller(options)


def _controller(options: Mapping[str, Any], horizon: int | None = None) -> str:
    record = method_of(options["method"])
    horizon = horizon or options["horizon"]
    given = (options["options"] or {}).items()
    own = [f"{name} = {json.dumps(each)}" for name, each in given if each is not None]
    extras = {
        f"N = {horizon}": horizon and Offers.PLANS in record.offers,
        f"k0 = {options['k0']}": options["k0"],
        "paper's indexing": options["indexing"] == "paper",
        "terminal set": options["terminal"],
        "offset-free": options["offset_free"],
        "recovers": options["recover"],
        "output limits of its own": options.get("outputs"),
        "soft limits": options.get("soft"),
        "prices": options.get("price"),
        "explicit": options["formulation"] == "explicit",
        "tuned": options["tune"],
    }
    short = [each for each in own if len(each) <= _LONGEST_OPTION]
    return ", ".join([record.title, *(text for text, applies in extras.items() if applies), *short])


def method(name: str) -> str:
    """Name a row of the table of time and memory."""
    stem, _, k0 = name.partition("_k0_")
    if stem not in METHODS:
        return name
    return METHODS[stem].title + (f", k0 = {k0}" if k0 else "")
