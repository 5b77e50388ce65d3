"""The units of signals, which come from a log and go on to every variable that has them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Unnamed:
    """Units that only the user or a log knows."""

    comment: str


_KINDS = ("state", "output", "input", "disturbance", "signal")
_OF_KIND = {kind: Unnamed(f"in the units of each {kind}") for kind in _KINDS}
STATE, OUTPUT, INPUT, DISTURBANCE, SIGNAL = _OF_KIND.values()
COST = Unnamed("in the units that the weights of the cost give it")
MIXED = Unnamed("the units differ from entry to entry")

SignalUnits = Mapping[str, Sequence[str]]
"""The unit of each signal, by its kind. One that is not known is empty."""


def units_of(dataset: xr.Dataset) -> SignalUnits:
    """Return what a dataset of logs, a model or a controller says of its signals' units."""
    attrs = dataset.attrs
    if "identified" in attrs:
        described = json.loads(attrs["identified"])
        units = described["units"]
        first_input = len(described["outputs"])
        first_disturbance = first_input + len(described["inputs"])
        return {
            "output": units[:first_input],
            "input": units[first_input:first_disturbance],
            "disturbance": units[first_disturbance:],
            "signal": units,
        }
    kinds = ("state", "input", "disturbance")
    if "logs" in attrs:
        log = json.loads(attrs["logs"])[0]
        by_name = log["units"]
        names = {kind: log[f"{kind}s"] for kind in kinds}
    elif "signal_units" in attrs:
        by_name = json.loads(attrs["signal_units"])
        names = {kind: json.loads(attrs.get(f"{kind}s", "[]")) for kind in kinds}
    else:
        return {}
    return {kind: [by_name.get(name, "") for name in own] for kind, own in names.items()}


def with_units(dataset: xr.Dataset, units: SignalUnits) -> xr.Dataset:
    """Name the units of each variable that is in those of its signals.

    `units` holds the unit if the signals share one. `signal_units` lists them in any case.
    """
    dataset = dataset.copy()
    for kind, own in units.items():
        if not any(own):
            continue
        for variable in dataset.variables.values():
            if variable.attrs.get("comment") != _OF_KIND[kind].comment:
                continue
            if listed := _of_entries(dataset, variable, kind, list(own)):
                variable.attrs["signal_units"] = json.dumps(listed, ensure_ascii=False)
                if len(set(listed)) == 1 and listed[0]:
                    variable.attrs["units"] = listed[0]
    return dataset


def _of_entries(dataset: xr.Dataset, variable: xr.Variable, kind: str, own: list[str]) -> list[str]:
    """Return the units along a variable's signals, or along its rows of limits."""
    if variable.sizes.get(kind) == len(own):
        return own
    for dim in map(str, variable.dims):
        rows = dataset.variables.get(f"{dim.removesuffix('_row')}_matrix")
        if rows is not None and rows.sizes.get(kind) == len(own):
            # A row that scales or mixes signals has a unit that only its author knows.
            plain = np.eye(len(own)).tolist()
            return [
                own[plain.index(row)] if row in plain else ""
                for row in np.abs(rows.values).tolist()
            ]
    return []
