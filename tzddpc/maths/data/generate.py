"""Open-loop experiments on a known plant."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, Seed, as_array, as_count, as_generator, check_choice
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.sensors import gaussian, sensor_errors
from tzddpc.maths.data.simulator import Simulator, excite
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.sets.limits import Limits, as_limits, enclosing, is_bounded
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope

_MAX_DRAWS = 1000
Range = Zonotope | Limits | int | None
"""What to draw from; or so many standard normal numbers."""


def draw_noise(noise: Zonotope, count: int, sampling: str, rng: np.random.Generator) -> Array:
    """Draw (count, n) disturbances on the "vertices" of `noise`, or "uniform" in its factors."""
    check_choice(sampling, "sampling", ("vertices", "uniform"))
    return noise.sample_vertices(count, rng) if sampling == "vertices" else noise.sample(count, rng)


def draw_within(
    limits: Range, name: str, shape: tuple[int, int], rng: np.random.Generator
) -> Array:
    """Draw rows uniformly from bounded limits, or from the normal distribution without any."""
    if limits is None or isinstance(limits, int):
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


def sizes_of(
    plant: Plant | Simulator,
    inputs: Range,
    disturbances: Zonotope | Limits | None,
    own: tuple[Any, ...],
) -> tuple[int, int]:
    """Return the numbers of inputs and of measured disturbances.

    A plant of one's own does not tell them, and takes none of the arguments that it has its `own`.
    """
    if isinstance(plant, Plant):
        return plant.B.shape[1], plant.E.shape[1]
    if any(each is not None for each in own):
        raise InputError("a plant of one's own has its own start and noise: pass None for those")
    if inputs is None:
        raise InputError("give the inputs to draw from, such as Limits([0], [1]), for this plant")
    return inputs if isinstance(
        inputs, int
    ) else inputs.dim, disturbances.dim if disturbances else 0


def generate_data(
    plant: Any,
    noise: Zonotope | None,
    samples: int,
    *,
    x0: ArrayLike | None = None,
    inputs: Range = None,
    disturbances: Zonotope | Limits | None = None,
    sampling: str = "vertices",
    seed: Seed = 0,
    noise_std: ArrayLike | None = None,
    sensor_noise: ArrayLike | None = None,
    sensor_std: ArrayLike | None = None,
) -> Trajectory:
    """Excite a plant with random inputs for `samples` steps.

    Parameters
    ----------
    plant : Plant, a discrete-time python-control or SciPy system, or a plant of one's own
        One's own has `reset`, `measure` and `apply`, and its own start and noise.
    noise : Zonotope, or None
    samples : int
        The number T of transitions. With one seed, a longer experiment extends a shorter one.
    x0 : (n,) array, optional
        The first state; the origin by default.
    inputs, disturbances : Zonotope or bounded Limits, optional
        Each is drawn uniformly from its set; in a zonotope's factors. By default it is standard
        normal, as in the paper. A plant of one's own then needs the number of its inputs instead.
    sampling : {"vertices", "uniform"}
        Where in `noise` the disturbances lie.
    noise_std : (n,) array, optional
        The standard deviations of further Gaussian disturbances of the state.
    sensor_noise, sensor_std : (n,) arrays, optional
        Each measurement has an error that is uniform within the first, and a Gaussian one with the
        second as its standard deviation.
    """
    samples = as_count(samples, "samples")
    plant = plant if isinstance(plant, Simulator) else Plant.from_system(plant)
    m, q = sizes_of(plant, inputs, disturbances, own=(x0, noise, noise_std))
    input_rng, noise_rng, disturbance_rng, sensor_rng, normal_rng = as_generator(seed).spawn(5)
    u = draw_within(inputs, "inputs", (samples, m), input_rng)
    d = draw_within(disturbances, "disturbances", (samples, q), disturbance_rng)
    if isinstance(plant, Plant):
        w = gaussian((samples, len(plant.A)), noise_std, "noise_std", normal_rng)
        if noise is not None:
            check_zonotope(noise, "noise", len(plant.A))
            w += draw_noise(noise, samples, sampling, noise_rng)
        x = _states(plant, x0, u @ plant.B.T + plant.offset + w + d @ plant.E.T)
    else:
        x = excite(plant, u, d, noise_rng)
    errors = sensor_errors((samples + 1, x.shape[1]), sensor_noise, sensor_std, sensor_rng)
    return Trajectory(x + errors, u, d)


def _states(plant: Plant, x0: ArrayLike | None, drive: Array) -> Array:
    """Return the states of x⁺ = A x + drive."""
    x = np.empty((len(drive) + 1, len(plant.A)))
    x[0] = 0.0 if x0 is None else as_array(x0, "x0", len(plant.A))
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(len(drive)):
            x[t + 1] = plant.A @ x[t] + drive[t]
    if not np.isfinite(x).all():
        raise InputError("the plant is unstable and its state overflowed: use fewer samples")
    return x
