"""All that an `OutputController` works out once, and the remedies if it cannot."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cached_property, partial

import numpy as np

from tzddpc.errors import TerminalSetError, TzddpcError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.answer import BACKOFF, Answer, best_answer, room_of
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.loop import Loop
from tzddpc.maths.control.outputs.observer import Observer
from tzddpc.maths.control.outputs.safety import safety_problem
from tzddpc.maths.control.outputs.settings import Settings
from tzddpc.maths.control.outputs.slow import extent
from tzddpc.maths.control.outputs.tracker import tracking_problem
from tzddpc.maths.control.outputs.tube import Tube
from tzddpc.maths.control.outputs.world import World
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.tube.system import System

_HALVINGS = 7
_REACTION = 2  # steps after the delay, in which a plan can hardly turn an output round


class Design:
    """The observer, the tube and the two problems of a model under some settings.

    `near` and `clear` say how far inside its limits the tracker lets each output row rest: as a
    rule, and while there is no safe plan.
    """

    def __init__(self, model: OutputModel, settings: Settings) -> None:
        self.model, self.settings = model, settings
        answer = _answer(model, settings := _with_range(model, settings))
        if answer is None or answer.shortfall > 0:
            raise TerminalSetError(_refusal(settings, answer), partial(_remedies, model, settings))
        self.loop, self.world = answer.loop, answer.loop.world
        self.dynamics, self.observer = self.world.dynamics, Observer(self.world)
        tube, outputs = Tube(self.loop), self.world.of_outputs
        self.safety, self.plan = safety_problem(tube)
        margins = extent(tube.slow[:, :, outputs], np.zeros(1))[0]
        soon = min(model.structure.delay[: self.dynamics.m]) // model.every + _REACTION
        self.near = margins[min(soon, settings.horizon)] + 2 * BACKOFF
        self.clear = margins.max(axis=0) + self.near
        self.tracker = tracking_problem(self.world, self.near)

    @cached_property
    def signals(self) -> Tube:
        """The tube of each output and input, for a step that is asked for its sets."""
        z, u = np.split(np.eye(self.dynamics.size + self.dynamics.m), [self.dynamics.size])
        loop = Loop.of(self.world, self.loop.K, np.vstack([z[self.dynamics.y], u]))
        assert loop is not None
        return Tube(loop)


def input_system(model: OutputModel, inputs: Limits, rate: Array | None) -> System:
    """Return the limits of the inputs as a `Guard` takes them."""
    signals = model.signals
    low, high = signals.split(signals.low)[2], signals.split(signals.high)[2]
    return System(
        model.set, Limits(None, None), inputs, rate, Limits(low, high) if len(low) else None
    )


def _answer(model: OutputModel, settings: Settings, every: int | None = None) -> Answer | None:
    structure = replace(model.structure, every=every or model.every)
    dynamics = Dynamics(model.signals, structure, model.coefficients)
    y, u, _ = model.signals.split(model.signals.scale)
    size = dynamics.memory.stop
    given = np.zeros((dynamics.m, size))
    if every is None:
        given = model.K[:, :size] * np.append(y, np.ones(size - len(y))) / u[:, None]
    free = input_system(model, settings.inputs, settings.rate).free_inputs / u[:, None]
    free = free / np.abs(free).max(axis=0, initial=0.0)
    return best_answer(World(dynamics, model.wander, settings), given, free)


def _works(model: OutputModel, settings: Settings, every: int | None = None) -> bool:
    with suppress(TzddpcError):
        answer = _answer(model, settings, every)
        return answer is not None and answer.shortfall <= 0
    return False


def _with_range(model: OutputModel, settings: Settings) -> Settings:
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


def _refusal(settings: Settings, answer: Answer | None) -> str:
    if answer is None:
        return "no terminal set exists: no feedback was found that is stable for every model"
    causes = "the noise" + ", the load" * (settings.load is not None)
    causes += ", the disturbances" * bool(answer.loop.world.dynamics.q)
    return (
        f"no terminal set exists: the tube for {causes} and the model's uncertainty does not fit "
        "within the limits at any steady state"
    )


def _remedies(model: OutputModel, settings: Settings) -> tuple[str, ...]:
    return (
        *_smaller_load(model, settings),
        *_shorter_step(model, settings),
        *_wider_limits(model, settings),
    )


def _smaller_load(model: OutputModel, settings: Settings) -> Iterator[str]:
    if settings.load is None or not _works(model, replace(settings, load=None)):
        return
    hull, rate = np.array(settings.load.interval_hull()), settings.load_rate

    def scaled(share: float) -> Settings:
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


def _shorter_step(model: OutputModel, settings: Settings) -> Iterator[str]:
    if not model.inputs_only:
        return
    for every in sorted({model.every * 2 // 3, model.every // 2, model.every // 4, 1})[::-1]:
        if 0 < every < model.every and _works(model, settings, every):
            yield f"a shorter step: identify with every={every} (tried with this model's bounds)"
            return


def _wider_limits(model: OutputModel, settings: Settings) -> Iterator[str]:
    answer = _answer(model, settings)
    if answer is None or not np.isfinite(answer.shortfall):
        return
    world = answer.loop.world
    room = room_of(world)[: len(world.units)] * world.units
    rows = {"outputs": world.of_outputs, "inputs": world.of_inputs}
    for names in ("outputs",), ("inputs",), ("outputs", "inputs"):
        for factor in 1.05, 1.5, 3.0:
            moves = {
                name: _rounded(factor * answer.shortfall * room[rows[name]], ROUND_CEILING)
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
