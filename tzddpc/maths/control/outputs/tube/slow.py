"""Signals with a range and a rate: the load, the measured disturbances, and the offset."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.tube.series import TAIL, leaky_sum


def extent(slow: Array, gap: Array) -> Array:
    """Return how far b and d can move rows upwards and downwards, as (2, …).

    For each of them, `slow` holds two bounds, of which the smaller counts. The first is from
    where the signal is now. The second is from the middle of its range, and comes with the factor
    on that middle. `gap` has two rows: the way to the middle, and by how much the range is wider
    on each side than the one that the tube was built for.
    """
    way, wider = gap
    from_now, from_middle, factor = slow
    if wider.any():
        from_middle = from_middle + np.abs(factor) * wider
    both_ways = np.array((way, -way)).reshape(2, *[1] * (slow.ndim - 2), -1)
    by_signal = np.minimum(from_now, from_middle + factor * both_ways)
    return np.asarray(by_signal.dot(np.ones(slow.shape[-1])))  # quicker than a sum


@dataclass(frozen=True, eq=False)
class SlowSignal:
    """Signals within middle ± half, each of which changes by no more than its rate in a step.

    The methods take responses as (age, row, signal), and return in entry k what the signals can
    do to each row in k + 1 steps. The last entry holds for all later steps too.
    """

    middle: Array
    half: Array
    rate: Array

    @classmethod
    def of(cls, hull: tuple[Array, Array], rate: Array | None) -> SlowSignal:
        """A rate that is left out is the whole range, and so is one that exceeds it."""
        width = hull[1] - hull[0]
        return cls(hull[0] + width / 2, width / 2, width if rate is None else rate.clip(max=width))

    def entry(self, i: int) -> tuple[float, float, float]:
        """Return the middle, the half-width and the rate of one of the signals."""
        return self.middle[i], self.half[i], self.rate[i]

    def by_rate(self, steps: Array) -> Array:
        """Bound the effect of all changes from now on, given the response to a step."""
        return (np.cumsum(np.abs(steps), axis=0) + TAIL) * self.rate

    def by_range(self, steps: Array) -> Array:
        """Bound the same, but for that of one step from the present value to the middle."""
        return (np.cumsum(np.abs(np.diff(steps, axis=0, prepend=0)), axis=0) + TAIL) * self.half

    def ahead_of_bar(self, following: float) -> Array:
        """Return the most by which a load can differ from the part of it that b has taken in."""
        return np.minimum(self.rate / following, 2 * self.half) if following else self.half

    def as_load(self, pulses: Array, following: float) -> Array:
        """Bound the effect of a load, given the response to a surprise.

        A load shows in the surprise as its distance from its own low-pass. That distance is not
        known at present either, which is the last term of each bound.
        """
        if not following:
            return (np.cumsum(np.abs(pulses), axis=0) + TAIL) * self.half
        steps = leaky_sum(pulses, 1 - following)
        now = np.abs(steps) + TAIL
        by_rate = self.by_rate(steps) + now * (1 - following) * self.ahead_of_bar(following)
        return np.minimum(by_rate, self.by_range(steps) + now * self.half)
