"""Experiments on a known plant of which only the outputs are measured."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, Seed, as_array, as_count, as_generator
from tzddpc.maths.data.generate import Range, draw_noise, draw_within, sizes_of
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.sensors import gaussian, sensor_errors
from tzddpc.maths.data.simulator import Simulator, excite
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope


def generate_log(
    plant: Any,
    samples: int,
    *,
    sensor_noise: ArrayLike | None = None,
    noise: Zonotope | None = None,
    inputs: Range = None,
    disturbances: Zonotope | Limits | None = None,
    hold: int | tuple[int, int] = 1,
    x0: ArrayLike | None = None,
    seed: Seed = 0,
    noise_std: ArrayLike | None = None,
    sensor_std: ArrayLike | None = None,
) -> Log:
    """Excite a plant with random steps, and log its outputs for `identify`.

    Parameters
    ----------
    plant : Plant, a discrete-time python-control or SciPy system, or a plant of one's own
    samples : int
        The number of transitions.
    sensor_noise : (p,) array, optional
        Each measurement is off by up to this much, uniformly.
    noise : Zonotope, optional
        The set that w, which acts on the state, is drawn from.
    inputs, disturbances, noise_std, sensor_std : optional
        As for `generate_data`.
    hold : int, or a pair of them
        The samples for which each value of the inputs and disturbances is held; or the fewest and
        the most, between which each length is drawn.
    x0 : (n,) array, optional
        The first state; the origin by default.

    Examples
    --------
    >>> plant = Plant.from_transfer_function([2], [10, 1], step=1.0).delayed(3)
    >>> generate_log(plant, 500, sensor_noise=[0.02], hold=10).outputs
    ('y[0]',)
    """
    samples = as_count(samples, "samples")
    plant = plant if isinstance(plant, Simulator) else Plant.from_system(plant)
    m, q = sizes_of(plant, inputs, disturbances, own=(x0, noise, noise_std))
    input_rng, disturbance_rng, noise_rng, hold_rng = as_generator(seed).spawn(4)
    state_rng, sensor_rng = noise_rng.spawn(2)
    held = _levels(samples, hold, hold_rng)
    u = draw_within(inputs, "inputs", (held[-1] + 1, m), input_rng)[held]
    d = draw_within(disturbances, "disturbances", (held[-1] + 1, q), disturbance_rng)[held]
    if isinstance(plant, Plant):
        w = state_noise((samples + 1, len(plant.A)), noise, noise_std, state_rng)
        y = _respond(plant, x0, u, d, w)
    else:
        y = excite(plant, u, d, state_rng)
    y = y + sensor_errors((samples + 1, y.shape[1]), sensor_noise, sensor_std, sensor_rng)
    return Log.of(Trajectory(y, u, d), "the simulated log")


def _levels(samples: int, hold: int | tuple[int, int], rng: np.random.Generator) -> Array:
    """Return which of the drawn values is in force at each sample."""
    if not isinstance(hold, tuple | list):
        return np.arange(samples) // as_count(hold, "hold")
    bounds = [as_count(each, "hold") for each in hold]
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise InputError(f"hold must be a number of samples, or the fewest and the most: {hold}")
    lengths = rng.integers(bounds[0], bounds[1], samples, endpoint=True)
    return np.searchsorted(np.cumsum(lengths), np.arange(samples), "right")


def _respond(plant: Plant, x0: ArrayLike | None, u: Array, d: Array, w: Array) -> Array:
    """Return a linear plant's true outputs."""
    n, m = plant.B.shape
    x = np.empty((len(u) + 1, n))
    x[0] = 0.0 if x0 is None else as_array(x0, "x0", n)
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(len(u)):
            x[t + 1] = plant.advance(x[t], u[t], d[t]) + w[t]
        y = plant.measure(x, np.vstack([np.zeros(m), u]))
    if not np.isfinite(y).all():
        raise InputError("the plant is unstable and its state overflowed: use fewer samples")
    return y


def state_noise(
    shape: tuple[int, int],
    noise: Zonotope | None,
    deviation: ArrayLike | None,
    rng: np.random.Generator,
) -> Array:
    """Draw disturbances of the state that are uniform in a set, and add Gaussian ones."""
    w = gaussian(shape, deviation, "noise_std", rng.spawn(1)[0])
    if noise is None:
        return w
    check_zonotope(noise, "noise", shape[1])
    return w + draw_noise(noise, shape[0], "uniform", rng)
