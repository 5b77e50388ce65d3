"""The noise bound of a fit, and a box round the models that fit the data within it."""

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.fit import Fit
from tzddpc.maths.model.polytope import Polytope

MARGIN, LEAST_MARGIN = 1.2, 1.1
LEAST_NOISE = 1e-6
"""As a share of half an output's range: exact data still need a set with an interior."""

_PARTS = 3
_MOST_GROWTH = 5.0


def smallest_bound(fit: Fit, rows: Array | slice = slice(None)) -> Array:
    """Return for each output the smallest noise bound within which some model fits the rows."""
    W, bounds = fit.whitened[rows], []
    for residuals in fit.residuals[rows].T:
        unit = max(np.abs(residuals).max(), LEAST_NOISE)
        polytope = Polytope(np.ones((1, 1)), residuals[:, None], W, np.full((len(W), 1), unit))
        bounds.append(unit * polytope.smallest_stretch(np.full((1, W.shape[1]), 1e3 * unit))[0])
    return np.maximum(bounds, LEAST_NOISE)


def estimate(fit: Fit, smallest: Array) -> Array:
    """Return a noise bound that further data are unlikely to contradict."""
    return smallest * np.maximum(MARGIN, LEAST_MARGIN * _growth(fit, smallest) * fit.optimism)


def _growth(fit: Fit, smallest: Array) -> Array:
    """Return the mean factor by which a third of the log raises the smallest bound of the rest.

    It is near 1 for noise that the log has seen in full. It is larger where the log is short, or
    where the plant drifts or is not linear, and then further data are likely to raise it again.
    """
    part = np.arange(len(fit.residuals)) * _PARTS // len(fit.residuals)
    ratios = smallest / [smallest_bound(fit, part != each) for each in range(_PARTS)]
    return np.exp(np.log(np.clip(ratios, 1.0, _MOST_GROWTH)).mean(axis=0))


def consistent(fit: Fit, noise: Array) -> Coefficients:
    """Bound every model that fits within `noise`, which must exceed the smallest bound."""
    lower, upper = _bounds(fit, noise, len(fit.axes))
    center = fit.center + (lower + upper) / 2 @ fit.axes
    return Coefficients(center, fit.axes, np.maximum(upper - lower, 0.0) / 2, noise)


def sketch(fit: Fit, noise: Array) -> Coefficients:
    """Guess that set, for comparing structures: only the axes of the steady states are bounded."""
    count = min(fit.steady.shape[1], len(fit.axes))
    lower, upper = _bounds(fit, noise, count)
    radius = np.pad(np.abs(upper - lower) / 2, ((0, 0), (0, len(fit.axes) - count)), mode="mean")
    return Coefficients(fit.center, fit.axes, radius, noise)


def _bounds(fit: Fit, noise: Array, count: int) -> Array:
    """Return lower and upper bounds on Δ along the first axes, as (2, p, count)."""
    W, skip = fit.whitened, fit.rows.starts.shape[1]
    bounds, wanted = np.empty((2, len(noise), count)), range(skip, skip + count)
    for i, residuals in enumerate(fit.residuals.T):
        widths = np.full((len(W), 1), noise[i] * (1 + 1e-6))
        polytope = Polytope(np.ones((1, 1)), residuals[:, None], W, widths)
        # The columns of W are orthogonal, so Δ is the mean of W times (residual − noise).
        known = 2 * (np.abs(residuals) + noise[i]) @ np.abs(W) / len(W)
        bounds[:, i] = [each[0, wanted] for each in polytope.bounding_box(known[None], wanted)]
    return bounds
