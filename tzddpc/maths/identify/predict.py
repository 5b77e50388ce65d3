"""Where a model expects each output of a stretch whose start is unknown."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.basis import changes, filtered
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.records import Batch
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import FOLLOWING, Memory, Structure

_START = 3.0  # half-ranges from the first sample: across the data's range, and a little beyond
_FADED = 1e-12  # what is left of the start where it is no longer followed


class Model(Protocol):
    """What a prediction needs of an `OutputModel`."""

    @property
    def signals(self) -> Signals: ...
    @property
    def structure(self) -> Structure: ...
    @property
    def coefficients(self) -> Coefficients: ...
    @property
    def memory(self) -> Memory: ...
    @property
    def warm_up(self) -> int: ...


def from_rest(model: Model, stretch: Trajectory, times: Array) -> tuple[Array, Array]:
    """Return y and φ at these samples, normalised, with the filters at rest on the first sample."""
    y, v, _ = Batch.of([stretch], model.signals)
    m = len(model.signals.inputs)
    return y[0].T[times], model.structure.basis(m).regressors(y[0], v[0], m).T[times]


def bands(model: Model, stretch: Trajectory, times: Array) -> tuple[Array, Array]:
    """Return the normalised centres and half-widths at samples that are one step apart.

    The error x of the start adds H x to each output. It is estimated by least squares from the
    steps before, and the band is widened by what they leave open.
    """
    models = model.coefficients
    following = model.structure.following
    y, regressors = from_rest(model, stretch, times)
    center, radius = models.band(regressors)
    if not len(times):
        return center, radius
    H = _start_effects(model, len(times))
    if following:  # the offset takes up each error, and its own start is unknown too
        center = center + filtered([0.0, following], np.array([1, following - 1]), (y - center).T).T
        radius = models.band(changes((regressors - regressors[0]).T, following).T)[1]
        offset = np.broadcast_to(np.eye(y.shape[1]), (len(H), y.shape[1], y.shape[1]))
        H = changes(np.concatenate([H, offset], axis=2).T, following).T
    return _with_unknown_start(H, y - center, center, radius)


def _with_unknown_start(
    H: Array, errors: Array, center: Array, radius: Array
) -> tuple[Array, Array]:
    """Correct and widen the bands in place, by least squares for x on the steps before each.

    The steps are taken in blocks that grow, since each later one teaches less.
    """
    size = H.shape[2]
    known = np.eye(size, size + 1) / _START  # the triangle of [H errors] so far
    first = 0
    while first < len(H):
        block = slice(first, min(first + 1 + first // 8, len(H)))
        seen = np.concatenate([H[block], errors[block, :, None]], axis=2) / radius[block, :, None]
        spread = H[block] @ np.linalg.inv(known[:size, :size])
        center[block] += spread @ known[:size, -1]
        radius[block] += np.linalg.norm(spread, axis=2)
        known = np.asarray(np.linalg.qr(np.vstack([known, *seen]), mode="r"))
        first = block.stop
    return center, radius


def _start_effects(model: Model, steps: int) -> Array:
    """Return what the memory at the first step adds to each later output, until that has faded."""
    p, _, _ = model.signals.sizes
    n = len(model.memory)
    power = model.memory.rows[:, p : p + n]
    theta = model.coefficients.center[:, :-1]
    H = np.pad(theta, ((0, 0), (0, n - theta.shape[1])))[None]
    kept = 1 - (model.structure.following or FOLLOWING)
    while len(H) < steps and max(np.abs(power).max(), kept ** len(H)) > _FADED:
        H = np.concatenate([H, H[: steps - len(H)] @ power])
        power = power @ power
    return H
