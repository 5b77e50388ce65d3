"""How the controllers of identified models do on known plants."""

from typing import Any

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.record import generate_log
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.simulation.outputs import simulate_outputs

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
_SAMPLES, _NOISE, _LIMIT = 2000, 0.02, 0.6
_AIMS = (0.4, 2.0, -2.0, -0.4)  # the set-points in turn, over the limit


def record(
    plant: Plant, samples: int, seed: int, share: float, hold: int = 12, **options: Any
) -> tuple[Log, Array]:
    """Return a log of steps within ±1, and its sensors' noise: a share of half of y's range."""
    m = plant.B.shape[1]
    options |= {"inputs": Limits([-1] * m, [1] * m), "hold": hold, "seed": seed}
    noise = share * np.ptp(generate_log(plant, samples, **options).trajectories[0].x, axis=0) / 2
    return generate_log(plant, samples, sensor_noise=noise, **options), noise


def trial(
    plant: Plant, model: OutputModel, noise: Array, seed: int, steps: int = 150
) -> dict[str, float]:
    """Visit set-points within and beyond limits at 0.6 of the data's range, `steps` for each.

    The inputs may go to ±2, as the resonant plant's limit is out of reach within ±1.
    """
    signals, (p, m, _) = model.signals, model.signals.sizes
    middle, width = (signals.low + signals.high)[:p] / 2, _LIMIT * signals.scale[:p]
    n = len(plant.A)
    rest = np.linalg.lstsq(
        np.block([[np.eye(n) - plant.A, -plant.B], [plant.C, plant.D]]),
        np.append(np.zeros(n), middle),
    )[0]
    limits = Limits(middle - width, middle + width), Limits([-2] * m, [2] * m)
    run = simulate_outputs(
        plant,
        OutputController(model, *limits),
        len(_AIMS) * steps,
        x0=rest[:n],
        u0=rest[n:],
        sensor_noise=noise,
        references={i * steps: middle + aim * width for i, aim in enumerate(_AIMS)},
        seed=seed,
    )
    if run.error is not None:
        raise run.error
    settled = run.exact[1:].reshape(len(_AIMS), steps, p)[:, steps // 2 :].mean(axis=1) - middle
    aims = np.array(_AIMS)[:, None]
    beyond = np.abs(aims[:, 0]) > 1
    return {
        "violations": run.violations(*limits),
        "alarms": int(np.sum(~run.as_predicted)),
        "offset": float(np.abs((settled - aims * width) / noise)[~beyond].max()),
        "rest": float((settled / width * np.sign(aims))[beyond].min()),
    }
