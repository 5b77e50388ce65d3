"""Linear plants with outputs, and their logs."""

from typing import Any

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.record import generate_log
from tzddpc.maths.sets.limits import Limits

_tf = Plant.from_transfer_function
PLANTS = {
    "dead time": _tf([2], [60, 17, 1], step=1.0).delayed(8),
    "resonance": _tf([1], [6.25, 0.5, 1], step=1.0),
    "inverse response": _tf([-6, 1], [40, 13, 1], step=1.0),
    "integrator": _tf([0.1], [4, 1, 0], step=1.0),
    "tanks": Plant.from_continuous(
        [[-1 / 60, 0, 1 / 25, 0], [0, -1 / 90, 0, 1 / 30], [0, 0, -1 / 25, 0], [0, 0, 0, -1 / 30]],
        [[0.08, 0], [0, 0.06], [0, 0.05], [0.03, 0]],
        step=5.0,
        C=np.eye(2, 4),
    ),
}


def record(
    plant: Plant, samples: int, seed: int, share: float, hold: int = 12, **options: Any
) -> tuple[Log, Array]:
    """Return a log of steps within ±1, and its sensors' noise: a share of half of y's range."""
    m = plant.B.shape[1]
    options |= {"inputs": Limits([-1] * m, [1] * m), "hold": hold, "seed": seed}
    noise = share * np.ptp(generate_log(plant, samples, **options).trajectories[0].x, axis=0) / 2
    return generate_log(plant, samples, sensor_noise=noise, **options), noise
