"""Responses of a stable system over all time, as arrays whose first axis is the age."""

import math

import numpy as np
from scipy import fft

from tzddpc.maths.arrays import Array, spectral_radius

TAIL = 1e-8
"""More than all that a response of `fading` adds up to after its last age, for a unit cause."""

_NEGLECTED = 1e-11  # for a unit state; causes and filters on the response stay below 1000 times it
_MOST_ENTRIES = 2**24
_ROUNDING = 1e-13  # of a transform, against the largest value of the same entry


def forgetting(following: float) -> int:
    """Return the steps after which a bar with this λ holds less than 10⁻¹⁴ of what it did."""
    return math.ceil(33 / following) if following else 0


def powers(H: Array, F: Array, count: int) -> Array:
    """Return H F^j for j < count."""
    rows = H[None]
    while len(rows) < count:
        rows = np.concatenate([rows, rows[: count - len(rows)] @ F])
        F = F @ F
    return rows


def fading(H: Array, F: Array, least: int) -> Array | None:
    """Return H F^j for at least so many ages, and until the rest is below `TAIL`; None if never.

    With δ = ‖F^T‖, the ages from T on add up to no more than δ / (1 − δ) times those before.
    """
    if spectral_radius(F) >= 1:
        return None
    rows = H[None]
    while rows.size <= _MOST_ENTRIES:
        left = np.abs(F).sum(axis=1).max()
        if len(rows) >= least and left * (1 + np.abs(rows).sum(axis=(0, 2)).max()) < _NEGLECTED:
            return rows
        rows = np.concatenate([rows, rows @ F])
        F = F @ F
    return None


def convolve(kernel: Array, signal: Array) -> Array:
    """Return Σ_j kernel[t − j] signal[j] for matrices without a negative entry."""
    count = len(signal)
    spectra = (fft.rfft(each, 2 * count, axis=0) for each in (kernel, signal))
    result = fft.irfft(np.matmul(*spectra), 2 * count, axis=0)[:count]
    return np.where(result > _ROUNDING * result.max(axis=0, initial=0.0), result, 0.0)


def resolvent(kernel: Array) -> Array:
    """Return the response of x = kernel ∗ x + v to v, for a kernel that is zero at age 0."""
    result = np.zeros_like(kernel)
    span = 1
    result[0] = np.eye(kernel.shape[1])
    while span < len(kernel) and kernel.any():
        result = result + convolve(kernel, result)
        kernel = convolve(kernel, kernel)
        span = 2 * span
    return result


def leaky_sum(signal: Array, keep: float) -> Array:
    """Return x_j = keep · x_{j−1} + signal_j, by doubling, which keeps a tail's digits."""
    total = signal.copy()
    span = 1
    while span < len(total) and keep:
        total[span:] += keep * total[:-span]
        keep = keep * keep
        span = 2 * span
    return total
