"""Plants that stand in for a rig of which only a model is known."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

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
    """Draw plants that keep a model's assumptions. They are sampled once a step.

    Where the offset follows the plant, each is y = (θ + Δ Q) φ + b with a fixed b. With sensor
    noise of up to half the bound, its surprises stay in their band, as the followed offset takes up
    at most as much again. That offset also takes up Δ Q φ, so Δ is shrunk until this stays in its
    range while [u; d] is within `reach` of the data's mean.
    """
    if not model.structure.drift:
        return model.set.sample(count, seed)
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


def rest_of(
    model: OutputModel, u: ArrayLike | None, d: Array, inputs: Array
) -> tuple[Array | None, Array]:
    """Return the state and the input at which drawn plants rest; no state if the input sets it.

    Without u, it is the input within the bounds `inputs`, (2, m), that keeps the central model's
    outputs at the data's mean.
    """
    settles = model.gains is not None and np.isfinite(model.gains[1]).all()
    if u is not None and settles:
        return None, np.asarray(u, float)
    signals, (M, c) = model.signals, model.memory.at_rest(model.signals)
    (y, usual, _), (p, m, _) = signals.split(signals.mean), signals.sizes
    if u is None:
        count, center = len(model.coefficients.axes) - 1, model.coefficients.center
        phi = (M @ np.concatenate([y, usual, d]) + c)[:count]
        gains, miss = center[:, :-1] @ M[:count, p : p + m], center @ np.append(phi, 1.0)
        u = np.clip(usual - np.linalg.lstsq(gains, miss)[0], *inputs)
    u = np.asarray(u, float)
    return None if model.inputs_only else np.append(y, M @ np.concatenate([y, u, d]) + c), u
