"""The paper's three syntheses. Each fits a common Lyapunov function to a growing list of models."""

from collections.abc import Callable, Iterable

import cvxpy as cp
import numpy as np

from tzddpc.errors import GainError, TooLargeError
from tzddpc.maths import convex
from tzddpc.maths.arrays import Array, as_generator
from tzddpc.maths.gain.verify import close
from tzddpc.maths.model.model_set import ModelSet, how_to_tighten
from tzddpc.maths.model.units import natural_units
from tzddpc.maths.sets.vertices import sign_patterns

MAX_VERTEX_BITS = 16
MAX_CONDITION = 1e8
_MAX_ROUNDS = 40
_PER_ROUND = 12
_STARTS = 64

Adversary = Callable[[Array], Iterable[Array]]
"""Given K, yields stacks of models [A B] that K has to stabilise."""


def over_vertices(model: ModelSet, solver: str | None) -> Array:
    """Solve the LMI at every vertex of the set; of its box, for an unreduced one."""
    generators = (
        (model.box() if model.method == "unreduced" else model).as_matrix_zonotope().generators
    )
    if len(generators) > MAX_VERTEX_BITS:
        raise TooLargeError(
            f"the model set has 2^{len(generators)} vertices, past the limit of "
            f'2^{MAX_VERTEX_BITS}: use method="auto" or "sampled_lmi"'
        )
    vertices = model.center + np.tensordot(sign_patterns(len(generators)), generators, 1)
    return _fit(model, lambda K: [vertices], solver)


def over_samples(model: ModelSet, count: int, seed: int, solver: str | None) -> Array:
    """Solve the LMI at `count` random models, which are drawn anew, alike, in each round."""
    size = model.n + model.m
    return _fit(model, lambda K: (M[..., :size] for M in model.sample_batches(count, seed)), solver)


def against_worst_norm(model: ModelSet, seed: int, solver: str | None) -> Array:
    """Find a K that stabilises the models that make its own ‖A + B K‖₂ largest."""
    rng = as_generator(seed)
    return _fit(model, lambda K: [worst_norm_models(model, K, rng)], solver)


def worst_norm_models(model: ModelSet, K: Array, rng: np.random.Generator) -> Array:
    """Return local maximisers of ‖A + B K‖₂ over the set, from many random starts.

    This is the convex-concave procedure (Shen, Diamond, Gu and Boyd, 2016): the norm is replaced
    by its tangent lᵀ(A + B K) r, whose maximiser over the set is a vertex given by signs.
    The norm is taken in units in which each state has the same noise.
    """
    unit = natural_units(model)[0]
    Q_K = close(model.Q, K) * unit
    L = model.L / unit[:, None]
    left, right = rng.standard_normal((2, _STARTS, model.n))
    models = np.empty(0)
    for _ in range(50):
        rows = np.sign(left @ L)
        columns = np.sign(right @ Q_K.T)
        steps = [
            (model.L * a) @ (model.R * b) @ model.Q for a, b in zip(rows, columns, strict=True)
        ]
        previous = models
        models = model.center + np.array(steps)
        if np.array_equal(previous, models):
            break
        U, _, Vt = np.linalg.svd(close(models, K) * unit / unit[:, None])
        left, right = U[:, :, 0], Vt[:, 0]
    first = np.unique(np.hstack([rows, columns]), axis=0, return_index=True)[1]
    return models[np.sort(first)]


def _fit(model: ModelSet, adversary: Adversary, solver: str | None) -> Array:
    """Solve the LMI on a few models, add those that the answer fails on, and repeat."""
    solver = convex.resolve_solver(solver)
    states, inputs = natural_units(model)
    rescale = np.concatenate([states, inputs]) / states[:, None]
    chosen = (model.center * rescale)[None]
    for _ in range(_MAX_ROUNDS):
        if (solution := _solve_lmi(chosen, solver)) is None:
            raise GainError(
                "the model set is too wide: the LMI is infeasible or ill-conditioned, so no gain "
                f"has a usable common Lyapunov function on it. Instead, {how_to_tighten(model)}"
            )
        root, scaled_gain = solution
        K = inputs[:, None] * scaled_gain / states
        failed = chosen[:0]
        growth = np.empty(0)
        for batch in adversary(K):
            # The LMI holds where A + B K contracts in the norm of the Lyapunov function.
            loops = np.linalg.inv(root) @ close(batch * rescale, scaled_gain) @ root
            norms = np.sqrt(np.linalg.eigvalsh(loops @ loops.mT)[:, -1])
            failed = np.concatenate([failed, batch[norms >= 1] * rescale])
            growth = np.concatenate([growth, norms[norms >= 1]])
            worst = np.argsort(growth)[-_PER_ROUND:]
            failed = failed[worst]
            growth = growth[worst]
        if len(failed) == 0:
            return K
        chosen = np.concatenate([chosen, failed])
    raise GainError(f"the LMI did not settle in {_MAX_ROUNDS} rounds: collect more data")


def _solve_lmi(models: Array, solver: str) -> tuple[Array, Array] | None:
    """Return the Cholesky factor of X, and K = Z X⁻¹, with the widest margin for X ⪯ I."""
    n, size = models.shape[1:]
    X = cp.Variable((n, n), symmetric=True)
    Z = cp.Variable((size - n, n))
    margin = cp.Variable()
    constraints = [np.eye(n) >> X]
    for M in models:
        step = M[:, :n] @ X + M[:, n:] @ Z
        constraints.append(cp.bmat([[X, step], [step.T, X]]) >> margin * np.eye(2 * n))
    status = convex.solve(cp.Problem(cp.Maximize(margin), constraints), solver)
    if status not in convex.SOLVED or margin.value < 1 / MAX_CONDITION:
        return None
    return np.linalg.cholesky(X.value), np.linalg.solve(X.value, Z.value.T).T
