"""Plants and problems that several tests share."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import tzddpc as tz

ROOT = Path(__file__).parents[1]
seeds = st.integers(0, 2**32 - 1)
methods = st.sampled_from(["box", "unreduced", "consistent"])


@dataclass(frozen=True)
class Problem:
    plant: tz.Plant
    data: tz.Trajectory
    model: tz.ModelSet
    K: np.ndarray
    states: tz.Zonotope
    inputs: tz.Zonotope
    cost: tz.Cost
    x0: np.ndarray

    def tzddpc(self, horizon, **options):
        limits = {"states": self.states, "inputs": self.inputs, "cost": self.cost}
        return tz.TZDDPC(self.model, self.K, horizon=horizon, **(limits | options))

    def zpc(self, horizon, **options):
        return tz.ZPC(self.model, self.states, self.inputs, self.cost, horizon, **options)

    def but(self, **changes):
        return replace(self, **changes)


def double_integrator(method="box", seed=0, noise_scale=1.0, sampling="vertices"):
    """The paper's example."""
    plant = tz.Plant([[1, 1], [0, 1]], [[0.5], [1]])
    noise = tz.Zonotope([0, 0], noise_scale * np.array([[0.1, 0.05], [0.05, 0.1]]))
    x0 = np.array([-5.0, -2.0])
    data = tz.generate_data(plant, noise, 100, x0=x0, seed=seed, sampling=sampling)
    return Problem(
        plant,
        data,
        tz.learn_model(data, noise, method),
        np.array([[-0.561, -1.385]]),
        tz.Zonotope([-4, 0], np.diag([4.0, 2.0])),
        tz.Zonotope([0], [[1]]),
        tz.Cost(np.eye(2), input_l1=1e-2),
        x0,
    )


def random_plant(rng, n, m, radius=0.9, offset=False):
    A = rng.standard_normal((n, n))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    return tz.Plant(A, rng.standard_normal((n, m)), 0.1 * rng.standard_normal(n) * offset)


def skewed(rng, n, size, extra=1):
    generators = np.hstack([np.eye(n), np.zeros((n, extra))]) + 0.25 * rng.uniform(
        -1, 1, (n, n + extra)
    )
    return tz.Zonotope(0.1 * size * rng.uniform(-1, 1, n), size * generators)


def random_problem(seed, method="box", n=None, m=None, samples=30, noise_size=0.01):
    """Skewed limits, noise off the origin, perhaps an offset, and a set-point beyond the limits."""
    rng = np.random.default_rng(seed)
    n, m = n or int(rng.integers(1, 4)), m or int(rng.integers(1, 3))
    offset = bool(rng.integers(2))
    plant = random_plant(rng, n, m, rng.uniform(0.5, 1.02), offset)
    generators = noise_size * rng.standard_normal((n, rng.integers(1, n + 2)))
    noise = tz.Zonotope(noise_size * rng.standard_normal(n), generators)
    data = tz.generate_data(plant, noise, samples, seed=rng, sampling="uniform")
    model = tz.learn_model(data, noise, method, offset=offset)
    states, inputs = skewed(rng, n, 3.0), skewed(rng, m, 2.0)
    root = rng.standard_normal((n, n))
    cost = tz.Cost(
        root @ root.T + 0.1 * np.eye(n),
        [None, 0.1 * np.eye(m)][rng.integers(2)],
        [0.0, 0.05][rng.integers(2)],
        4 * rng.standard_normal(n),
    )
    from tzddpc.maths.gain.lqr import lqr

    K = lqr(model, np.eye(n), np.eye(m))
    return Problem(
        plant, data, model, K, states, inputs, cost, states.enlarge(0.5).sample(1, rng)[0]
    )


def outcome(controller, x):
    """The step, or None where it is infeasible."""
    try:
        return controller.step(x)
    except tz.InfeasibleError:
        return None
