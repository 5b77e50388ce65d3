"""The models of format 2: the basis that their modes had, and how they predict."""

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.basis import transition
from tzddpc.maths.identify.predict import Model, from_rest
from tzddpc.maths.identify.structure import Structure


def format2_regressors(structure: Structure, sizes: tuple[int, int, int]) -> Array:
    """Return M, such that the φ of format 2 is M times that of later formats.

    Each mode λ had a filter of its own, ζ⁺ = λ ζ + (1 − λ) v, whose states were Re ζ ± Im ζ.
    """
    p, m, q = sizes
    if not structure.modes:
        return np.eye(structure.regressors(sizes))
    maps = []
    for stride in 1, structure.every:
        own = [transition([structure.pole] * structure.input_terms, stride)]
        for mode in structure.modes:
            z = mode**stride
            own.append(np.array([[z.real, z.imag], [-z.imag, z.real]] if mode.imag else [[z.real]]))
        A = block_diag(*own, transition(structure.basis(m).poles, stride))
        n = structure.filters
        gram = solve_discrete_lyapunov(A, np.outer(1 - A.sum(axis=1), 1 - A.sum(axis=1)))
        maps.append(np.linalg.solve(gram[n:, n:], gram[n:, :n]).T)
    return np.asarray(
        block_diag(np.eye(p * structure.output_terms), *[maps[0]] * m, *[maps[1]] * q)
    )


def after_warm_up(model: Model, stretch: Trajectory, times: Array) -> tuple[Array, Array]:
    """Return the normalised centres and half-widths at these samples; NaN during the warm-up."""
    center, radius = model.coefficients.band(_started(model, stretch, times))
    return np.where(times[:, None] < model.warm_up, np.nan, center), radius


def _started(model: Model, stretch: Trajectory, times: Array) -> Array:
    """Return φ at samples one step apart, from the start that fits the outputs of the warm-up."""
    y, regressors = from_rest(model, stretch, times)
    early = (times >= max(model.structure.delay)) & (times < model.warm_up)
    if early.any():
        A, weights = _start_fit(model, int(early.sum()))
        change = weights @ (y[early] - model.coefficients.band(regressors[early])[0]).ravel()
        for row in regressors[int(early.argmax()) :]:
            row += change
            change = A @ change
            if np.abs(change).max() < 1e-13:
                break
    return regressors


def _start_fit(model: Model, steps: int) -> tuple[Array, Array]:
    """Return the filters' A, and the map from the errors of so many steps to φ at the first."""
    models = model.coefficients
    p, count = models.center[:, :-1].shape
    noise = models.noise
    A = model.memory.rows[:count, p : p + count]
    effects = [models.center[:, :-1] / noise[:, None]]
    while len(effects) < steps:
        effects.append(effects[-1] @ A)
    expected = 0.5 * format2_regressors(model.structure, model.signals.sizes)
    inverse = np.linalg.pinv(np.vstack([*effects, expected]))
    return A, inverse[:, : steps * p] / np.tile(noise, steps)
