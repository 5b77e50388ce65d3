"""All that a controller assumes of the plant, and the rows that it must keep within bounds."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

import numpy as np

from tzddpc.maths.arrays import EPS, Array
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.tube.loads import equivalent_load
from tzddpc.maths.control.outputs.tube.memory_error import Envelopes
from tzddpc.maths.control.outputs.tube.offset import OffsetRange
from tzddpc.maths.control.outputs.tube.slow import SlowSignal
from tzddpc.maths.sets.limits import Limits


class Assumptions:
    """A model with its load, its disturbances and its limits.

    Attributes
    ----------
    output_load, input_load, disturbance : SlowSignal
        The loads as they were declared, and the measured disturbances. The rate of `input_load`
        is over a sample of the log, and the others' over a step.
    load : SlowSignal
        ℓ: what those loads together add to y − θ φ.
    noise : (p,) array
        W, and what those loads add to R |Q ψ|.
    offset : OffsetRange
        The range of b, the load included. It has no width if b is fixed.
    rows : (h, len(z) + m) array
        The limited outputs, the limited inputs and their changes, as maps of [z; u]. The slices
        `of_outputs`, `of_inputs` and `of_rates` say which are which.
    bounds : (2, h) array
        The upper bound of each row, and that of its negative.
    units : array
        What a unit of each row of the outputs and of the inputs is in the log's units.
    """

    def __init__(self, dynamics: Dynamics, wander: Array, settings: OutputSettings) -> None:
        self.dynamics = dynamics
        self.wander = wander
        self.settings = settings
        signals = dynamics.signals
        every = dynamics.structure.every
        self._mean = signals.split(signals.mean)
        self._scale = signals.split(signals.scale)
        scale = self._scale

        self.output_load = _load(settings.load, settings.load_rate, scale.y, samples=every)
        self.input_load = _load(settings.input_load, settings.input_load_rate, scale.u, samples=1)
        self.load, band = equivalent_load(dynamics, self.output_load, self.input_load)
        self.noise = dynamics.W + band
        self.disturbance = self._disturbance()

        z, u = np.split(np.eye(dynamics.size + dynamics.m), [dynamics.size])
        y_normals, y_units = _normals(settings.outputs, scale.y)
        u_normals, u_units = _normals(settings.inputs, scale.u)
        changes = (u - z[dynamics.last])[np.isfinite(self._rate)]
        self.rows = np.vstack([y_normals @ z[dynamics.y], u_normals @ u, changes])
        self.units = np.append(y_units, u_units)
        self.of_outputs = slice(0, len(y_units))
        self.of_inputs = slice(len(y_units), len(self.units))
        self.of_rates = slice(len(self.units), len(self.rows))
        self.bounds = self.bounds_of(settings.outputs, settings.inputs)

        # The offset takes in errors of gain, which grow with the distance from the log.
        hulls = self._hull(settings.outputs, "y"), self.input_hull(settings.inputs)
        reach = min(np.abs(each).max() for each in hulls)
        roam = (wander / scale.y + dynamics.W) * max(1.0, reach)
        half = roam + self.load.half if dynamics.following else np.zeros(dynamics.p)
        self.offset = OffsetRange(dynamics.offset + self.load.middle, half)

    @cached_property
    def envelopes(self) -> Envelopes:
        """How errors of the memory fade."""
        return Envelopes.of(self.dynamics)

    def declared_load(self) -> tuple[Array, Array, Array]:
        """Return the load's two bounds and its largest change in a step, in the user's units."""
        return _in_units(self.output_load, self._scale.y)

    def declared_input_load(self) -> tuple[Array, Array, Array]:
        """Return the same of the load at the inputs, with its largest change in a sample."""
        return _in_units(self.input_load, self._scale.u)

    def row_name(self, row: int) -> tuple[str, float]:
        """Return what one of the `rows` is in the user's terms, and its unit."""
        signals = self.dynamics.signals
        if row >= self.of_rates.start:
            i = int(self.rows[row, self.dynamics.size :].argmax())
            return f"the change of {signals.inputs[i]}", float(self._scale.u[i])
        if row < self.of_inputs.start:
            factors = self.settings.outputs.matrix[row]
            names = signals.outputs
        else:
            factors = self.settings.inputs.matrix[row - self.of_inputs.start]
            names = signals.inputs
        terms = zip(factors, names, strict=True)
        text = " + ".join(name if a == 1 else f"{a:.3g} {name}" for a, name in terms if a)
        return text, float(self.units[row])

    def input_hull(self, limits: Limits) -> Array:
        """Return the corners of some limits of u, (2, m); the log's where a side is open."""
        return self._hull(limits, "u")

    @np.errstate(over="ignore")  # a huge bound may well become none
    def bounds_of(self, outputs: Limits, inputs: Limits) -> Array:
        """Return `bounds` for other limits on the same rows. Those of y are rounded inwards."""
        rounding = 8 * EPS * np.abs(outputs.matrix) @ np.abs(self._mean.y)
        of_outputs = _about(outputs, self._mean.y) - rounding
        of_inputs = _about(inputs, self._mean.u)
        rates = self._rate[np.isfinite(self._rate)]
        return np.hstack([np.hstack([of_outputs, of_inputs]) / self.units, [rates, rates]])

    @property
    def _rate(self) -> Array:
        rate = self.settings.rate
        return (np.inf if rate is None else rate) / self._scale.u

    def _hull(self, limits: Limits, kind: Literal["y", "u"]) -> Array:
        signals = self.dynamics.signals
        low, mean, high, scale = (
            getattr(signals.split(each), kind)
            for each in (signals.low, signals.mean, signals.high, signals.scale)
        )
        corners = np.array(limits.interval_hull())
        return np.asarray((np.where(np.abs(corners) < 1e100, corners, [low, high]) - mean) / scale)

    def _disturbance(self) -> SlowSignal:
        """Return the range and the rate of d. Its range is the log's unless one is declared."""
        signals = self.dynamics.signals
        mean, scale = self._mean.d, self._scale.d
        low, high = signals.split(signals.low).d, signals.split(signals.high).d
        if self.settings.disturbances is not None:
            low, high = self.settings.disturbances.interval_hull()
        rate = self.settings.disturbance_rate
        if rate is not None:
            rate = rate * self.dynamics.structure.every / scale
        return SlowSignal.of(((low - mean) / scale, (high - mean) / scale), rate)


def _normals(limits: Limits, scale: Array) -> tuple[Array, Array]:
    """Return the limits' rows for normalised signals, each with a 1-norm of 1, and their units."""
    rows = limits.matrix * scale
    units = np.abs(rows).sum(axis=1)
    return rows / units[:, None], units


def _about(limits: Limits, mean: Array) -> Array:
    """Return the room above and below the mean in each row, (2, rows)."""
    middle = limits.matrix @ mean
    return np.array([limits.upper - middle, middle - limits.lower])


def _load(limits: Limits | None, rate: Array | None, unit: Array, samples: int) -> SlowSignal:
    """Return a declared load in the controller's units, with its rate over so many samples."""
    low, high = (0 * unit, 0 * unit) if limits is None else limits.interval_hull()
    return SlowSignal.of((low / unit, high / unit), None if rate is None else rate * samples / unit)


def _in_units(load: SlowSignal, unit: Array) -> tuple[Array, Array, Array]:
    return (load.middle - load.half) * unit, (load.middle + load.half) * unit, load.rate * unit
