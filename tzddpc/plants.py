"""Nonlinear plants from textbooks of process control, each with a load that no sensor sees.

A config names one as in `plant: {source: "tzddpc.plants:Reactor", options: {load: {320: 1}}}`.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence
from math import exp, sin, sqrt
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.maths.arrays import Array

__all__ = ["Car", "Exchanger", "FourTanks", "Heater", "Reactor"]

Values = Sequence[float]
_SUBSTEPS = 4
_SETTLED = 300  # samples


class Process(ABC):
    """The plant ẋ = rates(x, u, load), whose first states are measured.

    It starts at rest under its `usual` input. `load` maps samples of the closed loop to a load from
    0 to 1, which holds until the next. The experiment has none.

    Attributes
    ----------
    step : float
        The time from one sample to the next.
    guess, usual : tuples
        About the state that the usual input leads to, and that input.
    delay : int
        The dead time of the inputs, in samples.
    """

    step: ClassVar[float]
    guess: ClassVar[Values]
    usual: ClassVar[Values]
    delay: ClassVar[int] = 0

    def __init__(self, load: Mapping[int | str, float] | None = None) -> None:
        self._schedule = {int(sample): float(size) for sample, size in (load or {}).items()}
        self.rest = np.array(self.guess, dtype=float)
        for _ in range(_SETTLED):
            self.rest = self.advance(self.rest, self.usual, 0.0)
        self.reset()

    @abstractmethod
    def rates(self, x: Values, u: Values, load: float) -> Values:
        """Return ẋ."""

    def reset(self, rng: np.random.Generator | None = None) -> None:
        """Go back to rest."""
        self._x = self.rest
        self._waiting = deque([self.usual] * self.delay)
        self._coming: dict[int, float] = {}
        self._load = 0.0
        self._time = 0

    def start_loop(self) -> None:
        """Let the load come."""
        self._coming = self._schedule

    def measure(self) -> Array:
        """Return the outputs, of which there are as many as inputs."""
        return self._x[: len(self.usual)]

    def apply(self, u: ArrayLike, d: None = None) -> None:
        """Go one sample on."""
        self._load = self._coming.get(self._time, self._load)
        self._waiting.append(np.asarray(u, dtype=float).tolist())
        self._x = self.advance(self._x, self._waiting.popleft(), self._load)
        self._time += 1

    def advance(self, x: Array, u: Values, load: float) -> Array:
        """Return the state one sample later, by the midpoint rule."""
        h = self.step / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            half = x + h / 2 * np.array(self.rates(x.tolist(), u, load))
            x = x + h * np.array(self.rates(half.tolist(), u, load))
        return x


class Reactor(Process):
    """An exothermic stirred tank, in minutes; the coolant sets its temperature. The feed warms."""

    step = 0.05
    guess = (315, 0.93)
    usual = (292.5,)

    def rates(self, x: Values, u: Values, load: float) -> Values:
        T, concentration = x
        reaction = 7.2e10 * exp(-8750 / T) * concentration
        heating = 350 + 5 * load - T + 209.2 * reaction + 2.092 * (u[0] - T)
        return heating, 1 - concentration - reaction


class FourTanks(Process):
    """Johansson's four tanks, in cm and seconds. A further stream runs into the first."""

    step = 5
    guess = (12, 13, 2, 1)
    usual = (3, 3)

    def rates(self, x: Values, u: Values, load: float) -> Values:
        out = [a * sqrt(1962 * max(h, 0)) for a, h in zip((0.071, 0.057) * 2, x, strict=True)]
        return (
            (out[2] - out[0] + 0.7 * 3.33 * u[0] + 1.0 * load) / 28,
            (out[3] - out[1] + 0.6 * 3.35 * u[1]) / 32,
            (0.4 * 3.35 * u[1] - out[2]) / 28,
            (0.3 * 3.33 * u[0] - out[3]) / 32,
        )


class Heater(Process):
    """A radiating heater and its slow sensor, in °C and seconds. The room warms."""

    step = 6
    guess = (45, 45)
    usual = (50,)

    def rates(self, x: Values, u: Values, load: float) -> Values:
        sensor, body = x
        room = 20 + 8 * load
        loss = 0.012 * (body - room) + 6.1e-11 * ((body + 273) ** 4 - (room + 273) ** 4)
        return (body - sensor) / 20, (0.01 * u[0] - loss) / 2


class Car(Process):
    """Åström and Murray's cruise control in fourth gear, in m/s. The road tips downhill."""

    step = 5
    guess = (22,)
    usual = (0.195,)

    def rates(self, x: Values, u: Values, load: float) -> Values:
        (speed,) = x
        force = 12 * 190 * u[0] * (1 - 0.4 * (12 * speed / 420 - 1) ** 2)
        return ((force - 0.5 * speed**2) / 1600 - 9.8 * (0.01 - sin(0.005 * load)),)


class Exchanger(Process):
    """Steam heats a stream through a wall, in °C and seconds. The stream slows down."""

    step = 2
    guess = (58, 90)
    usual = (0.35,)
    delay = 5

    def rates(self, x: Values, u: Values, load: float) -> Values:
        outlet, wall = x
        flow = 0.05 * (1 - 0.15 * load)
        passed = 0.06 * (wall - outlet)
        return flow * (20 - outlet) + passed, 0.15 * u[0] * (130 - wall) - passed
