"""Noise that is drawn beforehand, so that every controller meets the same."""

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array


def sensor_errors(
    shape: tuple[int, int],
    bound: ArrayLike | None,
    deviation: ArrayLike | None,
    rng: np.random.Generator,
) -> Array:
    """Draw errors that are uniform within a bound, and add Gaussian ones.

    Each part is the same whether or not the other is there.
    """
    half_width = _as_sizes(bound, "sensor_noise", "a half-width", shape[1])
    (normal_rng,) = rng.spawn(1)
    uniform = half_width * rng.uniform(-1, 1, shape)
    return uniform + gaussian(shape, deviation, "sensor_std", normal_rng)


def gaussian(
    shape: tuple[int, int], deviation: ArrayLike | None, name: str, rng: np.random.Generator
) -> Array:
    """Draw rows of independent normal numbers; zeros without a deviation."""
    if deviation is None:
        return np.zeros(shape)
    return _as_sizes(deviation, name, "a standard deviation", shape[1]) * rng.standard_normal(shape)


def _as_sizes(value: ArrayLike | None, name: str, meaning: str, size: int) -> Array:
    sizes = as_array(np.zeros(size) if value is None else value, name, size)
    if (sizes < 0).any():
        raise InputError(f"{name} is {meaning} and must not be negative: {sizes.tolist()}")
    return sizes
