"""Signals under the names and units that the config and the logs give them."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from tzddpc.files.storage.outputs import has_outputs, unpack_outputs

Names = Sequence[Sequence[str]]
"""The names of the states or outputs, of the inputs, and of the disturbances."""

KINDS = ("states", "inputs", "disturbances")
_LETTERS = {"x": "state", "y": "output", "u": "input", "d": "disturbance"}


def signal_names(model: xr.Dataset, given: Mapping[str, Any] | None = None) -> list[list[str]]:
    """Return the names `given` in the config, or the columns of a log, or else x[i], u[j] and
    d[k]. A column's unit follows in brackets. A model of outputs holds its names itself."""
    if "refusal" in model.attrs:
        stored = zip(KINDS, json.loads(model.attrs["names"]), strict=True)
        return [(given or {}).get(kind) or own for kind, own in stored]
    if has_outputs(model):
        own = unpack_outputs(model).signals
        p, m, _ = own.sizes
        labels = list(map(with_unit, own.names, own.units))
        return [labels[:p], labels[p : p + m], labels[p + m :]]
    n = model.sizes["state"]
    q = int(model.attrs["disturbance_count"])
    units = json.loads(model.attrs.get("signal_units", "{}"))
    names = []
    for kind, letter, size in zip(
        KINDS, "xud", (n, model.sizes["regressor"] - n - q, q), strict=True
    ):
        columns = json.loads(model.attrs.get(kind, "[]")) or [f"{letter}[{i}]" for i in range(size)]
        pairs = zip((given or {}).get(kind) or columns, columns, strict=True)
        names.append([with_unit(name, units.get(column, "")) for name, column in pairs])
    return names


def clock_of(model: xr.Dataset, every: int | None = None) -> tuple[float, str]:
    """Return the length of a step on a time axis, and its label. `every` is the scenario's own."""
    if has_outputs(model):
        own = unpack_outputs(model)
        every = every or own.every
        seconds = own.signals.step
    elif "step" in model.attrs and "refusal" in model.attrs:
        every = every or 1
        seconds = model.attrs["step"]
    else:
        return 1.0, "step"
    return every * (seconds or 1.0), "time (s)" if seconds else "time (samples)"


def in_words(names: Names) -> list[list[str]]:
    """Label an axis even if its signal has no name. Messages call it by its letter alone.

    >>> in_words([["y[0]", "level"], ["u[0]"], []])
    [['output y[0]', 'level'], ['input u[0]'], []]
    """

    def label(name: str) -> str:
        return f"{_LETTERS[name[0]]} {name}" if re.fullmatch(r"[xyud]\[\d+\]", name) else name

    return [list(map(label, each)) for each in names]


def with_unit(name: str, unit: str) -> str:
    """Add a unit to a name that ends in none."""
    return f"{name} ({unit})" if unit and not re.search(r"\s[(\[].+[)\]]$", name) else name


def renamed(message: str, names: Names) -> str:
    """Put the names in place of x[i], u[j] and d[k] in a message of the library."""

    def name(match: re.Match[str]) -> str:
        own = names["xud".index(match[1])]
        index = int(match[2])
        return own[index] if index < len(own) else match[0]

    return re.sub(r"\b([xud])\[(\d+)\]", name, message)
