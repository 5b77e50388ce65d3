"""All that a controller assumes of the plant, and the rows that it must keep within bounds."""

from __future__ import annotations

from functools import cached_property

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
    """

    def __init__(self, dynamics: Dynamics, wander: Array, settings: OutputSettings) -> None:
        self.dynamics, self.wander, self.settings = dynamics, wander, settings
        signals, every = dynamics.signals, dynamics.structure.every
        self._mean, self._scale = signals.split(signals.mean), signals.split(signals.scale)
        (y, u, d), middle = self._scale, self._mean[2]

        self.output_load = _load(settings.load, settings.load_rate, y, every)
        self.input_load = _load(settings.input_load, settings.input_load_rate, u, 1)
        self.load, band = equivalent_load(dynamics, self.output_load, self.input_load)
        self.noise = dynamics.W + band
        low, high = signals.split(signals.low)[2], signals.split(signals.high)[2]
        if settings.disturbances is not None:
            low, high = settings.disturbances.interval_hull()
        hull = (low - middle) / d, (high - middle) / d
        rate = settings.disturbance_rate
        self.disturbance = SlowSignal.of(hull, None if rate is None else rate * every / d)

        z, u = np.split(np.eye(dynamics.size + dynamics.m), [dynamics.size])
        outputs, inputs = self._normals(settings.outputs, 0), self._normals(settings.inputs, 1)
        changes = (u - z[dynamics.last])[np.isfinite(self._rate)]
        self.rows = np.vstack([outputs[0] @ z[dynamics.y], inputs[0] @ u, changes])
        first, second = len(outputs[0]), len(outputs[0]) + len(inputs[0])
        self.of_outputs, self.of_inputs = slice(first), slice(first, second)
        self.of_rates, self.units = slice(second, len(self.rows)), np.append(outputs[1], inputs[1])
        self.bounds = self.bounds_of(settings.outputs, settings.inputs)
        # The offset takes in errors of gain, which grow with the distance from the log.
        hulls = self.hull(settings.outputs, 0), self.hull(settings.inputs, 1)
        reach = min(np.abs(each).max() for each in hulls)
        roam = (wander / y + dynamics.W) * max(1.0, reach)
        half = roam + self.load.half if dynamics.following else np.zeros(dynamics.p)
        self.offset = OffsetRange(dynamics.offset + self.load.middle, half)

    @cached_property
    def envelopes(self) -> Envelopes:
        """How errors of the memory fade."""
        return Envelopes.of(self.dynamics)

    def declared_load(self) -> tuple[Array, Array, Array]:
        """Return the load's two bounds and its largest change in a step, in the user's units."""
        return _in_units(self.output_load, self._scale[0])

    def declared_input_load(self) -> tuple[Array, Array, Array]:
        """Return the same of the load at the inputs, with its largest change in a sample."""
        return _in_units(self.input_load, self._scale[1])

    def row_name(self, row: int) -> tuple[str, float]:
        """Return what one of the `rows` is in the user's terms, and its unit."""
        signals = self.dynamics.signals
        if row >= self.of_rates.start:
            i = int(self.rows[row, self.dynamics.size :].argmax())
            return f"the change of {signals.inputs[i]}", float(self._scale[1][i])
        if row < self.of_inputs.start:
            factors, names = self.settings.outputs.matrix[row], signals.outputs
        else:
            factors, names = self.settings.inputs.matrix[row - self.of_inputs.start], signals.inputs
        terms = zip(factors, names, strict=True)
        text = " + ".join(name if a == 1 else f"{a:.3g} {name}" for a, name in terms if a)
        return text, float(self.units[row])

    def hull(self, limits: Limits, kind: int) -> Array:
        """Return the corners of limits of y (0) or u (1); the log's where a side is open."""
        signals = self.dynamics.signals
        corners = np.array(limits.interval_hull())
        logged = [signals.split(each)[kind] for each in (signals.low, signals.high)]
        return (
            np.where(np.abs(corners) < 1e100, corners, logged) - self._mean[kind]
        ) / self._scale[kind]

    @np.errstate(over="ignore")  # a huge bound may well become none
    def bounds_of(self, outputs: Limits, inputs: Limits) -> Array:
        """Return `bounds` for other limits on the same rows. Those of y are rounded inwards."""
        parts = []
        for kind, limits in enumerate((outputs, inputs)):
            middle = limits.matrix @ self._mean[kind]
            rounding = 8 * EPS * np.abs(limits.matrix) @ np.abs(self._mean[kind]) * (kind == 0)
            parts.append(np.array([limits.upper - middle, middle - limits.lower]) - rounding)
        rates = self._rate[np.isfinite(self._rate)]
        return np.hstack([np.hstack(parts) / self.units, [rates, rates]])

    @property
    def _rate(self) -> Array:
        rate = self.settings.rate
        return (np.inf if rate is None else rate) / self._scale[1]

    def _normals(self, limits: Limits, kind: int) -> tuple[Array, Array]:
        rows = limits.matrix * self._scale[kind]
        units = np.abs(rows).sum(axis=1)
        return rows / units[:, None], units


def _load(limits: Limits | None, rate: Array | None, unit: Array, samples: int) -> SlowSignal:
    """Return a declared load in the controller's units, with its rate over so many samples."""
    low, high = (0 * unit, 0 * unit) if limits is None else limits.interval_hull()
    return SlowSignal.of((low / unit, high / unit), None if rate is None else rate * samples / unit)


def _in_units(load: SlowSignal, unit: Array) -> tuple[Array, Array, Array]:
    return (load.middle - load.half) * unit, (load.middle + load.half) * unit, load.rate * unit
