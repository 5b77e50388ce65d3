"""Experiments on a known plant of which only the outputs are measured."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, Seed, as_array, as_count, as_generator
from tzddpc.maths.data.generate import draw_noise, draw_within
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope


def generate_log(
    plant: Any,
    samples: int,
    *,
    sensor_noise: ArrayLike | None = None,
    noise: Zonotope | None = None,
    inputs: Zonotope | Limits | None = None,
    disturbances: Zonotope | Limits | None = None,
    hold: int = 1,
    x0: ArrayLike | None = None,
    seed: Seed = 0,
) -> Log:
    """Excite a plant with random steps, and log its outputs for `identify`.

    Parameters
    ----------
    plant : Plant, or a discrete-time python-control or SciPy system
    samples : int
        The number of transitions.
    sensor_noise : (p,) array, optional
        Each measurement is off by up to this much, uniformly.
    noise : Zonotope, optional
        The set that w, which acts on the state, is drawn from.
    inputs, disturbances : Zonotope or bounded Limits, optional
        As for `generate_data`.
    hold : int
        The samples for which each value of the inputs and disturbances is held.
    x0 : (n,) array, optional
        The first state; the origin by default.

    Examples
    --------
    >>> plant = Plant.from_transfer_function([2], [10, 1], step=1.0).delayed(3)
    >>> generate_log(plant, 500, sensor_noise=[0.02], hold=10).outputs
    ('y[0]',)
    """
    plant, samples = Plant.from_system(plant), as_count(samples, "samples")
    (n, m), q, hold = plant.B.shape, plant.E.shape[1], as_count(hold, "hold")
    input_rng, disturbance_rng, noise_rng = as_generator(seed).spawn(3)
    held, count = np.arange(samples) // hold, -(-samples // hold)
    u = draw_within(inputs, "inputs", (count, m), input_rng)[held]
    d = draw_within(disturbances, "disturbances", (count, q), disturbance_rng)[held]
    w, v = draw_noises(plant, samples + 1, noise, sensor_noise, noise_rng)
    x = np.empty((samples + 1, n))
    x[0] = 0.0 if x0 is None else as_array(x0, "x0", n)
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(samples):
            x[t + 1] = plant.advance(x[t], u[t], d[t]) + w[t]
        y = plant.measure(x, np.vstack([np.zeros(m), u])) + v
    if not np.isfinite(y).all():
        raise InputError("the plant is unstable and its state overflowed: use fewer samples")
    return Log.of(Trajectory(y, u, d), "the simulated log")


def draw_noises(
    plant: Plant,
    count: int,
    noise: Zonotope | None,
    sensor_noise: ArrayLike | None,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Draw so many disturbances of the state, and as many errors of the sensors."""
    (p, n), (state_rng, sensor_rng) = plant.C.shape, rng.spawn(2)
    bound = as_array(np.zeros(p) if sensor_noise is None else sensor_noise, "sensor_noise", p)
    if (bound < 0).any():
        raise InputError(f"sensor_noise is a half-width and must not be negative: {bound.tolist()}")
    errors = bound * sensor_rng.uniform(-1, 1, (count, p))
    if noise is None:
        return np.zeros((count, n)), errors
    check_zonotope(noise, "noise", n)
    return draw_noise(noise, count, "uniform", state_rng), errors
