"""Whether some settings can be guaranteed, and if not, changes that were tried and can."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import chain, islice, product
from typing import Any

import numpy as np

from tzddpc.errors import Remedy, TzddpcError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.gain import TubeGain, best_gain, room_of
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.tube.system import System
from tzddpc.phrases import listing

_HALVINGS = 7
_LOADS = "load", "input_load"


def input_system(model: OutputModel, inputs: Limits, rate: Array | None) -> System:
    """Return the limits of the inputs as a `Guard` takes them."""
    signals = model.signals
    low = signals.split(signals.low).d
    high = signals.split(signals.high).d
    return System(
        model.set, Limits(None, None), inputs, rate, Limits(low, high) if len(low) else None
    )


def tube_gain(
    model: OutputModel, settings: OutputSettings, every: int | None = None
) -> TubeGain | None:
    """Return the best gain for a model; with `every`, as if it had that step and these bounds."""
    structure = replace(model.structure, every=every or model.every)
    dynamics = Dynamics(model.signals, structure, model.coefficients)
    y, u, _ = model.signals.split(model.signals.scale)
    size = dynamics.memory.stop
    given = np.zeros((dynamics.m, size))
    if every is None:
        given = model.K[:, :size] * np.append(y, np.ones(size - len(y))) / u[:, None]
    free = input_system(model, settings.inputs, settings.rate).free_inputs / u[:, None]
    free = free / np.abs(free).max(axis=0, initial=0.0)
    return best_gain(Assumptions(dynamics, model.wander, settings), given, free)


def _works(model: OutputModel, settings: OutputSettings, every: int | None = None) -> bool:
    with suppress(TzddpcError):
        gain = tube_gain(model, settings, every)
        return gain is not None and gain.shortfall <= 0
    return False


def with_ranges(model: OutputModel, settings: OutputSettings) -> OutputSettings:
    """Give each load that has only a rate half of a range that can be guaranteed.

    No bounded input holds a limit against a load that grows for ever.
    """
    units = model.signals.split(model.signals.scale)
    halves = {
        name: np.where(rate > 0, 2 * unit, 0.0)
        for name, unit in zip(_LOADS, units, strict=False)
        if (rate := getattr(settings, f"{name}_rate")) is not None
        and getattr(settings, name) is None
    }
    if not halves:
        return settings

    def ranged(share: float) -> OutputSettings:
        ranges: dict[str, Any] = {
            name: Limits(-share * half, share * half) for name, half in halves.items()
        }
        return replace(settings, **ranges)

    shares = 0.5 ** np.arange(_HALVINGS)
    return ranged(next((each for each in shares if _works(model, ranged(each))), shares[-1]) / 2)


def remedies(refused: Sequence[tuple[OutputModel, OutputSettings]]) -> tuple[str, ...]:
    """Return a remedy of each kind, from the first of the refused models that has one."""
    found: list[str] = []
    for kind in _smaller_load, _shorter_step, _wider_limits:
        found += islice(chain.from_iterable(kind(*each) for each in refused), 1)
    return tuple(found)


def _smaller_load(model: OutputModel, settings: OutputSettings) -> Iterator[str]:
    names = [name for name in _LOADS if getattr(settings, name) is not None]

    def scaled(share: float) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        for name in names:
            hull = np.array(getattr(settings, name).interval_hull())
            changes[name] = Limits(*np.sign(hull) * _rounded(share * np.abs(hull), ROUND_FLOOR))
            if (rate := getattr(settings, f"{name}_rate")) is not None:
                changes[f"{name}_rate"] = _rounded(share * rate, ROUND_FLOOR)
        return changes

    def works(share: float) -> bool:
        return _works(model, replace(settings, **scaled(share)))

    least, most = -12.0, 0.0
    if not names or not works(2**least):
        return
    for _ in range(_HALVINGS + 2):
        middle = (least + most) / 2
        least, most = (middle, most) if works(2**middle) else (least, middle)
    arguments = {
        name: as_data(value) if name in _LOADS else _listed(value)
        for name, value in scaled(2**least).items()
    }
    yield Remedy.of(f"a smaller load, {2**least:.0%} of this one", arguments)


def _shorter_step(model: OutputModel, settings: OutputSettings) -> Iterator[str]:
    if not model.inputs_only:
        return
    for every in sorted({model.every * 2 // 3, model.every // 2, model.every // 4, 1})[::-1]:
        if 0 < every < model.every and _works(model, settings, every):
            ending = f": identify with every={every}"
            yield Remedy.of(
                "a shorter step (tried with this model's bounds)", {"every": every}, ending
            )
            return


def _wider_limits(model: OutputModel, settings: OutputSettings) -> Iterator[str]:
    """An input that has one sign may well be a heater or a pump, so it keeps that if it can."""
    gain = tube_gain(model, settings)
    if gain is None or not np.isfinite(gain.shortfall):
        return
    assumed = gain.loop.assumed
    room = room_of(assumed)[: len(assumed.units)] * assumed.units
    rows = {"outputs": assumed.of_outputs, "inputs": assumed.of_inputs}
    choices = ("outputs",), ("inputs",), ("outputs", "inputs")
    for keeps_signs, names, factor in product((True, False), choices, (1.05, 1.5, 3.0)):
        moves = {
            name: _rounded(factor * gain.shortfall * room[rows[name]], ROUND_CEILING)
            for name in names
        }
        wider = {name: widened(getattr(settings, name), move) for name, move in moves.items()}
        note = ""
        if flipped := _new_signs(model, settings.inputs, wider.get("inputs", settings.inputs)):
            note = f", though {listing(flipped)}"
            if keeps_signs:
                wider["inputs"] = _with_signs_of(settings.inputs, wider["inputs"])
                note = ", but not past zero"
                if _new_signs(model, settings.inputs, wider["inputs"]):
                    continue
        elif not keeps_signs:
            continue  # it has been tried
        if _works(model, replace(settings, **wider)):  # type: ignore[arg-type]
            parts = [f"of the {name} by {move.tolist()}" for name, move in moves.items()]
            arguments = {name: as_data(limits) for name, limits in wider.items()}
            yield Remedy.of(f"moving outwards the limits {' and '.join(parts)}{note}", arguments)
            return


def widened(limits: Limits, moves: Array) -> Limits:
    """Return limits whose bounds are moved outwards, without the digits that rounding adds."""
    lower, upper = (
        [float(f"{each:.14g}") for each in bounds]
        for bounds in (limits.lower - moves, limits.upper + moves)
    )
    return Limits(lower, upper, limits.matrix)


def _new_signs(model: OutputModel, old: Limits, new: Limits) -> list[str]:
    """Say of each input that it would have to take a sign which it could not take before."""
    low, high = old.interval_hull()
    lower, upper = new.interval_hull()
    names = np.array(model.signals.inputs)
    return [
        f"{name} must then be able to go {sign}"
        for sign, flips in (
            ("negative", (low >= 0) & (lower < 0)),
            ("positive", (high <= 0) & (upper > 0)),
        )
        for name in names[flips]
    ]


def _with_signs_of(old: Limits, new: Limits) -> Limits:
    lower = np.where(old.lower >= 0, np.maximum(new.lower, 0.0), new.lower)
    upper = np.where(old.upper <= 0, np.minimum(new.upper, 0.0), new.upper)
    return Limits(lower, upper, new.matrix)


def as_data(limits: Limits) -> dict[str, Any]:
    """Return limits as the `arguments` of a `Remedy` hold them."""
    data: dict[str, Any] = {"lower": _listed(limits.lower), "upper": _listed(limits.upper)}
    if not np.array_equal(limits.matrix, np.eye(limits.dim)):
        data["matrix"] = limits.matrix.tolist()
    return data


def _listed(values: Array) -> list[float | None]:
    return [each + 0.0 if math.isfinite(each) else None for each in values.tolist()]


def _rounded(values: Array, way: str) -> Array:
    """Return values with three digits."""
    context = Context(prec=3, rounding=way)
    return np.vectorize(lambda each: float(context.create_decimal(each)), otypes=[float])(values)
