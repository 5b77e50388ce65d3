"""Why a step is not guaranteed, or has overridden a wish. It is worked out when it is asked for."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.design import OutputDesign
from tzddpc.maths.control.outputs.gain import BACKOFF
from tzddpc.maths.control.outputs.observer import ABSURD, Reading
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.control.step import INFEASIBLE, OPTIMAL, RECOVERING
from tzddpc.maths.sets.limits import Limits

TIGHT = 3 * BACKOFF
"""A row with no more room than this counts as touching its bound."""


class Code(IntEnum):
    """The kinds of reason. The exported C has the same numbers, as `TZC_REASON_…`."""

    NONE = 0
    SURPRISE = 1
    START = 2
    DISTURBANCE = 3
    LOST = 4
    NO_PLAN = 5
    UNSOLVED = 6
    PAST = 7
    MOVED = 8
    LIMIT = 9
    STORED = 10
    NO_NUMBER = 11


_TEXTS = {
    Code.NONE: "",
    Code.SURPRISE: "the reading of {signal} is outside the range that was predicted for it",
    Code.START: "the first reading of {signal} does not fit a plant at rest",
    Code.DISTURBANCE: "the disturbance {signal} has left its stated range or rate",
    Code.LOST: "the reading of {signal} is lost, and no plan is safe without it",
    Code.NO_PLAN: "no plan keeps the {limit} from here, so the input steers back",
    Code.UNSOLVED: "the solver has not found a plan",
    Code.PAST: "too little is known of the recent past of {signal}, after a start or a fault",
    Code.MOVED: "the input {signal} had to leave its plan, to keep its own limits",
    Code.LIMIT: "the wanted input was overridden to keep the {limit}",
    Code.STORED: "the wanted input was overridden by the stored plan, as there is no new one",
    Code.NO_NUMBER: "the wanted {signal} is not a number, so that input is held",
}


class Reason(NamedTuple):
    """A reason, as C has it too.

    The `culprit` is the index of a signal among [y; u; d]. For a limit it is its row among those of
    the outputs, the inputs and the rates, and `lower` says which bound is meant.
    """

    code: Code = Code.NONE
    culprit: int = 0
    lower: bool = False

    def text(self, assumed: Assumptions, limits: tuple[Limits, Limits]) -> str:
        """Return it in words, given the limits of the outputs and of the inputs."""
        if self.code in (Code.NO_PLAN, Code.LIMIT):
            side = self.culprit + (len(assumed.rows) if self.lower else 0)
            return _TEXTS[self.code].format(limit=limit_name(assumed, limits, side)[0])
        return _TEXTS[self.code].format(signal=assumed.dynamics.signals.names[self.culprit])


class Attempt(NamedTuple):
    """The last that the safety filter was asked, and its answer x; or else the status `why_not`."""

    theta: Array
    room: Array
    x: Array | None
    why_not: str | None


class Evidence(NamedTuple):
    """What a step leaves behind for its reason.

    `y` and `wanted` are as the step got them. `planned` is the input of the plan, and `u` the one
    that was returned.
    """

    design: OutputDesign
    limits: tuple[Limits, Limits]
    reading: Reading
    attempt: Attempt
    status: str
    has_plan: bool
    guaranteed: bool
    y: Array
    wanted: Array | None
    planned: Array
    u: Array

    def text(self) -> str:
        """Return the reason in words."""
        return self.reason().text(self.design.assumed, self.limits)

    def reason(self) -> Reason:
        """Return why the step is not guaranteed; if it is, why it overrode the wish."""
        return self._of_wish() if self.guaranteed else self._of_guarantee()

    def _of_guarantee(self) -> Reason:
        reading = self.reading
        signals = self.design.model.signals
        p = len(self.y)
        if not reading.y_fits:
            return Reason(Code.START if reading.first else Code.SURPRISE, reading.suspect)
        if not reading.d_fits:
            return Reason(Code.DISTURBANCE, reading.suspect)
        if self.has_plan:
            moved = np.abs(self.u - self.planned) / signals.split(signals.scale).u
            return Reason(Code.MOVED, p + int(moved.argmax()))
        if not reading.whole:
            known = np.abs(self.y - signals.mean[:p]) <= ABSURD * signals.scale[:p]
            return Reason(Code.LOST, int(known.argmin()))
        if self.status == RECOVERING:
            is_solved = self.attempt.why_not in (None, INFEASIBLE)
            return self._of_limit(Code.NO_PLAN) if is_solved else Reason(Code.UNSOLVED)
        # The sources of error are the signals, and then the offset of each output.
        widths = self.design.resting.on_error.sum(axis=0) * reading.estimate.error
        return Reason(Code.PAST, int(widths.argmax()) % len(signals.mean))

    def _of_wish(self) -> Reason:
        if self.wanted is None or np.array_equal(self.u, self.wanted):
            return Reason()
        if self.status != OPTIMAL:
            return Reason(Code.STORED)
        if np.isnan(self.wanted).any():
            return Reason(Code.NO_NUMBER, len(self.y) + int(np.isnan(self.wanted).argmax()))
        return self._of_limit(Code.LIMIT)

    def _of_limit(self, code: Code) -> Reason:
        """Name the limit that a plan comes nearest to, or passes by most.

        Without a plan, it is the first that the input in force would pass. The outputs' limits come
        first, since a plan that is pressed by one of them mostly uses all that the inputs can give.
        But a wish that is cut off by the inputs' own limits is overridden by those.
        """
        safety = self.design.safety
        assumed = self.design.assumed
        theta, room, x, _ = self.attempt
        m = len(self.u)
        h = len(assumed.rows)
        if x is None:
            x = np.pad(theta[assumed.dynamics.last], (0, len(safety.linear) - m))
        excess = safety.excess(x, theta, room)[:, :-m]
        sides = safety.sides[:, :-m]
        pressed = excess >= -TIGHT
        first = np.arange(excess.shape[1]) < h - assumed.of_outputs.stop
        further = np.outer([1, -1], safety.value[:-m, :m] @ (theta[-m:] - x[:m]))
        cuts_off = pressed & first & (further > TIGHT) & (code == Code.LIMIT)
        of_outputs = pressed & (sides % h < assumed.of_outputs.stop)
        chosen = next((each for each in (cuts_off, of_outputs) if each.any()), np.isfinite(excess))
        # All rows that touch their bound count as equal, and the first of them is taken.
        equal = pressed if self.attempt.x is None else np.abs(excess) <= TIGHT
        scores = np.where(chosen, np.where(equal, 0.0, excess), -np.inf)
        lower, row = divmod(int(sides.T.flat[scores.T.argmax()]), h)
        return Reason(code, culprit=row, lower=bool(lower))


def limit_name(assumed: Assumptions, limits: tuple[Limits, Limits], side: int) -> tuple[str, float]:
    """Return one bound as an inequality, and the unit of its row."""
    lower, row = divmod(side, len(assumed.rows))
    left, unit = assumed.row_name(row)
    if row >= assumed.of_rates.start:
        return f"rate limit of {left.removeprefix('the change of ')}", unit
    if row < assumed.of_inputs.start:
        kind, own, at = "output", limits[0], row
    else:
        kind, own, at = "input", limits[1], row - assumed.of_inputs.start
    right = f"≥ {own.lower[at]:.9g}" if lower else f"≤ {own.upper[at]:.9g}"
    return f"{kind} limit {left} {right}", unit
