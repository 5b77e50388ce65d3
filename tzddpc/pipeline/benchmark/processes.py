"""Nonlinear plants from textbooks of process control, each with a load that no sensor sees."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import exp, sin, sqrt

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.maths.arrays import Array

Values = Sequence[float]
_NOISE = 0.005  # a sensor's standard deviation, over the span of its limits
_SUBSTEPS = 4


@dataclass(frozen=True)
class Process:
    """The plant ẋ = rates(x, u, load), whose first states are measured. The load is from 0 to 1.

    Attributes
    ----------
    step : float
        The time from one sample to the next.
    settling : int
        About the samples that a step response takes.
    x : guess at the state that the middle input leads to
    inputs, limits : (2, m) and (2, p) arrays
        The actuators' range, and the limits of the outputs.
    delay : int
        The dead time of the inputs, in samples.
    """

    rates: Callable[[Values, Values, float], Values]
    step: float
    settling: int
    x: Values
    inputs: Array
    limits: Array
    delay: int = 0

    @property
    def span(self) -> Array:
        """The distance between each output's limits."""
        return np.asarray(self.limits[1] - self.limits[0])

    @cached_property
    def rest(self) -> Array:
        """The state under the middle input, without a load."""
        x = np.array(self.x, float)
        for _ in range(5 * self.settling):
            x = self.advance(x, self.inputs.mean(axis=0), 0.0)
        return x

    def advance(self, x: Array, u: Array, load: float) -> Array:
        """Return the state one sample later, by the midpoint rule."""
        h, held = self.step / _SUBSTEPS, u.tolist()
        for _ in range(_SUBSTEPS):
            half = x + h / 2 * np.array(self.rates(x.tolist(), held, load))
            x = x + h * np.array(self.rates(half.tolist(), held, load))
        return x

    def run(
        self, law: Callable[[int, Array], Array], loads: ArrayLike, seed: Sequence[int] = (0,)
    ) -> tuple[Array, Array, Array]:
        """From rest, apply u = law(sample, y). Return the exact and the measured outputs, and u."""
        x, rng, p = self.rest, np.random.default_rng(seed), len(self.span)
        waiting, rows = deque([self.inputs.mean(axis=0)] * self.delay), []
        for t, load in enumerate(np.asarray(loads).tolist()):
            y = x[:p] + _NOISE * self.span * rng.standard_normal(p)
            waiting.append(law(t, y))
            rows.append((x[:p], y, waiting[-1]))
            x = self.advance(x, waiting.popleft(), load)
        exact, measured, u = map(np.array, zip(*rows, strict=True))
        return exact, measured, u

    def record(self, samples: int, seed: int) -> tuple[Array, Array]:
        """Return y and u of an experiment without a load: random steps of random lengths."""
        rng = np.random.default_rng(seed)
        holds = rng.integers(self.settling // 8, self.settling, samples)
        levels = rng.uniform(self.inputs[0], self.inputs[1], (samples, self.inputs.shape[1]))
        u = levels[np.searchsorted(np.cumsum(holds), np.arange(samples), "right")]
        return self.run(lambda t, y: u[t], np.zeros(samples), (seed, 0))[1:]

    def response(self, change: ArrayLike, loads: Array) -> Array:
        """Return what a step from the middle input, and these loads, add to the outputs."""
        exact = self.run(lambda t, y: self.inputs.mean(axis=0) + change, loads)[0]
        return np.asarray(exact - exact[0])


def _reactor(x: Values, u: Values, load: float) -> Values:
    """An exothermic stirred tank, in minutes; the coolant sets its temperature. The feed warms."""
    T, concentration = x
    reaction = 7.2e10 * exp(-8750 / T) * concentration
    return 350 + 5 * load - T + 209.2 * reaction + 2.092 * (u[0] - T), 1 - concentration - reaction


def _tanks(x: Values, u: Values, load: float) -> Values:
    """Johansson's four tanks, in cm and seconds. A further stream runs into the first."""
    out = [a * sqrt(1962 * max(h, 0)) for a, h in zip((0.071, 0.057) * 2, x, strict=True)]
    return (
        (out[2] - out[0] + 0.7 * 3.33 * u[0] + 1.0 * load) / 28,
        (out[3] - out[1] + 0.6 * 3.35 * u[1]) / 32,
        (0.4 * 3.35 * u[1] - out[2]) / 28,
        (0.3 * 3.33 * u[0] - out[3]) / 32,
    )


def _heater(x: Values, u: Values, load: float) -> Values:
    """A radiating heater and its slow sensor, in °C and seconds. The room warms."""
    sensor, body = x
    room = 20 + 8 * load
    loss = 0.012 * (body - room) + 6.1e-11 * ((body + 273) ** 4 - (room + 273) ** 4)
    return (body - sensor) / 20, (0.01 * u[0] - loss) / 2


def _car(x: Values, u: Values, load: float) -> Values:
    """Åström and Murray's cruise control in fourth gear, in m/s. The road tips downhill."""
    (speed,) = x
    force = 12 * 190 * u[0] * (1 - 0.4 * (12 * speed / 420 - 1) ** 2)
    return ((force - 0.5 * speed**2) / 1600 - 9.8 * (0.01 - sin(0.005 * load)),)


def _exchanger(x: Values, u: Values, load: float) -> Values:
    """Steam heats a stream through a wall, in °C and seconds. The stream slows down."""
    outlet, wall = x
    flow, passed = 0.05 * (1 - 0.15 * load), 0.06 * (wall - outlet)
    return flow * (20 - outlet) + passed, 0.15 * u[0] * (130 - wall) - passed


PROCESSES = {
    "reactor": Process(
        _reactor, 0.05, 40, (315, 0.93), np.array([[285.0], [300]]), np.array([[311.0], [320]])
    ),
    "four tanks": Process(
        _tanks, 5, 50, (12, 13, 2, 1), np.array([[2.0, 2], [4, 4]]), np.array([[9.0, 9], [16, 16]])
    ),
    "heater": Process(_heater, 6, 60, (45, 45), np.array([[0.0], [100]]), np.array([[35.0], [58]])),
    "car": Process(_car, 5, 60, (22,), np.array([[0.11], [0.28]]), np.array([[17.0], [27]])),
    "exchanger": Process(
        _exchanger, 2, 50, (58, 90), np.array([[0.1], [0.6]]), np.array([[50.0], [62]]), delay=5
    ),
}
