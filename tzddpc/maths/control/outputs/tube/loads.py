"""The declared loads, as what they add to the model's equation. docs/method.md has the proof."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tzddpc.errors import TooLargeError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.tube.memory_error import sampled_filters
from tzddpc.maths.control.outputs.tube.series import TAIL, fading, forgetting, leaky_sum
from tzddpc.maths.control.outputs.tube.slow import SlowSignal


class _Source(NamedTuple):
    """One declared load x, which has a value at each of the `ticks` of a step.

    It adds Σ_s direct[s] x(t − s) to y − θ φ, and shifts the plant's own φ by Σ_s phi[s] x(t − s).
    `rate` is its largest change in a tick.
    """

    middle: float
    half: float
    rate: float
    ticks: int
    direct: Array
    phi: Array


def equivalent_load(
    dynamics: Dynamics, at_outputs: SlowSignal, at_inputs: SlowSignal
) -> tuple[SlowSignal, Array]:
    """Return ℓ, which is what all loads add to y − θ φ, and the most that they add to R |Q ψ|.

    The rate of `at_outputs` is over a step, and that of `at_inputs` over a sample of the log.
    """
    middle, half, rate, band = np.zeros((4, dynamics.p))
    for source in _sources(dynamics, at_outputs, at_inputs):
        # The responses are cut off where all the rest is below TAIL, and that rest is added.
        rest = TAIL * (abs(source.middle) + source.half) if source.phi.any() else 0.0
        left_out = rest * np.abs(dynamics.theta).sum(axis=1)
        before = np.roll(source.direct, source.ticks, axis=0)
        middle += source.direct.sum(axis=0) * source.middle
        half += _largest(source.direct, source) + left_out
        rate += _largest(source.direct - before, source) + 2 * left_out
        shifts = _changes(source.phi, dynamics.following, source.ticks) @ dynamics.axes.T
        shifted = np.abs(shifts.sum(axis=0) * source.middle) + _largest(shifts, source)
        band += dynamics.R @ (shifted + 2 * rest * np.abs(dynamics.axes).sum(axis=1))
    return SlowSignal(middle, half, np.minimum(rate, 2 * half)), band


def _sources(
    dynamics: Dynamics, at_outputs: SlowSignal, at_inputs: SlowSignal
) -> Iterator[_Source]:
    p, count = dynamics.theta.shape
    on_y, on_phi = np.hsplit(dynamics.filters[:count, : p + count], [p])
    for i in np.flatnonzero(np.abs(at_outputs.middle) + at_outputs.half).tolist():
        phi = _response(on_phi, on_y[:, i], dynamics.following, ticks=1)
        direct = -phi @ dynamics.theta.T
        direct[0, i] = 1.0
        yield _Source(*at_outputs.entry(i), ticks=1, direct=direct, phi=phi)
    # A dead time is left out: it only shifts a load in time, which changes none of its bounds.
    every = dynamics.structure.every
    for i in np.flatnonzero(np.abs(at_inputs.middle) + at_inputs.half).tolist():
        A, B = sampled_filters(dynamics)
        phi = _response(A, B[:, i], dynamics.following, ticks=every)
        direct = phi @ dynamics.theta.T
        yield _Source(*at_inputs.entry(i), ticks=every, direct=direct, phi=phi)


def _response(A: Array, b: Array, following: float, ticks: int) -> Array:
    """Return φ⁺ = A φ + b x from a pulse of x on, for whole steps and until a bar has faded."""
    pulse = fading(b[None], A.T, least=1) if b.any() else np.zeros((1, 1, len(b)))
    if pulse is None:
        raise TooLargeError(
            "the model's filters are too slow to follow a load through them: identify it from a "
            "log with fewer samples in a time constant"
        )
    steps = len(pulse) // ticks + 2 + forgetting(following)
    return np.pad(pulse[:, 0], ((1, steps * ticks - len(pulse) - 1), (0, 0)))


def _changes(phi: Array, following: float, ticks: int) -> Array:
    """Return ψ = φ − φ̄, where the bar moves once in a step."""
    steps = phi.reshape(-1, ticks, phi.shape[1])
    bar = following * leaky_sum(steps, 1 - following)
    return phi - np.concatenate([0 * bar[:1], bar[:-1]]).reshape(phi.shape)


def _largest(kernel: Array, source: _Source) -> Array:
    """Bound |Σ_s kernel[s] (x(t − s) − middle)| for each column.

    One bound is by the range alone. For the other, the sum is that of the kernel times the value
    at any one age k, plus the changes of x: each since k times the sum of the kernel up to its
    age, and each before k times the rest of that sum.
    """
    partial = np.cumsum(kernel, axis=0)
    total = partial[-1]
    since = np.cumsum(np.abs(partial), axis=0) - np.abs(partial)
    before = np.cumsum(np.abs(total - partial)[::-1], axis=0)[::-1]
    by_rate = np.abs(total) * source.half + (since + before).min(axis=0) * source.rate
    return np.asarray(np.minimum(np.abs(kernel).sum(axis=0) * source.half, by_rate))
