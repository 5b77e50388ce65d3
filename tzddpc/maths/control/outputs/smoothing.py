"""The tracker's own estimate of the offset, which passes less of the sensor's noise to the inputs.

The model's offset b follows the plant at a fixed pace, as the proof needs. While the surprises are
white, a long average is the better estimate. So the tracker averages for as long as b stays as
near to that average as white noise would leave it. When b strays further there is a real load, and
the tracker takes b itself until that has caught up. Nothing is guaranteed by any of this.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.observer import LOAD_GAIN, Reading

_DEVIATIONS = 3.0  # of b under white noise, beyond which it is taken to follow a real load
_CATCHING_UP = 3.0  # time constants of b
_SLOWEST = 16.0  # time constants of b, in the longest average

SCATTER_GAIN = 1 / 32
"""The share of each new step that goes into the estimate of the noise."""

FIRST_SCATTER = 0.25
"""That estimate at the start, over the model's bound on the noise."""


class Average(NamedTuple):
    """The estimate for one output, in the controller's units.

    Attributes
    ----------
    offset : float
        What the tracker takes for b.
    age : float
        The steps since a load was last seen, as far as they count.
    residual : float
        The last y − θ φ.
    scatter : float
        The mean size of that residual's change in a step. A slow load adds next to nothing to it.
    """

    offset: float
    age: float
    residual: float
    scatter: float


class Smoother:
    """Carries an `Average` for each output from step to step.

    Attributes
    ----------
    wait : float
        For how many steps after a load b is used as it is.
    shortest, longest : float
        The steps that are averaged after that wait, and in the end.
    tolerance : float
        How far b may be from the average, over the scatter.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        gain = dynamics.following or LOAD_GAIN
        self.shortest = 1 / gain
        self.longest = _SLOWEST / gain
        self.wait = _CATCHING_UP / gain
        # Gaussian noise has a scatter of 2 / √π deviations, and a low-pass keeps this share of one.
        self.tolerance = _DEVIATIONS * math.sqrt(gain / (2 - gain)) * math.sqrt(math.pi) / 2
        self._noise = dynamics.W.tolist()
        z = np.eye(dynamics.size)
        residuals = z[dynamics.y] - dynamics.theta @ z[dynamics.phi]
        self._signals = np.stack([z[dynamics.b], residuals], axis=1)

    def update(self, averages: tuple[Average, ...] | None, reading: Reading) -> tuple[Average, ...]:
        """Take in a reading. On so few numbers, Python's own floats are quicker than NumPy."""
        signals = self._signals.dot(reading.estimate.z).tolist()
        if averages is None:
            return tuple(
                Average(b, 0.0, residual, FIRST_SCATTER * noise)
                for (b, residual), noise in zip(signals, self._noise, strict=True)
            )
        sound = reading.whole and reading.y_fits
        updated = []
        for (offset, age, before, scatter), (b, residual), noise in zip(
            averages, signals, self._noise, strict=True
        ):
            age = min(age + 1, self.wait + self.longest - self.shortest)
            if age > self.wait:
                offset += (residual - offset) / (self.shortest + age - self.wait)
            else:
                offset = b
            if not sound or abs(b - offset) > self.tolerance * scatter:
                offset = b
                age = 0.0
            if sound:
                scatter += SCATTER_GAIN * (min(abs(residual - before), noise) - scatter)
            updated.append(Average(offset, age, residual, scatter))
        return tuple(updated)
