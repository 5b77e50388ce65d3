"""The model under a fixed gain u = K z + σ: what surprises and slow signals do to its rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.control.outputs.tube.series import TAIL, fading, forgetting

_LEAST_AGES = 256


class Response(NamedTuple):
    """A response: what `fades` of it, (age, row, cause), and what `stays`, (row, cause)."""

    fades: Array
    stays: Array

    def of_rows(self, rows: slice | int) -> Response:
        """Return the response of these rows alone."""
        return Response(self.fades[:, rows], self.stays[rows])


@dataclass(frozen=True, eq=False)
class TubeLoop:
    """Responses of the given rows, and then of the rows Q z, over all ages.

    Attributes
    ----------
    rest : (moving, len(z) + m) array
        Where the moving states come to rest, as a map of [z; σ].
    away : (age, row, moving) array
        The response to their distance from there.
    settled : (row, len(z) + m) array
        Where the rows come to rest.
    """

    assumed: Assumptions
    K: Array
    rows: Array
    rest: Array
    away: Array
    settled: Array

    @classmethod
    def of(cls, assumed: Assumptions, K: Array, rows: Array | None = None) -> TubeLoop | None:
        """Close the loop, or return None unless it is stable for every model."""
        dynamics = assumed.dynamics
        rows = assumed.rows if rows is None else rows
        n = dynamics.size
        moving = dynamics.moving
        m = dynamics.m
        # The next moving states, and all the rows, as maps of [z; σ].
        F = np.hstack([dynamics.A + dynamics.B @ K, dynamics.B])[:moving]
        H = np.vstack([rows, np.pad(dynamics.Q, ((0, 0), (0, m)))])
        H[:, :n] += H[:, n:] @ K
        least = max(_LEAST_AGES, forgetting(dynamics.following))
        least += 2 * (n + assumed.settings.horizon)
        if (away := fading(H[:, :moving], F[:, :moving], least)) is None:
            return None
        rest = np.zeros_like(F)
        settled = H.copy()
        rest[:, moving:] = np.linalg.solve(np.eye(moving) - F[:, :moving], F[:, moving:])
        settled[:, :moving] = 0.0
        settled += H[:, :moving] @ rest
        settled[np.abs(settled) < 1e-12] = 0.0  # what is cancelled, or a change at rest
        loop = cls(assumed, K, rows, rest, away, settled)
        return loop if spectral_radius(loop.feedback.sum(axis=0) + TAIL) < 1 else None

    def response(self, cause: Array) -> Response:
        """Return the response to a change of z along each column of `cause`."""
        size = cause.shape[0]
        distance = cause[: self.assumed.dynamics.moving] - self.rest[:, :size] @ cause
        return Response(fades=self.away @ distance, stays=self.settled[:, :size] @ cause)

    @property
    def of_rows(self) -> slice:
        """Where the given rows are in a response."""
        return slice(len(self.rows))

    @property
    def of_band(self) -> slice:
        """Where the rows Q z are in a response."""
        return slice(len(self.rows), None)

    @cached_property
    def to_surprise(self) -> Response:
        """The response to ε."""
        return self.response(self.assumed.dynamics.G)

    @cached_property
    def to_disturbance(self) -> Response:
        """The response to a step of d."""
        return self.response(self.assumed.dynamics.D)

    @cached_property
    def feedback(self) -> Array:
        """What a surprise adds to the bound on later ones, (age, p, p)."""
        kernel = self.assumed.dynamics.R @ np.abs(self.to_surprise.fades[:, self.of_band])
        kernel[0] = 0.0  # Q z holds no y or b, so this is rounding
        return kernel

    @cached_property
    def amplification(self) -> Array:
        """The factor, (p, p), by which that feedback raises a lasting bound."""
        total = self.feedback.sum(axis=0) + TAIL * self.assumed.dynamics.R.sum(axis=1)[:, None]
        return np.abs(np.linalg.inv(np.eye(len(total)) - total))

    @cached_property
    def noise(self) -> Array:
        """The bound on ε, (age, p), from W and from what the slow signals do to Q z."""
        assumed = self.assumed
        disturbance = assumed.disturbance
        fades, stays = self.to_disturbance.of_rows(self.of_band)
        whole = fades + stays
        by_rate = disturbance.by_rate(fades) + 2 * np.abs(stays) * disturbance.half
        by_range = disturbance.by_range(whole) + (np.abs(whole) + TAIL) * disturbance.half
        pulses = self.to_surprise.fades[:, self.of_band]
        by_load = assumed.load.as_load(pulses, assumed.dynamics.following)
        moved = np.minimum(by_rate, by_range).sum(axis=2) + by_load.sum(axis=2)
        return assumed.noise + np.maximum.accumulate(moved) @ assumed.dynamics.R.T

    @cached_property
    def half_widths(self) -> Array:
        """The half-width of each row's tube in the long run, if the plan keeps Q z at zero."""
        return np.asarray(np.sum(list(self.causes.values()), axis=0))

    @cached_property
    def on_band(self) -> Array:
        """What a lasting unit of the bound on each surprise adds to that half-width, (row, p)."""
        pulses = self.to_surprise.fades[:, self.of_rows]
        return np.asarray((np.abs(pulses).sum(axis=0) + TAIL) @ self.amplification)

    @cached_property
    def causes(self) -> dict[str, Array]:
        """The parts of that half-width, by what they are for."""
        assumed = self.assumed
        dynamics = assumed.dynamics
        fades, stays = self.to_disturbance.of_rows(self.of_rows)
        by_rate = assumed.disturbance.by_rate(fades)[-1] + np.abs(stays) * assumed.disturbance.half
        by_range = assumed.disturbance.by_range(fades + stays)[-1]
        pulses = self.to_surprise.fades[:, self.of_rows]
        load = assumed.load.as_load(pulses, dynamics.following)[-1].sum(axis=1)
        noise = (np.abs(pulses).sum(axis=0) + TAIL) @ dynamics.W
        # Where b follows the plant, its range holds the load's, and the rows' rest moves with it.
        shift = np.abs(self.settled[self.of_rows, dynamics.b])
        loaded = assumed.load.half if dynamics.following else np.zeros(dynamics.p)
        return {
            "the noise": noise,
            "the model's uncertainty": self.on_band @ self.noise[-1] - noise,
            "the offset's wander": shift @ (assumed.offset.half - loaded),
            "the load": load + shift @ loaded,
            "the disturbances": np.minimum(by_rate, by_range).sum(axis=1),
        }
