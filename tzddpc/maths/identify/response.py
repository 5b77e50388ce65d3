"""Step responses of a set of models, with a band that holds them all."""

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet


def central_response(model: ModelSet, steps: int) -> Array:
    """Return z = [x; u; d], (steps + 1, len(z), m + q), after a unit step of each of u and d."""
    size = model.center.shape[1]
    z = np.zeros((steps + 1, size, size - model.n))
    z[:, model.n :] = np.eye(size - model.n)
    for t in range(steps):
        z[t + 1, : model.n] = model.center @ z[t]
    return z


def step_response(model: ModelSet, p: int, steps: int) -> tuple[Array, Array]:
    """Return the centres and half-widths, (steps + 1, p, m + q), of the first p states.

    Noise is left out. The band is the tube of the set without feedback.
    """
    z = central_response(model, steps)
    loop = ClosedLoop.of(model, np.zeros((model.m, model.n)))
    injected = model.R @ np.abs(model.Q @ z[:-1])
    reach = loop.response(np.eye(p, model.n), model.L, steps)
    radius = np.zeros_like(z[:, :p])
    for t in range(steps):
        radius[t + 1] = np.einsum("aij,ajk->ik", reach[t::-1], injected[: t + 1])
    return z[:, :p], radius


def steady_gains(model: ModelSet, p: int) -> tuple[Array, Array] | None:
    """Return where those responses end, (p, m + q) each; None unless the central model settles.

    The half-widths are infinite if the set cannot be shown to settle.
    """
    loop = ClosedLoop.of(model, np.zeros((model.m, model.n)))
    n = model.n
    if not np.isfinite(loop.certificate):
        return None
    x = np.linalg.solve(np.eye(n) - loop.F, model.center[:, n:])
    if loop.certificate >= 1:
        return x[:p], np.full_like(x[:p], np.inf)
    injected = model.R @ np.abs(model.Q @ np.vstack([x, np.eye(x.shape[1])]))
    return x[:p], loop.limits(np.eye(p, n), model.L)[0] @ injected


def filtered_response(weights: Array, after: Array) -> Array:
    """Return what each row of weights on φ makes of `Basis.step_regressors`, (any, rows, m + q)."""
    parted = weights[:, : after[0].size].reshape(len(weights), *after.shape[1:])
    return np.asarray(np.einsum("ijk,tjk->tij", parted, after))
