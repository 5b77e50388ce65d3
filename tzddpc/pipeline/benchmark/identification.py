"""What `identify` costs, and how often its intervals hold the true gain."""

import tracemalloc
from collections.abc import Iterator
from time import process_time

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.identify import identify
from tzddpc.pipeline.benchmark.outputs import PLANTS, record

EXPERIMENTS = ("random steps", "one step", "early step", "two steps", "short log", "one sine")
_KINDS = ("lag", "two lags", "resonance", "inverse response", "slow tail")


def random_trial(seed: int) -> tuple[str, Array, Array, Array]:
    """Return the name of an experiment, its y and u, and the plant's step response.

    The plant has a gain of 1, a time constant of 3 to 100 samples, and perhaps dead time. Half of
    the logs begin in motion, and a third have noise that is correlated in time.
    """
    rng = np.random.default_rng(seed)
    name = EXPERIMENTS[seed % len(EXPERIMENTS)]
    tau = float(np.exp(rng.uniform(np.log(3), np.log(100))))
    pulse = _pulse_response(rng, _KINDS[seed // len(EXPERIMENTS) % len(_KINDS)], tau)
    pulse = np.pad(pulse, (1 + int(tau * rng.uniform(0, 1.5) * rng.integers(2)), 0))
    u = _experiment(rng, name, tau)
    before = u[0] + rng.integers(2) * rng.uniform(-1, 1)
    y = before + np.convolve(u - before, pulse[: len(u)])[: len(u)]
    memory = np.exp(-2 / tau) if rng.integers(3) == 0 else 0.0
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=len(u)))
    share = np.exp(rng.uniform(np.log(0.002), np.log(0.04)))
    return name, y + share * np.ptp(y) * noise, u, np.cumsum(pulse)


def _pulse_response(rng: np.random.Generator, kind: str, tau: float) -> Array:
    t = np.arange(int(100 * tau))

    def lag(ratio: float) -> Array:
        return (1 - np.exp(-1 / (ratio * tau))) * np.exp(-t / (ratio * tau))

    if kind == "resonance":
        pulse = np.exp(-t * rng.uniform(0.1, 0.6) / tau) * np.sin((t + 0.5) / tau)
    elif kind == "two lags":
        pulse = np.convolve(lag(1), lag(rng.uniform(0.1, 0.9)))[: len(t)]
    elif kind == "inverse response":
        pulse = lag(1) - rng.uniform(0.2, 0.6) * lag(rng.uniform(0.1, 0.3))
    else:
        tail = rng.uniform(0.2, 1) * lag(rng.uniform(3, 8))
        pulse = lag(1) + tail if kind == "slow tail" else lag(1)
    return np.asarray(pulse / pulse.sum())


def _experiment(rng: np.random.Generator, name: str, tau: float) -> Array:
    lasts = rng.uniform(2, 4) if name == "short log" else rng.uniform(8, 30)
    t = np.arange(max(int(lasts * tau), 100))
    if name == "one sine":
        return np.sin(t / (tau * rng.uniform(0.2, 1.5)))
    if name in ("random steps", "short log"):
        hold = max(2, min(int(tau * rng.uniform(0.3, 2)), len(t) // 4))
        return np.repeat(rng.uniform(-1, 1, len(t)), hold)[: len(t)]
    first = rng.uniform(0.02, 0.06) if name == "early step" else rng.uniform(0.1, 0.5)
    second = first + rng.uniform(0.1, 0.4) if name == "two steps" else 1
    return rng.choice([-1.0, 1.0]) * ((first * len(t) <= t) & (t < second * len(t)))


def calibration(seeds: range) -> Iterator[dict[str, object]]:
    """Yield what `identify` states for each trial. A refusal or an open gain states nothing."""
    for seed in seeds:
        name, y, u, truth = random_trial(seed)
        try:
            model = identify(y, u)
        except InputError:
            model = None
        if model is None or model.gains is None or not np.isfinite(model.gains[1]).all():
            yield {"experiment": name, "stated": False}
            continue
        center, radius = (each.item() for each in model.gains)
        truth = truth[:: model.every]
        lower, upper = (each.ravel() for each in model.step_response(min(len(truth) - 1, 300)))
        inside = (lower <= truth[: len(lower)]) & (truth[: len(lower)] <= upper)
        figures = {"error": abs(center - 1), "radius": radius, "response": inside.mean()}
        yield {"experiment": name, "stated": True, "held": abs(center - 1) <= radius, **figures}


def calibration_table(trials: int) -> pd.DataFrame:
    """Count, for each kind of experiment, the intervals that hold the true gain."""
    found = pd.DataFrame(calibration(range(trials)))
    groups = [*found.groupby("experiment", sort=False), ("all", found)]
    return pd.DataFrame(
        {
            "experiment": name,
            "logs": len(each),
            "gains stated": each["stated"].sum(),
            "true gain inside": each["held"].sum(),
            "median error": each["error"].median(),
            "median half-width": each["radius"].median(),
            "share of the response inside": each["response"].mean(),
        }
        for name, each in groups
    )


def cost_table() -> pd.DataFrame:
    """Time `identify` with two inputs and two outputs; then repeat it to trace its memory."""
    rows = []
    for samples in (2000, 20_000, 200_000):
        log = record(PLANTS["tanks"], samples, 0, 0.02)[0]
        started = process_time()
        identify(log)
        seconds = process_time() - started
        tracemalloc.start()
        identify(log)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append({"samples": samples, "CPU seconds": seconds, "peak MB": peak / 1e6})
    return pd.DataFrame(rows)
