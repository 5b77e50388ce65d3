"""Feedback gains, and the tube that settles under them if the offset is fixed."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import solve_discrete_are

from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet

_WEIGHTS = np.logspace(-4, 3, 15)  # on the inputs: from nearly dead-beat to hardly any feedback
_INPUTS = 0.7  # what an input's tube counts against an output's: actuators reach beyond their log
SLOWEST = 0.995  # the terminal set follows a slower loop for too few steps


def best_gain(
    model: ModelSet, signals: Signals, bands: Array, gains: Iterable[Array]
) -> tuple[Array, Array] | None:
    """Return the gain with the narrowest tube, and its normalised half-widths of [y; u] for each
    column of `bands`. None means that no gain keeps the tube bounded."""
    p, m, _ = signals.sizes
    found = []
    for K in gains:
        loop = ClosedLoop.of(model, K)
        if (spectral_radius(loop.F) <= SLOWEST or not K.any()) and loop.certificate < 1:
            rows = np.vstack([np.eye(p, model.n), K]) / signals.scale[: p + m, None]
            found.append((K, loop.limits(rows, model.L)[0] @ bands))
    return min(found, key=lambda each: width(each[1], p), default=None)


def width(tubes: Array, p: int) -> float:
    """Return one figure for such half-widths."""
    each = np.sqrt(tubes.prod(axis=1))
    return float(np.sqrt(max(each[:p].max(), _INPUTS * each[p:].max()) * each[:p].mean()))


def lqr_gains(model: ModelSet, signals: Signals) -> Iterator[Array]:
    """Yield K = 0, and for each weight on the inputs the LQR gain of the central model."""
    p, m, _ = signals.sizes
    states = np.append(signals.scale[:p], np.ones(model.n - p))
    inputs = signals.scale[p : p + m]
    A, B, _ = model.split(model.center / states[:, None])
    A = A * states
    B = B * inputs
    Q = np.diag(np.where(np.arange(model.n) < p, 1.0, 1e-9))
    if spectral_radius(A) <= SLOWEST:
        yield np.zeros((m, model.n))
    for weight in _WEIGHTS:
        try:
            P = solve_discrete_are(A, B, Q, weight * np.eye(m))
            K = -np.linalg.solve(weight * np.eye(m) + B.T @ P @ B, B.T @ P @ A)
        except (np.linalg.LinAlgError, ValueError):
            continue
        yield inputs[:, None] * K / states
