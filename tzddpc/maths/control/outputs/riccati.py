"""The discrete Riccati equation, also for a plant that is sampled very finely."""

import numpy as np
from scipy.linalg import solve_discrete_are

from tzddpc.maths.arrays import Array

_DOUBLINGS = 40  # of the horizon: 10¹² steps


def cost_to_go(A: Array, B: Array, stage: Array) -> Array:
    """Return P for the cost [x; u]ᵀ stage [x; u] of each step, or raise a `LinAlgError`."""
    n = len(A)
    try:
        return np.asarray(solve_discrete_are(A, B, stage[:n, :n], stage[n:, n:], s=stage[:n, n:]))
    except np.linalg.LinAlgError:
        raise
    except ValueError:  # SciPy cannot sort eigenvalues that crowd round 1
        return by_doubling(A, B, stage)


@np.errstate(over="ignore", invalid="ignore")
def by_doubling(A: Array, B: Array, stage: Array) -> Array:
    """Return the same as the limit of horizons that double, which needs no eigenvalues."""
    n = len(A)
    direct = np.linalg.solve(stage[n:, n:], stage[n:, :n])
    A = A - B @ direct
    P = stage[:n, :n] - stage[:n, n:] @ direct
    G = B @ np.linalg.solve(stage[n:, n:], B.T)
    for _ in range(_DOUBLINGS):
        ahead, spread = np.split(np.linalg.solve(np.eye(n) + G @ P, np.hstack([A, G])), 2, axis=1)
        P = P + A.T @ P @ ahead
        G = G + A @ spread @ A.T
        A = A @ ahead
    if not np.abs(A).max() < 1e-9:
        raise np.linalg.LinAlgError("no feedback makes the plant stable")
    return np.asarray((P + P.T) / 2)
