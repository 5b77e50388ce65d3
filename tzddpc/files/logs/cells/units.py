"""Bringing two spellings or sizes of a unit to one. Pint is loaded only once two meet."""

import re
import unicodedata
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.trajectory import Trajectory


def factor(unit: str, target: str) -> float | None:
    """What a value in `unit` is multiplied by to be in `target`; None if no number does that.

    >>> factor("kW", "W"), factor("degC", "°C"), factor("°F", "°C"), factor("rpm", "Hz")
    (1000.0, 1.0, None, None)
    """
    if unit == target:
        return 1.0
    ours = _parse(unit)
    theirs = _parse(target)
    if ours is None or theirs is None:
        return None
    # Unlike dimensions, root units tell turns from radians and bits from plain numbers.
    if ours.to_root_units().units != theirs.to_root_units().units:
        return None
    zero, one = (_registry().Quantity(each, ours.units).m_as(theirs.units) for each in (0.0, 1.0))
    return float(f"{one:.15g}") if zero == 0 else None


def in_units_of(first: Log, log: Log) -> Log:
    """Convert a log to the units of another. One that is unknown or not stated is left alone."""
    units = dict(log.units)
    notes = list(log.notes)
    sizes = np.ones(len(log.names))
    for position, name in enumerate(log.names):
        unit = log.units.get(name)
        target = first.units.get(name)
        if not unit or not target or (size := factor(unit, target)) == 1:
            continue
        clash = f"{name!r} is in {unit!r}, but in {target!r} in {first.source}"
        if size is not None:
            sizes[position] = size
            units[name] = target
            notes.append(f"{clash}, and is converted.")
        elif is_unit(unit) and is_unit(target):
            raise InputError(f"{log.source}: {clash}. Export both in one unit.")
        else:
            notes.append(f"{clash}. They are taken as the same.")
    x, u, d = np.split(sizes, np.cumsum([len(log.states), len(log.inputs)]))
    return replace(
        log,
        units=units,
        notes=tuple(notes),
        trajectories=tuple(Trajectory(t.x * x, t.u * u, t.d * d) for t in log.trajectories),
        recorded=log.recorded and in_units_of(first, log.recorded),
    )


def is_unit(word: str) -> bool:
    """Whether a word is a known unit."""
    return _parse(word) is not None


@cache
def _parse(unit: str) -> Any:
    text = unicodedata.normalize("NFKC", unit).replace("^", "")
    text = re.sub(r"^(?:deg ?|[°*o] ?)?([CF])$", r"deg\1", text)  # no plant logs coulombs or farads
    text = re.sub(r"(?<=[^\W\d])\d", r"**\g<0>", text).replace("RPM", "rpm")
    # Pint evaluates its text as arithmetic, so it is given only names with powers of one digit.
    if not re.fullmatch(r"(?:^1(?=/)|[^\W\d]|[%‰°/· ()]|(?<=[^\W\d])\*\*\d)+", text):
        return None
    try:
        return _registry().Quantity(1.0, _registry().parse_units(text))
    except Exception:  # noqa: BLE001 (its parser fails in many ways, assertions among them)
        return None


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("volt_ampere_reactive = volt * ampere = var = VAr")
    return registry
