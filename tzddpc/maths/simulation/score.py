"""How well a closed loop keeps its limits and meets its set-points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import EPS, Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.simulation.loop import Trace


def loss(trace: Trace, cost: Cost) -> float:
    """Return the whole cost of the true signals. An output without a set-point adds nothing."""
    error = np.nan_to_num(trace.y[1:] - trace.references)
    return replace(cost, reference=np.zeros(error.shape[1])).value(error, trace.u, trace.u0)


def excesses(values: Array, limits: Limits) -> Array:
    """Return how far each row is beyond the limit that it passes most; zero if it is within all."""
    along = values @ limits.matrix.T
    furthest = np.maximum(along - limits.upper, limits.lower - along).max(axis=1, initial=0.0)
    return np.where(limits.outside(values), furthest, 0.0)


def overdriven(trace: Trace, inputs: Limits, rate: Array | None, step_samples: int = 1) -> Array:
    """Say for each sample whether its input, or the change to it, is outside the limits."""
    return np.asarray(inputs.outside(trace.u) | too_quick(trace.u, trace.u0, rate, step_samples))


def too_quick(u: Array, u0: Array | None, rate: Array | None, step_samples: int = 1) -> Array:
    """Say for each sample whether an input moves there, and so passes its rate.

    It does if it is further than that, and than its rounding, from where it was at any of the last
    `step_samples` samples.
    """
    if rate is None:
        return np.zeros(len(u), dtype=bool)
    earlier = np.vstack([u[:1] if u0 is None else u0, u])

    def before(samples: int) -> Array:
        return earlier[np.maximum(np.arange(len(u)) + 1 - samples, 0)]

    too_far = np.zeros(u.shape, dtype=bool)
    for samples in range(1, step_samples + 1):
        then = before(samples)
        rounding = 8 * EPS * samples * (np.abs(u) + np.abs(then))
        too_far |= np.abs(u - then) > rate + rounding
    return np.asarray((too_far & (u != before(1))).any(axis=1))


class Score(NamedTuple):
    """Distances are in per cent of each output's span, and NaN where a run does not show one.

    Attributes
    ----------
    beyond : int
        The samples with an output beyond a limit.
    excess : float
        The furthest that one goes beyond.
    gap : float
        The median distance inside a limit while the set-point is beyond it.
    error : float
        The mean distance from the set-point while all of that is within the limits.
    offset : float
        The largest distance from such a set-point of the mean over the last quarter of its spell.
    """

    beyond: int
    excess: float
    gap: float
    error: float
    offset: float


def score(
    y: Array, references: Array, limits: Array, span: Array, spells: Array | None = None
) -> Score:
    """Judge the outputs, (T, p), against their limits, (2, p), and their set-points, (T, p).

    An output without a set-point has NaN. `spells` labels each sample, for a spell to end where the
    label changes; one always ends with its set-point.
    """
    unit = span / 100
    over = (y - limits[1]) / unit
    under = (limits[0] - y) / unit
    above = references > limits[1]
    below = references < limits[0]
    gaps = -np.concatenate([over[above], under[below]])
    miss = (y - references) / unit
    within = ~(above | below).any(axis=1) & ~np.isnan(references).all(axis=1)
    labels = np.column_stack([np.nan_to_num(references), np.isnan(references)])
    if spells is not None:
        labels = np.column_stack([labels, spells])
    ends = np.flatnonzero(np.diff(labels, axis=0).any(axis=1)) + 1
    offsets = [
        np.nanmax(np.abs(miss[rows[3 * len(rows) // 4 :]].mean(axis=0)))
        for rows in np.split(np.arange(len(y)), ends)
        if within[rows[0]]
    ]
    excess = np.maximum(over, under).max(axis=1)
    return Score(
        int((excess > 0).sum()),
        float(excess.max(initial=0)),
        float(np.median(gaps)) if gaps.size else np.nan,
        float(np.nanmean(np.abs(miss[within]))) if offsets else np.nan,
        float(max(offsets, default=np.nan)),
    )
