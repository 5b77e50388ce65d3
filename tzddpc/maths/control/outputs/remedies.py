"""Whether some settings can be guaranteed, and if not, changes that were tried and can."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from tzddpc.errors import TzddpcError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.gain import TubeGain, best_gain, room_of
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.tube.system import System

_HALVINGS = 7


def input_system(model: OutputModel, inputs: Limits, rate: Array | None) -> System:
    """Return the limits of the inputs as a `Guard` takes them."""
    signals = model.signals
    low, high = signals.split(signals.low)[2], signals.split(signals.high)[2]
    return System(
        model.set, Limits(None, None), inputs, rate, Limits(low, high) if len(low) else None
    )


def tube_gain(
    model: OutputModel, settings: OutputSettings, every: int | None = None
) -> TubeGain | None:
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


def with_range(model: OutputModel, settings: OutputSettings) -> OutputSettings:
    """Give a load that has only a rate half of a range that can be guaranteed.

    No bounded input holds a limit against a load that grows for ever.
    """
    if settings.load is not None or settings.load_rate is None:
        return settings
    half = 2 * model.signals.split(model.signals.scale)[0] * (settings.load_rate > 0)
    for _ in range(_HALVINGS):
        works, half = _works(model, replace(settings, load=Limits(-half, half))), half / 2
        if works:
            break
    return replace(settings, load=Limits(-half, half))


def refusal(settings: OutputSettings, gain: TubeGain | None) -> str:
    if gain is None:
        return "no terminal set exists: no feedback was found that is stable for every model"
    causes = "the noise" if settings.load is None else "the noise, the load"
    if gain.loop.assumed.dynamics.q:
        causes += ", the disturbances"
    return (
        f"no terminal set exists: the tube for {causes} and the model's uncertainty does not fit "
        "within the limits at any steady state"
    )


def remedies(model: OutputModel, settings: OutputSettings) -> tuple[str, ...]:
    return (
        *_smaller_load(model, settings),
        *_shorter_step(model, settings),
        *_wider_limits(model, settings),
    )


def _smaller_load(model: OutputModel, settings: OutputSettings) -> Iterator[str]:
    if settings.load is None or not _works(model, replace(settings, load=None)):
        return
    hull, rate = np.array(settings.load.interval_hull()), settings.load_rate

    def scaled(share: float) -> OutputSettings:
        low, high = np.sign(hull) * _rounded(share * np.abs(hull), ROUND_FLOOR)
        slower = None if rate is None else _rounded(share * rate, ROUND_FLOOR)
        return replace(settings, load=Limits(low, high), load_rate=slower)

    least, most = -12.0, 0.0
    for _ in range(_HALVINGS + 2):
        middle = (least + most) / 2
        least, most = (middle, most) if _works(model, scaled(2**middle)) else (least, middle)
    if _works(model, found := scaled(2**least)) and found.load is not None:
        slower = "" if found.load_rate is None else f" with load_rate={found.load_rate.tolist()}"
        yield (
            f"a smaller load, {2**least:.0%} of this one: "
            f"load=Limits({found.load.lower.tolist()}, {found.load.upper.tolist()}){slower}"
        )


def _shorter_step(model: OutputModel, settings: OutputSettings) -> Iterator[str]:
    if not model.inputs_only:
        return
    for every in sorted({model.every * 2 // 3, model.every // 2, model.every // 4, 1})[::-1]:
        if 0 < every < model.every and _works(model, settings, every):
            yield f"a shorter step: identify with every={every} (tried with this model's bounds)"
            return


def _wider_limits(model: OutputModel, settings: OutputSettings) -> Iterator[str]:
    gain = tube_gain(model, settings)
    if gain is None or not np.isfinite(gain.shortfall):
        return
    assumed = gain.loop.assumed
    room = room_of(assumed)[: len(assumed.units)] * assumed.units
    rows = {"outputs": assumed.of_outputs, "inputs": assumed.of_inputs}
    for names in ("outputs",), ("inputs",), ("outputs", "inputs"):
        for factor in 1.05, 1.5, 3.0:
            moves = {
                name: _rounded(factor * gain.shortfall * room[rows[name]], ROUND_CEILING)
                for name in names
            }
            wider = {
                name: Limits(old.lower - move, old.upper + move, old.matrix)
                for name, move in moves.items()
                for old in [getattr(settings, name)]
            }
            if _works(model, replace(settings, **wider)):  # type: ignore[arg-type]
                parts = [f"of the {name} by {move.tolist()}" for name, move in moves.items()]
                yield f"moving outwards the limits {' and '.join(parts)}"
                return


def _rounded(values: Array, way: str) -> Array:
    """Return values with three digits."""
    context = Context(prec=3, rounding=way)
    return np.vectorize(lambda each: float(context.create_decimal(each)), otypes=[float])(values)
