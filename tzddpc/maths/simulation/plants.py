"""Plants that stand in for a rig of which only a model is known."""

from dataclasses import replace

import numpy as np

from tzddpc.maths.arrays import Array, Seed, as_generator
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.identify.model import OutputModel


def step_responses(plant: Plant, samples: int) -> Array:
    """Return the outputs, (samples + 1, p, m + q), after a unit step of each of u and d."""
    driven, direct = np.hstack([plant.B, plant.E]), np.pad(plant.D, ((0, 0), (0, plant.E.shape[1])))
    x, responses = 0 * driven, [0 * direct]
    for _ in range(samples):
        x = plant.A @ x + driven
        responses.append(plant.C @ x + direct)
    return np.array(responses)


def draw_plants(model: OutputModel, count: int, reach: Array, seed: Seed) -> list[Plant]:
    """Draw plants that keep the assumptions of a model whose offset follows the plant.

    Each is y = (θ + Δ Q) φ + b with a fixed b, and is sampled once a step. With sensor noise of up
    to half the bound, its surprises stay in their band: the followed offset takes up at most as
    much again. That offset also takes up Δ Q φ, so Δ is shrunk until this stays in its range while
    [u; d] is within `reach` of the data's mean.
    """
    rng, models, p = as_generator(seed), model.coefficients, len(model.tube)
    steps = -(-model.structure.forgetting // model.every)

    def plant(change: Array) -> Plant:
        moved = replace(models, center=models.center + change)
        own = moved.model_set(model.memory, model.signals).central_plant
        return Plant(own.A, own.B, own.offset, own.E, np.eye(p, len(own.A)))

    central = step_responses(plant(0 * models.center), steps)
    plants = []
    for _ in range(count):
        change = (rng.uniform(-1, 1, models.radius.shape) * models.radius) @ models.axes
        pulses = np.diff(step_responses(plant(change), steps) - central, axis=0)
        need = np.abs(pulses).sum(axis=0) @ reach / (model.wander + model.noise_bound / 2)
        plants.append(plant(change / np.maximum(need, 1)[:, None]))
    return plants
