"""Simulated plants with outputs, their logs and their models, for the tests of each layer."""

from functools import cache

import numpy as np

import tzddpc as tz
from tzddpc.pipeline.benchmark import outputs

PLANTS, tf = outputs.PLANTS, tz.Plant.from_transfer_function


def record(plant, samples=1000, seed=0, share=0.01, **options):
    """Return a log, and its sensor's noise: a share of half the range of the outputs."""
    return outputs.record(plant, samples, seed, share, **options)


@cache
def learnt(name):
    """Return the log of one of the plants, its sensor's noise, and its model."""
    log, noise = record(PLANTS[name])
    return log, noise, tz.identify(log)


def under_feedback(plant, gain, dither, samples=1500, seed=0, load=0.0, noise=0.01):
    """Return y and u, with u = dither − gain · y and a drifting load on the input."""
    rng, x, drift, rows = np.random.default_rng(seed), np.zeros(len(plant.A)), 0.0, []
    for step in np.repeat(rng.uniform(-dither, dither, samples), 10)[:samples]:
        y = (plant.C @ x)[0] + rng.uniform(-noise, noise)
        rows.append((y, u := step - gain * y))
        drift = 0.95 * drift + rng.uniform(-load, load)
        x = plant.advance(x, np.array([u + drift]))
    return np.array(rows).T


AIMS = (0.4, 2.0, -2.0, -0.4)  # the set-points in turn, over the limit


def trial(plant, model, noise, seed, steps):
    """Visit set-points within and beyond limits at 0.6 of the data's range, `steps` for each.

    The inputs may go to ±2, as the resonant plant's limit is out of reach within ±1.
    """
    signals, (p, m, _) = model.signals, model.signals.sizes
    middle, width = (signals.low + signals.high)[:p] / 2, 0.6 * signals.scale[:p]
    n = len(plant.A)
    rest = np.linalg.lstsq(
        np.block([[np.eye(n) - plant.A, -plant.B], [plant.C, plant.D]]),
        np.append(np.zeros(n), middle),
    )[0]
    limits = tz.Limits(middle - width, middle + width), tz.Limits([-2] * m, [2] * m)
    run = tz.simulate_outputs(
        plant,
        tz.OutputController(model, *limits),
        len(AIMS) * steps,
        x0=rest[:n],
        u0=rest[n:],
        sensor_noise=noise,
        references={i * steps: middle + aim * width for i, aim in enumerate(AIMS)},
        seed=seed,
    )
    if run.error is not None:
        raise run.error
    settled = run.exact[1:].reshape(len(AIMS), steps, p)[:, steps // 2 :].mean(axis=1) - middle
    aims = np.array(AIMS)[:, None]
    beyond = np.abs(aims[:, 0]) > 1
    return {
        "violations": run.violations(*limits),
        "alarms": int(np.sum(~run.as_predicted)),
        "offset": float(np.abs((settled - aims * width) / noise)[~beyond].max()),
        "rest": float((settled / width * np.sign(aims))[beyond].min()),
    }
