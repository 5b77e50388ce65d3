"""All that a controller assumes of the plant, and the rows that it must keep within bounds."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tzddpc.maths.arrays import EPS, Array
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.tube.memory_error import Envelopes
from tzddpc.maths.control.outputs.tube.slow import SlowSignal
from tzddpc.maths.sets.limits import Limits


class Assumptions:
    """A model with its load, its disturbances and its limits.

    Attributes
    ----------
    load, disturbance : SlowSignal
        The unmeasured load, and the measured disturbances.
    offset_half : (p,) array
        Half the range of b, the load included; zero if b is fixed.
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
        (y, _, d), middle = self._scale, self._mean[2]

        def per_step(rate: Array | None, scale: Array) -> Array | None:
            return None if rate is None else rate * every / scale

        low, high = (0 * y, 0 * y) if settings.load is None else settings.load.interval_hull()
        self.load = SlowSignal.of((low / y, high / y), per_step(settings.load_rate, y))
        low, high = signals.split(signals.low)[2], signals.split(signals.high)[2]
        if settings.disturbances is not None:
            low, high = settings.disturbances.interval_hull()
        hull = (low - middle) / d, (high - middle) / d
        self.disturbance = SlowSignal.of(hull, per_step(settings.disturbance_rate, d))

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
        self.offset_half = (roam + self.load.half) * dynamics.structure.drift

    @cached_property
    def envelopes(self) -> Envelopes:
        """How errors of the memory fade."""
        return Envelopes.of(self.dynamics)

    def declared_load(self) -> tuple[Array, Array, Array]:
        """Return the load's two bounds and its largest change in a step, in the user's units."""
        load, unit = self.load, self._scale[0]
        return (load.middle - load.half) * unit, (load.middle + load.half) * unit, load.rate * unit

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
