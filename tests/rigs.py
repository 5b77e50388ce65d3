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
