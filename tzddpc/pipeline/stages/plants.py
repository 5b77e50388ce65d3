"""A scenario's true plant: matrices, or a class that the config names."""

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.simulator import Simulator, excite
from tzddpc.pipeline.config.scenario import PlantKeys
from tzddpc.pipeline.own.loading import Blueprint

_STEP = 0.1  # of an input's range in the experiment, for a step response


def blueprint_of(keys: PlantKeys) -> Plant | Blueprint:
    """Return the matrices, or how to make a plant of one's own."""
    return Blueprint(keys.source, options=keys.options or {}) if keys.source else keys.plant()


def measured_responses(
    plant: Simulator, u: Array, d: Array, ranges: Array, seed: int, samples: int
) -> Array:
    """Return what a small step of each input from u adds to the outputs, for a unit of it."""

    def outputs(held: Array) -> Array:
        inputs = np.tile(held, (samples, 1))
        disturbances = np.tile(d, (samples, 1))
        return excite(plant, inputs, disturbances, np.random.default_rng(seed))

    sizes = _STEP * ranges / 2
    calm = outputs(u)
    return np.stack([outputs(u + step) - calm for step in np.diag(sizes)], axis=2) / sizes
