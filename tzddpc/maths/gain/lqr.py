"""Gains from the Riccati equation of the central model."""

import numpy as np
from scipy.linalg import solve_discrete_are

from tzddpc.errors import GainError
from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope

_INPUT_WEIGHTS = (1.0, 0.1, 0.01, 10.0, 100.0, 1e3, 1e4, 1e6)
_COMFORTABLE = 0.8  # a certificate below this ends the search, unless limits are given
_NEARLY = 1.25
_FEW_STEPS = 10


def lqr(model: ModelSet, Q: Array, R: Array) -> Array:
    """Return the K that minimises Σ eᵀ Q e + uᵀ R u on the central model, with u = K e."""
    A, B = model.center[:, : model.n], model.center[:, model.n :]
    try:
        P = solve_discrete_are(A, B, Q, R)
        return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise GainError(
            f"the Riccati equation has no stabilising solution ({error}): check that the inputs "
            "reach every unstable mode, and that Q and R are positive definite"
        ) from None


def natural_units(model: ModelSet) -> tuple[Array, Array]:
    """Return units in which each state has noise of size 1, and each input an effect of size 1."""
    states = model.noise.radius
    if not states.all():
        # A state without noise takes its unit from the states that drive it.
        for _ in range(model.n):
            states = np.where(states > 0, states, np.abs(model.center[:, : model.n]) @ states)
        states = np.where(states > 1e-6 * states.max(), states, states.max() or 1.0)
    effect = np.linalg.norm(model.center[:, model.n :] / states[:, None], axis=0)
    return states, 1 / positive(effect)


def ranked_lqr(model: ModelSet, limits: Zonotope | None) -> list[Array]:
    """Return LQR gains over a range of weights, best first.

    With `limits`, the set Z_x × Z_u, the best has the tube that takes least of them: once settled
    if that fits, or else after ten steps. Without, it is the first with a comfortable certificate;
    or else the gentlest of those whose certificate is nearly the lowest, to spare the inputs.
    """
    units = [natural_units(model)]
    if limits is not None:
        units.append((positive(limits.radius[: model.n]), positive(limits.radius[model.n :])))
    loops = []
    for states, inputs in units:
        for weight in _INPUT_WEIGHTS:
            try:
                K = lqr(model, np.diag(states**-2.0), np.diag(weight * inputs**-2.0))
            except GainError:
                continue
            loop = ClosedLoop.of(model, K)
            if limits is None and loop.certificate < _COMFORTABLE:
                return [K]
            loops.append(loop)
    if limits is not None:
        loops.sort(key=lambda loop: _tube_shares(model, loop, limits))
    elif loops:
        lowest = min(loop.certificate for loop in loops)
        nearly = min(_NEARLY * lowest, 1.0 if lowest < 1 else np.inf)
        loops = sorted(loops[::-1], key=lambda loop: max(loop.certificate, nearly))
    return [loop.K for loop in loops]


def _tube_shares(model: ModelSet, loop: ClosedLoop, limits: Zonotope) -> tuple[float, float]:
    """Return the largest share of a limit that the tube takes at the limits' centre: when it has
    settled, counted up to 1, and after a few steps."""
    injected = model.L * (model.R @ np.abs(model.Q @ limits.center + model.q0))
    lift, unit = np.vstack([np.eye(model.n), loop.K]), positive(limits.radius)
    X = np.hstack([model.noise.generators, injected])
    settled = loop.limits(lift, X)[0].sum(axis=1) / unit if loop.certificate < 1 else np.ones(1)
    early = loop.response(lift, X, _FEW_STEPS).sum(axis=(0, 2)) / unit
    return min(float(settled.max()), 1.0), float(early.max())
