"""Origins and units of the model's own, so that a user's choice of them changes nothing."""

import numpy as np

from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.model.model_set import ModelSet

_FAR = 30.0  # a limit this many times wider than the plant can use sets no unit
_NEAR = 3.0  # times what the plant can use, which is then the unit
_BEYOND_DATA = 100.0  # nor does one this many times wider than the data
_BEYOND_NOISE = 1e7  # nor do any, if all are this many times wider than the noise
_USUAL = 1e3  # times the noise, which is then the unit


def natural_units(model: ModelSet) -> tuple[Array, Array]:
    """Return units in which each state's noise, and the effect of each u and d, is 1."""
    n = model.n
    states = model.noise.radius
    A, B = np.abs(model.center[:, :n]), np.abs(model.center[:, n:])
    if not states.all():
        spread = model.data_range[1][:n]
        if np.isfinite(spread).all():
            # A learnt A holds rounding where it should hold zeros, which must not set a unit.
            floor = spread * ((states / spread).max() or 1.0)
        else:
            floor = np.zeros(n)
            states = states if states.any() else B.sum(axis=1)
        # A state without noise takes its unit from the states that drive it, or from the inputs.
        for _ in range(n):
            states = np.where(states > 0, states, A @ states)
        states = np.where(states > 1e-6 * floor, states, floor)
        known = states > 0
        effect = np.linalg.norm(B[known] / states[known, None], axis=0)
        states = np.where(known, states, B @ (1 / positive(effect)))
        for _ in range(n):
            states = np.where(states > 0, states, A @ states)
        states = positive(states)
    return states, 1 / positive(np.linalg.norm(B / states[:, None], axis=0))


def frame(model: ModelSet, lower: Array, upper: Array, guess: Array) -> tuple[Array, Array, Array]:
    """Return an origin, a unit and a span for each entry of z, which lies between these bounds.

    They are the middle and the half-width of the bounds, unless those are absent or stand for
    "none". Then the unit follows from the other limits and the data, and the origin is the data's
    mean if the model has one, or else `guess`. The span is the half-width of real bounds,
    however slowly the plant crosses them, and otherwise the unit.
    """
    n = model.n
    mean, spread = model.data_range
    half = upper / 2 - lower / 2
    size = np.minimum(np.where(half > 0, half, np.inf), _BEYOND_DATA * spread)
    if np.isinf(spread).any():
        size = _without_huge_bounds(model, size)
    A, B = model.center[:, :n], model.center[:, n:]
    pushes = np.concatenate([B, model.noise.generators], axis=1)
    unsigned = np.abs(A)
    moved = np.abs(pushes)  # over n + 1 steps
    ahead = pushes  # at one of them
    bound = moved  # the same, uncancelled
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for _ in range(n):
            ahead = A.dot(ahead)
            bound = unsigned.dot(bound)
            # Each step is judged alone: with many states, the last bound dwarfs any real motion.
            moved = moved + np.where((far := np.abs(ahead)) > 1e-9 * bound, far, 0.0)
        effect = (moved[:, : B.shape[1]] / size[:n, None]).max(axis=0) / (n + 1)
        drives = _finite(np.minimum(size[n:], _FAR / effect))
        reach = moved[:, : B.shape[1]] @ drives + moved[:, B.shape[1] :].sum(axis=1)
        # What only rounding in a learnt model moves, next to its range in the data, is not moved.
        real = reach > 1e-9 * np.where(np.isfinite(spread[:n]), spread[:n], 0.0)
        unit = np.append(
            _finite(np.where(real & (size[:n] > _FAR * reach), _NEAR * reach, size[:n])), drives
        )
        narrow = half <= _BEYOND_DATA * np.where(np.isfinite(spread), spread, unit)
        usual = np.clip(mean if model.q0.any() else guess, lower, upper)
        return (
            np.where(narrow, lower / 2 + upper / 2, usual),
            unit,
            np.where(narrow & (half > 0), half, unit),
        )


def _without_huge_bounds(model: ModelSet, size: Array) -> Array:
    """Where there are no data to tell a real bound from a huge one, go by the noise."""
    natural = np.concatenate(natural_units(model))
    own = np.arange(len(size)) < model.n + model.m
    with np.errstate(over="ignore"):
        ratio = size / natural
    if (least := ratio[own].min()) > _BEYOND_NOISE:
        return np.where(own, natural * (_USUAL if model.noise.radius.any() else 1.0), size)
    usual = max(least, 1.0)
    huge = own & (np.arange(len(size)) >= model.n) & (ratio > _BEYOND_NOISE / _FAR * usual)
    return np.where(huge, natural * usual, size)


def _finite(size: Array) -> Array:
    return np.where(np.isfinite(size) & (size > 0), size, 1.0)
