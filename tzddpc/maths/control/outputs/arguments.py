"""Checking what a running controller is given, and going between the log's units and its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array, as_rows, as_shaped, as_wish, is_vector
from tzddpc.maths.control.outputs.observer import ABSURD
from tzddpc.maths.identify.signals import Signals

BEYOND = 0.2
"""By this share of its range, a signal is clearly outside the log."""

SAME = 1e-7
"""By so much of half its range, an input may differ from its plan's. The tube allows for it."""


class Arguments:
    """The slices `y`, `u` and `d` part a row of all signals."""

    def __init__(self, signals: Signals) -> None:
        self._p, self._m, self._q = p, m, _ = signals.sizes
        self.y = slice(p)
        self.u = slice(p, p + m)
        self.d = slice(p + m, None)
        self._mean = signals.mean
        self._scale = signals.scale
        self._means = signals.split(self._mean)
        self._scales = signals.split(self._scale)
        # Clipped here, a value is still absurd, and cannot overflow.
        self._most = signals.mean + [[-2 * ABSURD], [2 * ABSURD]] * signals.scale
        extra = 2 * BEYOND * signals.scale
        self.usual = [
            each[: p + m].tolist() for each in (signals.low - extra, signals.high + extra)
        ]
        self.rounding = SAME * self._scales.u + 4 * np.spacing(np.abs(self._means.u))
        self._nothing = np.empty(0), np.empty((0, 0))
        self._references = self._nothing

    def outputs(self, y: Any, *, allow_missing: bool) -> Array:
        """Return y, with NaN for a lost reading if that is allowed."""
        if is_vector(y, self._p):
            return np.array(y)
        values = as_shaped(y, "the measured outputs y", (self._p,))
        if not allow_missing and not np.isfinite(values).all():
            raise InputError(
                f"the measured outputs y must be finite, but are {values.tolist()}. To bridge "
                "lost readings, build the controller with allow_missing=True"
            )
        return values

    def disturbance(self, d: Any) -> tuple[Array, Array]:
        """Return the present d, and the forecast after it, normalised."""
        if d is None and not self._q:
            return self._nothing
        rows = self.disturbance_rows(d)
        return rows[0], self._scaled(rows[1:], self.d)

    def disturbance_rows(self, d: Any) -> Array:
        """Return the present d and the forecast as rows, in the log's units."""
        q = self._q
        if d is None:
            raise InputError(f"the model has {q} measured disturbances: call step(y, d)")
        rows = np.atleast_2d(as_rows(d, "d (the measured disturbances)", q))
        if not len(rows):
            raise InputError("d needs at least one row: the disturbances as measured now")
        return rows

    def applied(self, u: Any) -> Array | None:
        """Return the input that was in force, if it is told."""
        if u is None:
            return None
        return np.clip(as_array(u, "applied", self._m), *self._most[:, self.u])

    def wanted(self, u: Any) -> Array | None:
        """Return the wanted input, which need not be finite."""
        return None if u is None else as_wish(u, self._m)

    def bounded(self, rows: Array) -> Array:
        """Return rows of all signals without a value that could overflow."""
        return np.asarray(np.minimum(np.maximum(rows, self._most[0]), self._most[1]))

    def normalised(self, rows: Array) -> Array:
        """Return rows of all signals in the controller's units."""
        return (self.bounded(rows) - self._mean) / self._scale

    def references(self, schedule: Array, count: int) -> Array:
        """Return the first so many set-points in the controller's units. Most steps repeat them."""
        if schedule is not self._references[0]:
            self._references = schedule, self._scaled(schedule[:count], self.y)
        return self._references[1]

    def relative(self, u: Array) -> Array:
        """Return an input in the controller's units."""
        return (u - self._means.u) / self._scales.u

    def relative_wanted(self, wanted: Array, in_force: Array, far: float) -> Array:
        """Return a wanted input in the controller's units. Where it is no number, it is to hold."""
        near = np.clip(self._scaled(wanted, self.u), in_force - far, in_force + far)
        return np.where(np.isnan(near), in_force, near)

    def is_same(self, u: Array, planned: Array) -> bool:
        """Say whether an input is a planned one but for rounding, both in the log's units."""
        return u is planned or bool((np.abs(u - planned) <= self.rounding).all())

    def input(self, u: Array) -> Array:
        """Return an input in the log's units."""
        return self._means.u + self._scales.u * u

    def load(self, offset: Array) -> Array:
        """Return a change of the offset in the log's units."""
        return self._scales.y * offset

    def is_outside(self, y: Array, u: Array) -> bool:
        """Say whether an output or an input is clearly outside the log's range."""
        values = zip(y.tolist() + u.tolist(), *self.usual, strict=True)
        return any(value < low or value > high for value, low, high in values)

    def _scaled(self, values: Array, part: slice) -> Array:
        """Return values of one part of the signals in the controller's units."""
        low, high = self._most[:, part]
        return (np.minimum(np.maximum(values, low), high) - self._mean[part]) / self._scale[part]
