"""Where an offset that follows the plant may go: assumption 3 of docs/method.md."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tzddpc.maths.arrays import Array


@dataclass(frozen=True, eq=False)
class OffsetRange:
    """With the load, b stays within ±`half` of its level, which is `middle` for the log's.

    The plant may run at another level, and a faulty sensor can make it seem to. So a plan covers
    all `levels` from a lowest to a highest, (2, p). The log's is among them whenever the last
    reading allows it, whatever has happened before.
    """

    middle: Array
    half: Array

    @cached_property
    def logged(self) -> Array:
        """The `levels` of a plant that runs as in its log."""
        return np.array([self.middle, self.middle])

    def tested(
        self, levels: Array, b: Array, error: Array, *, afresh: bool, known: Array
    ) -> tuple[Array, bool]:
        """Return the levels that an offset of b ± error leaves, and whether b was expected.

        They start `afresh` where no guarantee rests on them, so a fault leaves no trace. An
        output that is not `known` says nothing of its level.
        """
        usual = np.abs(b - self.middle) <= self.half
        if levels is self.logged and usual.all():
            return levels, True
        # The levels that this reading allows, and those of them that were covered before.
        least, most = b - (self.half + error), b + (self.half + error)
        low, high = np.maximum(levels[0], least), np.minimum(levels[1], most)
        refuted = low > high
        allows_log = (least <= self.middle) & (self.middle <= most)
        with_log = [np.minimum(low, self.middle), np.maximum(high, self.middle)]
        left = np.where(allows_log, with_log, [low, high])
        fresh = np.where(usual, self.logged, [least, most])
        left = np.where(refuted | afresh, fresh, left)
        left = np.where(known, left, levels)
        expected = not (refuted & known & ~usual).any()
        if (left == self.logged).all():
            return self.logged, expected  # that very array, which spares the next step all this
        return left, expected

    def unseen(self, levels: Array, b: Array, own: Array, other: Array) -> tuple[Array, Array]:
        """Return b and its own error without a reading, given what its range says of it.

        `own` is that error so far, and `other` is what the errors of the filters add. b goes to
        the middle of what both allow, and so in the end to the middle of its range.
        """
        reach = self.half + other
        low, high = np.clip([levels[0] - reach, levels[1] + reach], b - own, b + own)
        return (low + high) / 2, (high - low) / 2


def is_within(levels: Array, others: Array) -> bool:
    """Say whether a plan that covers the `others` covers these levels too."""
    return levels is others or bool(((others[0] <= levels[0]) & (levels[1] <= others[1])).all())
