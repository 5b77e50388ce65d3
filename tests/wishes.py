"""Plants that are asked for more than a set-point, and a closed loop to ask it in."""

from functools import cache
from typing import NamedTuple

import numpy as np

import tzddpc as tz

_LAG = {"input_terms": 1, "output_terms": 0, "every": 1}
_PLANTS = {
    "heaters": (tz.Plant([[0.9]], [[0.1, 0.1]]), {**_LAG, "pole": 0.9, "delay": 0}),
    "house": (tz.Plant([[0.98]], [[0.02]]).delayed(2), {**_LAG, "pole": 0.98, "delay": 2}),
    "bath": (tz.Plant(np.diag([0.97, 0.7]), [[0.03, 0], [0, 0.24]], C=[[1, 1]]), {"every": 1}),
    "inverse": (tz.Plant.from_transfer_function([-6, 1], [40, 13, 1], step=1.0), {"every": 1}),
    "rooms": (
        tz.Plant(0.85 * np.eye(2), [[0.15, 0.05], [0.1, 0.15]]),
        {**_LAG, "pole": 0.85, "delay": 0},
    ),
}
NOISE = 0.005


def share(count):
    """Return the limits of inputs that go from off to full."""
    return tz.Limits([0] * count, [1] * count)


@cache
def heated(name):
    """Return a plant and its model."""
    plant, given = _PLANTS[name]
    noise, inputs = [NOISE] * len(plant.C), share(plant.B.shape[1])
    log = tz.generate_log(plant, 900, sensor_noise=noise, hold=25, inputs=inputs)
    return plant, tz.identify(log, **given)


def asked(name, reference, outputs=None, **options):
    """Return a controller whose hard limits are far away, unless they are given."""
    model = heated(name)[1]
    p, m, _ = model.signals.sizes
    outputs = outputs or tz.Limits([-1] * p, [3] * p)
    return tz.OutputController(
        model, outputs, options.pop("inputs", share(m)), reference, **options
    )


class Run(NamedTuple):
    """The true outputs after each step, the inputs, and the steps."""

    y: np.ndarray
    u: np.ndarray
    steps: list


def run(name, controller, count, u0, load=lambda k: 0.0, noise=NOISE):
    """Run from rest under u0. `load` adds to the outputs."""
    plant, rng = heated(name)[0], np.random.default_rng(0)
    x = np.linalg.solve(np.eye(len(plant.A)) - plant.A, plant.B @ u0)
    controller.reset(u=u0)
    outputs, steps = [], []
    for k in range(count):
        steps.append(
            controller.step(plant.C @ x + load(k) + rng.uniform(-noise, noise, len(plant.C)))
        )
        x = plant.advance(x, steps[-1].u)
        outputs.append(plant.C @ x + load(k + 1))
    return Run(np.array(outputs), np.array([step.u for step in steps]), steps)
