"""Problems with the options that engineers ask for."""

import numpy as np
from problems import random_plant

import tzddpc as tz


class Room:
    """Air and walls in °C, a heater in kW, and the measured temperature outside."""

    plant = tz.Plant([[0.8, 0.17], [0.05, 0.94]], [[0.4], [0]], [0, 0.1], [[0.03], [0.005]])
    noise = tz.Zonotope([0, 0], np.diag([0.02, 0.005]))
    states, inputs, outside = tz.Limits(None, [24, None]), tz.Limits([0], [5]), tz.Limits([0], [10])
    cost = tz.Cost(np.diag([1, 0]), [[0.05]], reference=[21, 0], rate=[[0.01]])

    def __init__(self, method="consistent", seed=0):
        inputs = {"inputs": tz.Limits([0], [3]), "disturbances": self.outside}
        runs = [
            tz.generate_data(
                self.plant, self.noise, 60, x0=x0, sampling="uniform", seed=[seed, i], **inputs
            )
            for i, x0 in enumerate(([12, 12], [26, 28], [25, 15]))
        ]
        self.model = tz.learn_model(runs, self.noise, method, offset=True)

    def controller(self, horizon, **changes):
        options = {
            "states": self.states,
            "inputs": self.inputs,
            "cost": self.cost,
            "terminal": True,
        }
        options |= {"rate": [0.5], "disturbances": self.outside, "offset_free": True}
        return tz.TZDDPC(self.model, [[-0.3, -0.3]], horizon=horizon, **options | changes)


def random_options(seed, unique=False):
    """Return a controller with each option on or off at random, an extreme plant of its set, a
    start and set-points beyond the limits; or None if it has no terminal set. With `unique`,
    the cost has one optimum."""
    rng = np.random.default_rng(seed)

    def maybe(value, otherwise=None):
        return value if rng.random() < 0.5 else otherwise

    n, m, q = int(rng.integers(1, 4)), int(rng.integers(1, 3)), int(rng.integers(3))
    plant = random_plant(rng, n, m, rng.uniform(0.5, 1.02), offset=True)
    plant = tz.Plant(plant.A, plant.B, plant.offset, 0.05 * rng.standard_normal((n, q)))
    noise = tz.Zonotope(0.01 * rng.standard_normal(n), 0.01 * rng.standard_normal((n, n + 1)))
    data = tz.generate_data(plant, noise, 40, sampling="uniform", seed=rng)
    model = tz.learn_model(data, noise, maybe("box", "consistent"), offset=True)
    slant = [maybe(np.eye(k) + 0.3 * rng.uniform(-1, 1, (k, k))) for k in (n, m, q)]
    states = tz.Limits(
        [maybe(-2) for _ in range(n)], [2, *(maybe(2) for _ in range(n - 1))], slant[0]
    )
    pinned = m > 1 and rng.random() < 0.3
    inputs = tz.Limits(
        [-1, 0.0 if pinned else -1][:m], [maybe(1), 0.0 if pinned else 1][:m], slant[1]
    )
    weights = (
        maybe(0.1 * np.eye(m), np.eye(m) if unique else None),
        maybe(0.05, 0.0),
        4 * rng.standard_normal(n),
        maybe(np.eye(m)),
    )
    try:
        controller = tz.TZDDPC(
            *(model, None, states, inputs, tz.Cost(np.eye(n), *weights), int(rng.integers(1, 8))),
            terminal=True,
            indexing=maybe("paper", "standard"),
            rate=maybe(rng.uniform(0.1, 0.6, m)),
            disturbances=tz.Limits([-1] * q, [0.5] * q, slant[2]) if q else None,
            offset_free=maybe(not (unique and m > n), False),
            recover=maybe(True, False),
            nominal=maybe(model.sample(1, rng)[0]),
        )
    except tz.TerminalSetError:
        return None
    extreme = (model.source or model).as_matrix_zonotope(offset=True).sample_vertices(1, rng)[0]
    references = {t: 4 * rng.standard_normal(maybe((9, n), n)) for t in range(50, 300, 50)}
    x0 = rng.uniform(-1, 1, n) * (3 if controller.definition.recover else 0.3)
    return controller, tz.Plant.from_columns(extreme, m), x0, maybe(np.zeros(m)), references
