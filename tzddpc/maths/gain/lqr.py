"""Gains from the Riccati equation of the central model."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_discrete_are

from tzddpc.errors import GainError
from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.model.units import natural_units

_INPUT_WEIGHTS = (1.0, 0.1, 0.01, 10.0, 100.0, 1e3, 1e4, 1e6)
_COMFORTABLE = 0.8  # a certificate below this ends the search, unless limits are given
_NEARLY = 1.25


def lqr(model: ModelSet, Q: Array, R: Array, free: Array | None = None) -> Array:
    """Return the K that minimises Σ eᵀ Q e + uᵀ R u on the central model, with u = K e.

    With `free`, the input moves only along its columns.
    """
    states, inputs = natural_units(model)
    A, B, _ = model.split(model.center)
    free = np.eye(model.m) if free is None else free
    if not free.size:
        return np.zeros((model.m, model.n))
    # The equation is solved in natural units, where it is as well conditioned as it can be.
    free = free / positive(np.linalg.norm(free / inputs[: model.m, None], axis=0))
    A, B = A * states / states[:, None], B @ free / states[:, None]
    Q, R = Q * np.outer(states, states), free.T @ R @ free
    size = np.abs(Q).max() or 1.0
    try:
        P = solve_discrete_are(A, B, Q / size, R / size)
        return -free @ np.linalg.solve(R / size + B.T @ P @ B, B.T @ P @ A) / states
    except (np.linalg.LinAlgError, ValueError) as error:
        raise GainError(
            f"the Riccati equation has no stabilising solution ({error}): check that the inputs "
            "reach every unstable mode, and that Q and R are positive definite"
        ) from None


def lqr_family(
    model: ModelSet, states: Array, inputs: Array, free: Array | None = None
) -> Iterator[Array]:
    """Yield the gains, from brisk to gentle, for weights of 1 in these units."""
    for weight in _INPUT_WEIGHTS:
        try:
            yield lqr(
                model, np.diag(states**-2.0), np.diag(weight * inputs[: model.m] ** -2.0), free
            )
        except GainError:
            continue


def ranked_lqr(model: ModelSet) -> list[Array]:
    """Return LQR gains, best first, for a model whose limits are not known.

    The best is the first with a comfortable certificate; or else the gentlest of those whose
    certificate is nearly the lowest, to spare the inputs.
    """
    loops = []
    for K in lqr_family(model, *natural_units(model)):
        loops.append(ClosedLoop.of(model, K))
        if loops[-1].certificate < _COMFORTABLE:
            return [K]
    lowest = min((loop.certificate for loop in loops), default=np.inf)
    nearly = min(_NEARLY * lowest, 1.0 if lowest < 1 else np.inf)
    return [loop.K for loop in sorted(loops[::-1], key=lambda loop: max(loop.certificate, nearly))]
