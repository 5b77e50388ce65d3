"""What an error in the controller's memory can do, and how it fades.

Each source has an amplitude a. For a signal it means that its past is known only to within ±a,
as after a start. For an offset it means that b is known only to within ±a.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.tube.series import leaky_sum, powers
from tzddpc.maths.identify.structure import Memory, time_constant

_SLOWER = 1.25  # than the slowest filter, so that repeated poles stay under one exponential
_STRETCHES = 1.25 ** np.arange(14)  # a long chain of filters is better held by a slower one still
_SMALL = 0.05  # the exponential is chosen that first falls to this share of the worst effect


@dataclass(frozen=True, eq=False)
class Envelopes:
    """The envelopes of the sources [y; u; d; b].

    Attributes
    ----------
    fade : (s,) array
        The factor by which each amplitude shrinks in a step.
    on_surprise, on_offset : (p, s) arrays
        What a unit of each adds to the bound on the next surprise, and to the error of b.
    news : (s,) array
        What an error of 1 during a single step adds to the amplitude.
    """

    fade: Array
    on_surprise: Array
    on_offset: Array
    news: Array

    @classmethod
    def of(cls, dynamics: Dynamics) -> Envelopes:
        """Fit an exponential over the response to the worst past of each signal."""
        p = dynamics.p
        signals = [_envelope(dynamics, i) for i in range(p + dynamics.m + dynamics.q)]
        fade, on_surprise, on_offset, news = map(np.array, zip(*signals, strict=True))
        # A fixed offset has no error.
        offsets = np.eye(p) if dynamics.structure.drift else np.zeros((p, p))
        return cls(
            fade=np.append(fade, (1 - dynamics.following) * offsets.diagonal()),
            on_surprise=np.hstack([on_surprise.T, offsets]),
            on_offset=np.hstack([on_offset.T, offsets]),
            news=np.append(news, np.ones(p)),
        )


class _Envelope(NamedTuple):
    """One signal's entries of the `Envelopes`."""

    fade: float
    on_surprise: Array
    on_offset: Array
    news: float


def sampled_filters(dynamics: Dynamics) -> tuple[Array, Array]:
    """Return A and B of φ⁺ = A φ + B u over one sample of the log, without the delays."""
    structure = dynamics.structure
    signals = dynamics.signals
    p = dynamics.p
    rows = Memory.of(replace(structure, every=1, delay=(0,) * len(structure.delay)), signals).rows
    A, B = np.hsplit(rows[:, p : p + len(rows) + dynamics.m], [len(rows)])
    return A, B * signals.split(signals.scale).u


def _envelope(dynamics: Dynamics, signal: int) -> _Envelope:
    """Return the envelope of one of [y; u; d]."""
    structure = dynamics.structure
    p = dynamics.p
    following = dynamics.following
    if signal < p and not structure.output_terms:  # no filter remembers an output
        return _Envelope(fade=0.0, on_surprise=np.zeros(p), on_offset=np.zeros(p), news=0.0)
    slowest = max(map(time_constant, (structure.pole, *structure.modes))) / structure.every
    delay = 0 if signal < p else structure.delay[signal - p]
    lasting = _SLOWER * max(slowest, time_constant(1 - following) if following else 1.0)
    lasting += delay / structure.every
    # By then t^k exp(−t / slowest) has long passed its peak over exp(−t / lasting).
    steps = math.ceil(lasting * (12 + 5 * max(structure.filters, structure.output_terms)))

    # What an error during a single step does at each later age, and then one during all the past.
    phi = _pulse(dynamics, signal, delay, steps)
    bar = following * leaky_sum(phi, 1 - following)
    psi = phi - np.concatenate([np.zeros_like(bar[:1]), bar[:-1]])
    surprise = np.abs(psi @ dynamics.theta.T) + np.abs(psi @ dynamics.axes.T) @ dynamics.R.T
    single_surprise = surprise.sum(axis=1)
    single_offset = np.abs(bar @ dynamics.theta.T).sum(axis=1)
    past_surprise = np.cumsum(single_surprise[::-1], axis=0)[::-1]
    past_offset = np.cumsum(single_offset[::-1], axis=0)[::-1]
    ages = np.arange(steps)[:, None]

    def height(effects: Array, lasts: float) -> Array:
        """Return the least c for which c exp(−age / lasts) is above the effects."""
        return np.asarray((effects * np.exp(ages / lasts)).max(axis=0))

    def until_small(lasts: float) -> float:
        overshoot = height(past_surprise, lasts).max() / max(past_surprise.max(), 1e-300)
        return lasts * math.log(max(overshoot, 1) / _SMALL)

    lasting = min(lasting * _STRETCHES, key=until_small)
    fade = math.exp(-1 / lasting)
    on_surprise = height(past_surprise, lasting)
    on_offset = height(past_offset, lasting)
    single = np.hstack([height(single_surprise, lasting), height(single_offset, lasting)])
    shares = single / np.maximum(np.hstack([on_surprise, on_offset]), 1e-300)
    return _Envelope(fade, on_surprise, on_offset / fade, news=float(shares.max()))


def _pulse(dynamics: Dynamics, signal: int, delay: int, steps: int) -> Array:
    """Return φ after a pulse, as (step, sample within the step, len(φ))."""
    p = dynamics.p
    count = dynamics.theta.shape[1]
    every = dynamics.structure.every
    if p <= signal < p + dynamics.m:  # an input can change at every sample
        A, B = sampled_filters(dynamics)
        pulse = powers(B.T[[signal - p]], A.T, steps * every - delay)[:, 0]
        return np.pad(pulse, ((delay, 0), (0, 0))).reshape(steps, every, count)
    own = np.s_[p : p + len(dynamics.filters)]
    driven = np.delete(dynamics.filters, own, axis=1)
    return powers(driven.T[[signal]], dynamics.filters[:, own].T, steps)[:, :, :count]
