"""How far inside their limits the tracker lets the rows rest. Nothing is guaranteed by it."""

from __future__ import annotations

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.gain import BACKOFF, has_tube
from tzddpc.maths.control.outputs.problem import Problem
from tzddpc.maths.control.outputs.tube.slow import extent
from tzddpc.maths.control.outputs.tube.tube import OutputTube

_REACTION = 2  # steps after the delay, in which a plan can hardly turn an output round
_BLIND_STEPS = 4096  # of a plant's own response; one that needs more does not settle
_FURTHEST = 100.0  # half-ranges, which no input reaches


class Resting:
    """Margins to the limits, in the controller's units.

    Attributes
    ----------
    near, clear : arrays
        For each output row: as a rule, and while the tube fits nowhere.
    blind : array
        For each output row: `near`, and what the offset's whole range does to it without feedback.
    on_error : (rows, sources) array
        The most that each error of the memory adds to the tube of each output row.
    on_band : (h, len(Q)) array
        What a lasting |Q z| adds to each row's tube. It is zero where Q z fades at rest.
    spare : float
        The room that a recovery aims to leave beside the tube, so that a plan exists before the
        plant has come to rest. `spares` has it for each row that has a tube, (h,).
    """

    def __init__(self, tube: OutputTube, safety: Problem) -> None:
        self._assumed = assumed = tube.loop.assumed
        self._safety = safety
        dynamics = assumed.dynamics
        outputs = assumed.of_outputs
        margins = extent(tube.slow[:, :, outputs], np.zeros((2, 1)))[0]
        soon = dynamics.least_delay + _REACTION
        self.near = margins[min(soon, tube.horizon)] + 2 * BACKOFF
        self.clear = margins.max(axis=0) + self.near
        self.blind = self.near + self._without_feedback(assumed.rows[outputs, dynamics.y])
        self.on_error = tube.radius[:, outputs, -len(assumed.envelopes.fade) :].max(axis=0)
        self.on_band = tube.loop.on_band @ dynamics.R
        if dynamics.following:
            self.on_band[:] = 0.0
        self.spare = float(self.near.min(initial=1.0))
        self.spares = np.where(has_tube(tube.loop), self.spare, 0.0)

    def inside(self, bounds: Array, margin: Array) -> Array:
        """Return the outputs' bounds moved in, at most to their middle, and none for the rest."""
        own = self._assumed.of_outputs
        moved = np.full(bounds.shape, np.inf)
        moved[:, own] = bounds[:, own] - np.minimum(margin, bounds[:, own].mean(axis=0))
        return moved

    def unseen(self, error: Array) -> Array:
        """Return the outputs' margin while a reading is lost. It grows to `blind`."""
        return np.asarray(np.minimum(self.near + self.on_error @ error, self.blind))

    def is_past_blind(self, error: Array) -> bool:
        """Say whether these errors cost a plan more room than the offset's whole range needs."""
        return bool((self.near + self.on_error @ error > self.blind).any())

    def tube(self, z: Array, gap: Array) -> Array:
        """Return the most that the tube of a plan at rest takes of each bound, and `spare`."""
        taken = np.zeros(self._assumed.bounds.size + 1)
        np.maximum.at(taken, self._safety.sides, extent(self._safety.slow, gap))
        lasting = self.on_band @ np.abs(self._assumed.dynamics.Q @ z)
        return np.asarray(taken[:-1].reshape(2, -1) + lasting + self.spares)

    def _without_feedback(self, normals: Array) -> Array:
        assumed = self._assumed
        dynamics = self._assumed.dynamics
        own = np.s_[: dynamics.memory.stop]
        A = dynamics.A[own, own]
        pulse = np.eye(own.stop, dynamics.p)
        size = assumed.offset.half + assumed.noise + assumed.load.ahead_of_bar(dynamics.following)
        total = np.zeros(len(normals))
        for _ in range(_BLIND_STEPS):
            total += np.abs(normals @ pulse[dynamics.y]) @ size
            pulse = A @ pulse
            if not BACKOFF**2 < np.abs(pulse).max() < 1 / BACKOFF**2:
                break
        return np.minimum(total, _FURTHEST)
