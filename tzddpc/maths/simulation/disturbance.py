"""Disturbances for a closed loop."""

from collections.abc import Callable

import numpy as np

from tzddpc.maths.arrays import Array, check_choice, positive
from tzddpc.maths.data.generate import draw_noise
from tzddpc.maths.sets.zonotope import Zonotope

SAMPLINGS = ("vertices", "uniform", "adversarial")


def disturbances(
    noise: Zonotope, sampling: str, limits: Zonotope, steps: int, rng: np.random.Generator
) -> Callable[[int, Array], Array]:
    """Return a function from the time and the undisturbed next state to the disturbance.

    The greedy adversary takes the vertex that puts the next state nearest to, or furthest past,
    a facet of `limits`.
    """
    check_choice(sampling, "sampling", SAMPLINGS)
    if sampling != "adversarial":
        drawn = draw_noise(noise, steps, sampling, rng)
        return lambda t, ahead: drawn[t]
    facets = limits.facets()
    normals = (
        np.vstack([facets.normals, -facets.normals]) / np.tile(positive(facets.width), 2)[:, None]
    )
    signs = np.where(normals @ noise.generators < 0, -1.0, 1.0)
    pushes = noise.center + signs @ noise.generators.T
    reach = (normals * (pushes - limits.center)).sum(axis=1)
    return lambda t, ahead: pushes[(normals.dot(ahead) + reach).argmax()]
