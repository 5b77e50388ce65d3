"""Open-loop experiments on a known plant."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, Seed, as_array, as_count, check_choice
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope


def draw_noise(noise: Zonotope, count: int, sampling: str, rng: np.random.Generator) -> Array:
    """Draw (count, n) disturbances on the "vertices" of `noise`, or "uniform" in its factors."""
    check_choice(sampling, "sampling", ("vertices", "uniform"))
    return noise.sample_vertices(count, rng) if sampling == "vertices" else noise.sample(count, rng)


def generate_data(
    plant: Any,
    noise: Zonotope,
    samples: int,
    *,
    x0: ArrayLike | None = None,
    inputs: Zonotope | None = None,
    sampling: str = "vertices",
    seed: Seed = 0,
) -> Trajectory:
    """Excite a plant with random inputs for `samples` steps.

    Parameters
    ----------
    plant : Plant, or a discrete-time python-control or SciPy system
    noise : Zonotope
    samples : int
        The number T of transitions. With one seed, a longer experiment extends a shorter one.
    x0 : (n,) array, optional
        The first state; the origin by default.
    inputs : Zonotope, optional
        Inputs are uniform in its factors. By default they are standard normal, as in the paper.
    sampling : {"vertices", "uniform"}
        Where in `noise` the disturbances lie.
    """
    plant = Plant.from_system(plant)
    n, m = plant.B.shape
    check_zonotope(noise, "noise", n)
    samples = as_count(samples, "samples")
    input_rng, noise_rng = np.random.default_rng(seed).spawn(2)
    if inputs is None:
        u = input_rng.standard_normal((samples, m))
    else:
        check_zonotope(inputs, "inputs", m)
        u = inputs.sample(samples, input_rng)
    drive = u @ plant.B.T + plant.offset + draw_noise(noise, samples, sampling, noise_rng)
    x = np.empty((samples + 1, n))
    x[0] = 0.0 if x0 is None else as_array(x0, "x0", n)
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(samples):
            x[t + 1] = plant.A @ x[t] + drive[t]
    if not np.isfinite(x).all():
        raise InputError("the plant is unstable and its state overflowed: use fewer samples")
    return Trajectory(x, u)
