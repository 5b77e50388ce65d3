"""The plants that steps are timed on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.data.generate import generate_data
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.gain.synthesize import synthesize_gain
from tzddpc.maths.model.learn import learn_model
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope

HORIZON = 10


@dataclass(frozen=True, eq=False)
class Case:
    """A plant whose set-point lies on or beyond a limit, so that the tube is always in play."""

    plant: Plant
    model: ModelSet
    K: Array
    states: Zonotope
    inputs: Zonotope
    cost: Cost
    x0: Array

    def controller(self, horizon: int = HORIZON, **options: Any) -> Controller:
        """Build TZ-DDPC for this case."""
        return TZDDPC(self.model, self.K, self.states, self.inputs, self.cost, horizon, **options)


def double_integrator(method: str = "box", noise_scale: float = 0.01) -> Case:
    """The paper's plant; by default with the low noise that makes long horizons feasible."""
    plant = Plant([[1, 1], [0, 1]], [[0.5], [1.0]])
    x0 = np.array([-5.0, -2.0])
    noise = Zonotope([0, 0], [[0.1, 0.05], [0.05, 0.1]]).enlarge(noise_scale)
    model = learn_model(generate_data(plant, noise, 100, x0=x0), noise, method)
    limits = Zonotope([-4, 0], np.diag([4, 2])), Zonotope([0], [[1]])
    return Case(
        plant, model, np.array([[-0.561, -1.385]]), *limits, Cost(np.eye(2), input_l1=0.01), x0
    )


def skewed_plant(n: int, m: int) -> Case:
    """A random plant whose limits are parallelotopes that no axis is aligned with."""
    rng = np.random.default_rng([n, m])
    A = rng.standard_normal((n, n))
    plant = Plant(0.9 * A / spectral_radius(A), rng.standard_normal((n, m)))
    noise = Zonotope(np.zeros(n), 0.004 / n * np.eye(n))
    model = learn_model(generate_data(plant, noise, 50 * (n + m)), noise)
    states, inputs = (
        Zonotope(np.zeros(k), size * (np.eye(k) + rng.uniform(-0.6, 0.6, (k, k)) / np.sqrt(k)))
        for k, size in ((n, 3), (m, 1))
    )
    cost = Cost(np.eye(n), 0.1 * np.eye(m), 0.01, reference=1.5 * states.generators.sum(axis=1))
    return Case(
        plant,
        model,
        synthesize_gain(model).K,
        states,
        inputs,
        cost,
        states.enlarge(0.2).sample(1, rng)[0],
    )


def standard_cases() -> dict[str, Case]:
    """The four plants that steps are timed on."""
    return {
        "double integrator, low noise, box": double_integrator(),
        "double integrator, consistent": double_integrator("consistent", 1.0),
        "4 states, 2 inputs, skewed": skewed_plant(4, 2),
        "6 states, 3 inputs, skewed": skewed_plant(6, 3),
    }
