"""Open-loop experiments on a known plant."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, Seed, as_array, as_count, as_generator, check_choice
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.sets.limits import Limits, as_limits, enclosing, is_bounded
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope

_MAX_DRAWS = 1000


def draw_noise(noise: Zonotope, count: int, sampling: str, rng: np.random.Generator) -> Array:
    """Draw (count, n) disturbances on the "vertices" of `noise`, or "uniform" in its factors."""
    check_choice(sampling, "sampling", ("vertices", "uniform"))
    return noise.sample_vertices(count, rng) if sampling == "vertices" else noise.sample(count, rng)


def draw_within(
    limits: Zonotope | Limits | None, name: str, shape: tuple[int, int], rng: np.random.Generator
) -> Array:
    """Draw rows uniformly from bounded limits, or from the normal distribution without any."""
    if limits is None:
        return rng.standard_normal(shape)
    if isinstance(limits, Zonotope):
        check_zonotope(limits, name, shape[1])
        return limits.sample(shape[0], rng)
    if not is_bounded(rows := as_limits(limits, name, shape[1])):
        raise InputError(f"{name} must be bounded on every side, to draw values from: bound them")
    kept = np.empty((0, shape[1]))
    for _ in range(_MAX_DRAWS):
        drawn = enclosing(rows).sample(shape[0], rng)
        if len(kept := np.vstack([kept, drawn[~rows.outside(drawn)]])) >= shape[0]:
            return kept[: shape[0]]
    raise InputError(f"{name} fill too little of their box to draw values from: give a Zonotope")


def generate_data(
    plant: Any,
    noise: Zonotope,
    samples: int,
    *,
    x0: ArrayLike | None = None,
    inputs: Zonotope | Limits | None = None,
    disturbances: Zonotope | Limits | None = None,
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
    inputs, disturbances : Zonotope or bounded Limits, optional
        Each is drawn uniformly from its set; in a zonotope's factors. By default it is standard
        normal, as in the paper.
    sampling : {"vertices", "uniform"}
        Where in `noise` the disturbances lie.
    """
    plant = Plant.from_system(plant)
    n, m = plant.B.shape
    check_zonotope(noise, "noise", n)
    samples = as_count(samples, "samples")
    input_rng, noise_rng, disturbance_rng = as_generator(seed).spawn(3)
    u = draw_within(inputs, "inputs", (samples, m), input_rng)
    d = draw_within(disturbances, "disturbances", (samples, plant.E.shape[1]), disturbance_rng)
    drive = u @ plant.B.T + plant.offset + draw_noise(noise, samples, sampling, noise_rng)
    drive += d @ plant.E.T
    x = np.empty((samples + 1, n))
    x[0] = 0.0 if x0 is None else as_array(x0, "x0", n)
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(samples):
            x[t + 1] = plant.A @ x[t] + drive[t]
    if not np.isfinite(x).all():
        raise InputError("the plant is unstable and its state overflowed: use fewer samples")
    return Trajectory(x, u, d)
