"""Example logs, from a simulated heater with a sensor on it and another a little way off."""

from pathlib import Path

import numpy as np

from tzddpc.files.storage.atomic import write_atomically
from tzddpc.maths.data.plant import Plant

HEATER = Plant.from_continuous(
    [[-0.012, 0.003], [0.006, -0.011]], [[0.005], [0.0]], 1.0, offset=[0.189, 0.105]
)
"""Two temperatures in °C that rest at 21, driven by a power in per cent, sampled each second."""

_SECONDS = 3000
_HOLD = 60
_DROPPED = 1234


def write_example_log(path: str | Path, seed: int) -> None:
    """Write a log with a units row, timing jitter, a coarse sensor and one dropped sample."""
    rng = np.random.default_rng(seed)
    power = np.repeat(rng.integers(0, 11, _SECONDS // _HOLD) * 10.0, _HOLD)
    x = np.array([21.0, 21.0])
    lines = ["time,T1,T2,power", "s,°C,°C,%"]
    for t, u in enumerate(power):
        if t != _DROPPED:
            lines.append(f"{t + rng.uniform(0, 0.03):.2f},{x[0]:.1f},{x[1]:.1f},{u:.0f}")
        x = HEATER.advance(x, np.array([u])) + rng.uniform(-0.02, 0.02, 2)
    write_atomically(path, "\n".join([*lines, ""]).encode())
