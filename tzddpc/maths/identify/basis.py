"""An orthogonal basis of filters with any real and complex poles (Takenaka and Malmquist).

Each pole is a section, which makes its states from a signal v and hands an all-pass of v to the
next. With the denominator D = 1 − ρ z⁻¹ of a real pole, or D = 1 + a₁ z⁻¹ + a₂ z⁻² of a pair,

    x = D(1) z⁻¹ v / D,      or      x± = D(1) z⁻¹ [(1 + z⁻¹) ± κ (1 − z⁻¹)] v / 2D,

where κ² = D(−1) / D(1) makes the two orthogonal. Every state rests at v. One repeated real pole
gives the Laguerre filters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array

_TINY = 1e-100  # keeps states that fade away from subnormal numbers, which are slow


class Basis(NamedTuple):
    """The filters and delays of a `Structure`, unchecked. A delay may be a fraction of a sample."""

    every: int
    pole: float
    input_terms: int
    output_terms: int
    delay: tuple[float, ...]
    modes: tuple[complex, ...] = ()

    @property
    def poles(self) -> list[complex]:
        """The sections on each input and disturbance."""
        return [*[self.pole] * self.input_terms, *self.modes]

    @property
    def order(self) -> int:
        """The number of their states."""
        return _order(self.poles)

    def regressors(self, y: Array, v: Array, m: int, before: Array | None = None) -> Array:
        """Return φ, (..., len(φ), T), for outputs and for inputs and disturbances, (..., any, T).

        The filters start at rest: on the first sample, or for v on `before`.
        """
        before = v[..., :1] if before is None else before
        change = v - before
        late = np.stack([_delayed(change[..., j, :], k) for j, k in enumerate(self.delay)], axis=-2)
        parts = []

        def add(change: Array, rest: Array, poles: list[complex], stride: int) -> None:
            """Filter some signals' changes from their values at rest."""
            if poles and change.size:
                found = states(change, poles, stride) + rest[..., None]
                parts.append(found.reshape(*v.shape[:-2], -1, v.shape[-1]))

        # Inputs are known at every sample. The controller sees all else only at its steps.
        add(y - y[..., :1], y[..., :1], [self.pole] * self.output_terms, stride=self.every)
        add(late[..., :m, :], before[..., :m, :], self.poles, stride=1)
        add(late[..., m:, :], before[..., m:, :], self.poles, stride=self.every)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-2)

    def free_responses(self, length: int, late: int = 0) -> Array:
        """Return rows that span what any start of the filters adds to an output, each from 1.

        With `late`, they also span a step just before the start, which takes so long to arrive.
        """
        poles = [*[self.pole] * max(self.input_terms, self.output_terms), *self.modes]
        rising = states(np.ones(length), poles)
        return 1 - (np.vstack([rising, _delayed(rising, late)]) if late > 1 else rising)

    def step_regressors(self, m: int, steps: int) -> Array:
        """Return an input's or a disturbance's φ after a unit step in it, and last of all at rest.

        The shape is (steps + 2, m + q, order). The basis must have no output terms.
        """
        v = np.ones((len(self.delay), steps * self.every + 1))
        found = self.regressors(v[:0], v, m, 0 * v[:, :1])[:, :: self.every]
        found[np.abs(found) < _TINY**0.5] = 0.0  # nothing moves during a delay
        return np.vstack([found.T, np.ones(len(found))]).reshape(steps + 2, len(v), -1)


def time_constant(pole: complex) -> float:
    """Return the samples in which a mode shrinks by the factor e."""
    return -1 / math.log(abs(pole)) if pole else 0.0


class _Section(NamedTuple):
    """The filter of one real pole or pair.

    Attributes
    ----------
    D : its denominator
    mixing : gives its states from the lags w of D(1) z⁻¹ v / D
    passing : the weights on w that, with D's last coefficient on v, give the all-pass
    """

    D: Array
    mixing: Array
    passing: Array


def _sections(poles: Sequence[complex], stride: int) -> Iterator[_Section]:
    """Yield the sections of filters that are updated once in `stride` samples."""
    for pole in poles:
        z = pole**stride
        if pole.imag:
            a1 = -2 * z.real
            a2 = abs(z) ** 2
            kappa = abs(1 + z) / abs(1 - z)
            D = np.array([1.0, a1, a2])
            mixing = np.array([[1 + kappa, 1 - kappa], [1 - kappa, 1 + kappa]]) / 2
            passing = (1 - a2) * np.array([a1, 1 + a2]) / (1 + a1 + a2)
        else:
            D = np.array([1.0, -z.real])
            mixing = np.ones((1, 1))
            passing = np.array([0.0 if z == 1 else 1 + z.real])
        yield _Section(D, mixing, passing)


def transition(poles: Sequence[complex], stride: int = 1) -> Array:
    """Return A of x⁺ = A x + (1 − A 1) v, if the filters are updated once in `stride` samples."""
    size = _order(poles)
    A = np.zeros((size, size))
    fed = np.zeros(size)  # what the sections so far hand to the next, as weights on x
    start = 0
    for D, mixing, passing in _sections(poles, stride):
        own = slice(start, start + len(mixing))
        lags = np.linalg.inv(mixing)
        companion = np.vstack([-D[1:], np.eye(len(lags) - 1, len(lags))])
        A[own] = np.outer(D.sum() * mixing[:, 0], fed)
        A[own, own] = mixing @ companion @ lags
        fed = D[-1] * fed
        fed[own] = passing @ lags
        start = own.stop
    return A


def _order(poles: Sequence[complex]) -> int:
    """Return the number of states. A pole that is not real stands for a pair."""
    return sum(2 if pole.imag else 1 for pole in poles)


def states(v: Array, poles: Sequence[complex], stride: int = 1) -> Array:
    """Return the states, (..., order, T), of filters that start at zero, for a signal (..., T).

    Those at t follow from the samples t − stride, t − 2 stride, …. A pole of 1 sums the signal.
    """
    found = np.empty((*v.shape[:-1], _order(poles), v.shape[-1]))
    row = 0
    for D, mixing, passing in _sections(poles, stride):
        w = filtered([0.0, D.sum() or 1 / v.shape[-1]], D, v, stride)
        if len(mixing) == 1:
            found[..., row, :] = w
            v = D[-1] * v + passing[0] * w
        else:
            lags = np.stack([w, _delayed(w, stride)], axis=-2)
            found[..., row : row + 2, :] = mixing @ lags
            v = D[-1] * v + passing @ lags
        row += len(mixing)
    return found


def filtered(numerator: Sequence[float], denominator: Array, v: Array, stride: int = 1) -> Array:
    """Run a filter from rest along the last axis, over every `stride`-th sample from each phase."""
    from scipy.signal import lfilter  # slow to import, and a saved controller does without it

    if stride == 1:
        return np.asarray(lfilter(numerator, denominator, v + _TINY))
    *shape, length = v.shape
    padded = np.full((*shape, math.ceil(length / stride) * stride), _TINY)
    padded[..., :length] += v
    result = lfilter(numerator, denominator, padded.reshape(*shape, -1, stride), axis=-2)
    return np.asarray(result).reshape(padded.shape)[..., :length]


def changes(x: Array, rate: float, stride: int = 1) -> Array:
    """Return x less its bar, which starts at zero and moves by `rate` of that at each stride."""
    return filtered([1.0, -1.0], np.array([1.0, rate - 1]), x, stride) if rate else x


def _delayed(v: Array, samples: float) -> Array:
    """Return a signal that was zero before its start, so much later."""
    whole = int(samples)
    part = samples % 1
    late = np.zeros_like(v)
    late[..., whole:] = v[..., : max(v.shape[-1] - whole, 0)]
    return (1 - part) * late + part * _delayed(late, 1) if part else late
