"""Processor time beside the wall clock. Other work on the machine stretches only the second."""

from time import perf_counter, process_time
from typing import NamedTuple

_STRETCH = 1.25
_SLACK_SECONDS = 0.005  # any machine interrupts a process now and then


class Seconds(NamedTuple):
    """A time, or a span of it, on both clocks."""

    processor: float
    wall: float

    @classmethod
    def now(cls) -> "Seconds":
        """Read both clocks."""
        return cls(process_time(), perf_counter())

    def elapsed(self) -> "Seconds":
        """Return how long ago this time was."""
        wall = perf_counter()
        return Seconds(process_time() - self.processor, wall - self.wall)


def is_disturbed(processor: float, wall: float) -> bool:
    """Say whether a measurement had to wait for the processor for much of its time.

    Its processor time is then somewhat high too, as other work empties the caches.
    """
    return bool(wall > _STRETCH * processor + _SLACK_SECONDS)
