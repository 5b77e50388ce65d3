"""Plants that stand in for a rig of which only a model is known."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.maths.arrays import Array, Seed, as_generator
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.identify.model import OutputModel


def step_responses(plant: Plant, samples: int) -> Array:
    """Return the outputs, (samples + 1, p, m + q), after a unit step of each of u and d."""
    driven = np.hstack([plant.B, plant.E])
    direct = np.pad(plant.D, ((0, 0), (0, plant.E.shape[1])))
    x = 0 * driven
    responses = [0 * direct]
    for _ in range(samples):
        x = plant.A @ x + driven
        responses.append(plant.C @ x + direct)
    return np.array(responses)


def draw_plants(model: OutputModel, count: int, reach: Array, seed: Seed) -> list[Plant]:
    """Draw plants that keep a model's assumptions. They are sampled once a step.

    Where the offset follows the plant, each is y = (θ + Δ Q) φ + b with a fixed b. Under the noise
    of `noise_of`, its surprises stay in their band. The followed offset also takes up Δ Q φ, so Δ
    is shrunk until this stays in its range while [u; d] is within `reach` of the data's mean, and
    the outputs are as far from theirs.
    """
    if not model.structure.drift:
        return model.set.sample(count, seed)
    rng = as_generator(seed)
    models = model.coefficients
    signals = model.signals
    p, m, _ = signals.sizes
    farthest = np.maximum(signals.high - signals.mean, signals.mean - signals.low)
    reach = np.append(farthest[:p] * max(1.0, np.max(reach[:m] / farthest[p : p + m])), reach)
    pulses = _filter_pulses(model)
    room = (model.wander + model.noise_bound / 2) / signals.scale[:p]
    plants = []
    for _ in range(count):
        change = (rng.uniform(-1, 1, models.radius.shape) * models.radius) @ models.axes
        need = np.abs(change[:, :-1] @ pulses).sum(axis=0) @ reach / room
        moved = replace(models, center=models.center + change / np.maximum(need, 1)[:, None])
        own = moved.model_set(model.memory, signals).central_plant
        plants.append(Plant(own.A, own.B, own.offset, own.E, np.eye(p, len(own.A))))
    return plants


def _filter_pulses(model: OutputModel) -> Array:
    """Return φ, (age, len(φ), p + m + q), after a unit pulse of each of y, u and d."""
    own = np.s_[len(model.tube) : len(model.tube) + len(model.memory)]
    pulses = [np.delete(model.memory.rows, own, axis=1)]
    for _ in range(-(-model.structure.forgetting // model.every)):
        pulses.append(model.memory.rows[:, own] @ pulses[-1])
    return np.array(pulses)[:, : len(model.coefficients.axes) - 1]


def noise_of(model: OutputModel) -> dict[str, Any]:
    """Return the noise that drawn plants may have, as arguments of `simulate_outputs`.

    An offset that follows can double it, so it then gets half the bound. With output terms it
    drives the plant, since a sensor's noise would come back through the filters.
    """
    if not model.structure.drift:
        return {"noise": model.set.noise}
    if model.inputs_only:
        return {"sensor_noise": model.noise_bound / 2}
    halved = replace(model.coefficients, noise=model.coefficients.noise / 2)
    return {"noise": halved.model_set(model.memory, model.signals).noise}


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
    signals = model.signals
    M, c = model.memory.at_rest(model.signals)
    y, usual, _ = signals.split(signals.mean)
    p, m, _ = signals.sizes
    if u is None:
        count = len(model.coefficients.axes) - 1
        center = model.coefficients.center
        phi = (M @ np.concatenate([y, usual, d]) + c)[:count]
        gains = center[:, :-1] @ M[:count, p : p + m]
        miss = center @ np.append(phi, 1.0)
        u = np.clip(usual - np.linalg.lstsq(gains, miss)[0], *inputs)
    u = np.asarray(u, float)
    return None if model.inputs_only else np.append(y, M @ np.concatenate([y, u, d]) + c), u
