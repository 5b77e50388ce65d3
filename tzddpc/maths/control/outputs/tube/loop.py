"""The model under a fixed gain u = K z + σ: what surprises and slow signals do to its rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.control.outputs.tube.series import TAIL, fading, forgetting

_LEAST_AGES = 256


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
        dynamics, rows = assumed.dynamics, assumed.rows if rows is None else rows
        n, moving, m = dynamics.size, dynamics.moving, dynamics.m
        F = np.hstack([dynamics.A + dynamics.B @ K, dynamics.B])[:moving]
        H = np.vstack([rows, np.pad(dynamics.Q, ((0, 0), (0, m)))])
        H[:, :n] += H[:, n:] @ K
        least = max(_LEAST_AGES, forgetting(dynamics.following)) + 2 * (
            n + assumed.settings.horizon
        )
        if (away := fading(H[:, :moving], F[:, :moving], least)) is None:
            return None
        rest, settled = np.zeros_like(F), H.copy()
        rest[:, moving:] = np.linalg.solve(np.eye(moving) - F[:, :moving], F[:, moving:])
        settled[:, :moving] = 0.0
        settled += H[:, :moving] @ rest
        settled[np.abs(settled) < 1e-12] = 0.0  # what is cancelled, or a change at rest
        loop = cls(assumed, K, rows, rest, away, settled)
        return loop if spectral_radius(loop.feedback.sum(axis=0) + TAIL) < 1 else None

    def response(self, cause: Array) -> tuple[Array, Array]:
        """Return the part of the response to a change of z that fades, and the part that stays."""
        size, moving = cause.shape[0], self.assumed.dynamics.moving
        distance = cause[:moving] - self.rest[:, :size] @ cause
        return self.away @ distance, self.settled[:, :size] @ cause

    @cached_property
    def to_surprise(self) -> tuple[Array, Array]:
        """The `response` to ε."""
        return self.response(self.assumed.dynamics.G)

    @cached_property
    def to_disturbance(self) -> tuple[Array, Array]:
        """The `response` to a step of d."""
        return self.response(self.assumed.dynamics.D)

    @cached_property
    def feedback(self) -> Array:
        """What a surprise adds to the bound on later ones, (age, p, p)."""
        kernel = self.assumed.dynamics.R @ np.abs(self.to_surprise[0][:, len(self.rows) :])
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
        assumed, own = self.assumed, np.s_[len(self.rows) :]
        fades, stays = self.to_disturbance[0][:, own], self.to_disturbance[1][own]
        disturbance, whole = assumed.disturbance, fades + stays
        to_middle = (np.abs(whole) + TAIL) * disturbance.half
        by_rate = disturbance.by_rate(fades) + 2 * np.abs(stays) * disturbance.half
        load = assumed.load.as_load(self.to_surprise[0][:, own], assumed.dynamics.following)
        moved = np.minimum(by_rate, disturbance.by_range(whole) + to_middle).sum(axis=2) + load.sum(
            2
        )
        return assumed.noise + np.maximum.accumulate(moved) @ assumed.dynamics.R.T

    @cached_property
    def reach(self) -> tuple[Array, Array]:
        """The half-width of each row in the long run, and what a lasting R |Q z| adds to it."""
        return np.sum(list(self.causes.values()), axis=0), self._gain

    @cached_property
    def causes(self) -> dict[str, Array]:
        """The parts of that half-width, by what they are for."""
        assumed, dynamics, own = self.assumed, self.assumed.dynamics, np.s_[: len(self.rows)]
        fades, stays = self.to_disturbance[0][:, own], self.to_disturbance[1][own]
        by_rate = assumed.disturbance.by_rate(fades)[-1] + np.abs(stays) * assumed.disturbance.half
        disturbance = np.minimum(by_rate, assumed.disturbance.by_range(fades + stays)[-1])
        pulses = self.to_surprise[0][:, own]
        load = assumed.load.as_load(pulses, dynamics.following)[-1].sum(axis=1)
        noise = (np.abs(pulses).sum(axis=0) + TAIL) @ dynamics.W
        shift = np.abs(self.settled[own, dynamics.b])
        loaded = assumed.load.half * (dynamics.following > 0)
        return {
            "the noise": noise,
            "the model's uncertainty": self._gain @ self.noise[-1] - noise,
            "the offset's wander": shift @ (assumed.offset.half - loaded),
            "the load": load + shift @ loaded,
            "the disturbances": disturbance.sum(axis=1),
        }

    @cached_property
    def _gain(self) -> Array:
        pulses = self.to_surprise[0][:, : len(self.rows)]
        return np.asarray((np.abs(pulses).sum(axis=0) + TAIL) @ self.amplification)
