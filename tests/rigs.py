"""Simulated plants with outputs, their logs and their models, for the tests of each layer."""

from functools import cache

import numpy as np

import tzddpc as tz

tf = tz.Plant.from_transfer_function
TANKS = tz.Plant.from_continuous(
    [[-1 / 60, 0, 1 / 25, 0], [0, -1 / 90, 0, 1 / 30], [0, 0, -1 / 25, 0], [0, 0, 0, -1 / 30]],
    [[0.08, 0], [0, 0.06], [0, 0.05], [0.03, 0]],
    step=5.0,
    C=np.eye(2, 4),
)
PLANTS = {
    "dead time": tf([2], [60, 17, 1], step=1.0).delayed(8),
    "resonance": tf([1], [6.25, 0.5, 1], step=1.0),
    "inverse response": tf([-6, 1], [40, 13, 1], step=1.0),
    "integrator": tf([0.1], [4, 1, 0], step=1.0),
    "tanks": TANKS,
}


def record(plant, samples=1000, seed=0, hold=12, share=0.01, **options):
    """Return a log, and its sensor's noise: a share of half the range of the outputs."""
    m = plant.B.shape[1]
    options |= {"inputs": tz.Limits([-1] * m, [1] * m), "hold": hold, "seed": seed}
    exact = tz.generate_log(plant, samples, **options).trajectories[0]
    noise = share * np.ptp(exact.x, axis=0) / 2
    return tz.generate_log(plant, samples, sensor_noise=noise, **options), noise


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
