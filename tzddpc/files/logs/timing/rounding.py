"""Even samples whose timestamps are rounded, as 2.5 ms is to steps of 2 and 3 ms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.files.logs.timing.clock import JITTER

# Rounding shows as a beat. It is judged over several beats, since ties may be rounded either way.
_BAR = 4
# Of the bars between samples that are dropped at random, at most about half agree.
_STEADY_BARS = 0.8
# Stamps one tick apart with a rarer beat than this are more likely to have lost samples.
_LONGEST_BEAT = 6


@dataclass(frozen=True, eq=False)
class Rounding:
    """The true sampling time, the tick of the clock, and the steps that the two explain.

    It `is_likely` unless a sample that is lost now and then explains the times as well.
    """

    step: float
    tick: float
    regular: NDArray[np.bool_]
    is_likely: bool

    def __str__(self) -> str:
        hides = ", although they can hide a dropped one" if self.step < 2 * self.tick else ""
        return (
            f"The times are rounded to {self.tick:.4g} s, and fit samples that are "
            f"{self.step:.4g} s apart{hides}."
        )

    def restore(self, times: NDArray[np.float64], step: float) -> NDArray[np.float64]:
        """Space the samples of each regular run by `step`, from its first time."""
        rows = np.arange(len(times))
        first = np.maximum.accumulate(np.where(np.append(False, self.regular), 0, rows))
        return times[first] + step * (rows - first)


def find_rounding(times: NDArray[np.float64]) -> Rounding | None:
    """Recognise even samples behind rounded times.

    Their steps take two sizes that are one tick apart, and the rarer comes at a steady beat.
    Dropped samples keep no beat.

    >>> print(find_rounding(np.floor(2.5 * np.arange(41))))
    The times are rounded to 1 s, and fit samples that are 2.5 s apart.
    """
    steps = np.diff(times)
    if not (steps > 0).any():
        return None
    # Bins of 1% absorb floating point. They are shifted, so that no simple ratio is on an edge.
    sizes = np.floor(100 * steps / np.median(steps[steps > 0]) + 0.3)
    commonest = pd.Series(sizes[steps >= 0]).value_counts().index[:2]
    if len(commonest) < 2:
        return None
    usual, rare = (sizes == size for size in commonest)
    tick = abs(steps[rare].mean() - steps[usual].mean())
    ticks = steps[usual].mean() / tick
    marks = np.flatnonzero(rare)
    beats = np.diff(marks)
    whole = np.diff(np.cumsum(~(usual | rare))[marks]) == 0
    if whole.sum() < _BAR or abs(ticks - round(ticks)) > 0.02:
        return None
    bars = np.convolve(beats[whole], np.ones(_BAR), "valid")
    bar = np.quantile(bars, 0.5, method="lower")
    steady = whole & (np.abs(_BAR * beats - bar) <= _BAR + 1)
    if np.mean(np.abs(bars - bar) <= 1) < _STEADY_BARS or steady[whole].mean() < _STEADY_BARS:
        return None
    inside = np.repeat(steady, beats)
    step = steps[marks[0] : marks[-1]][inside].mean()
    regular = usual | rare
    if step < 2 * tick:  # a dropped sample shows only in the beat
        regular[marks[0] : marks[-1]] &= inside | np.repeat(~whole, beats)
    else:  # a short step is no dropped sample, so it may be put down to the rounding too
        regular |= (steps <= (1 + JITTER) * step) & (steps >= (1 - JITTER) * step - tick / 2)
    is_likely = round(ticks) != 1 or bar <= _BAR * _LONGEST_BEAT
    return Rounding(float(step), float(tick), regular, bool(is_likely))
