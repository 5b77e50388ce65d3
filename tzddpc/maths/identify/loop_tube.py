"""The tube that a controller would keep, for a model whose offset follows the plant.

It serves to compare models and to describe them. A controller works out its own tube, for its own
limits, and no guarantee rests on this one.

On x = [y; memory], the model is x⁺ = A x + B u + L (b + ε) with b⁺ = b + λ ε. The input is
u = u_b + K (x − x_b), round a steady state [x_b; u_b] that is proportional to b. So a surprise has
a part that fades, and a part that stays in b, whose range is known.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.identify.basis import changes
from tzddpc.maths.identify.bound import Bounds
from tzddpc.maths.identify.gain import SLOWEST
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.model.model_set import ModelSet

_AGES = 2048  # leave under 0.01% of the slowest loop that is allowed
_THRIFTS = (1e-3, 1.0)  # on the inputs at rest: they cancel the offset, or share it with y
_LOAD = 0.5  # of half an input's range: the step of a load under which models are compared
_INPUTS = 0.3  # what the square of an input's tube counts: actuators reach beyond their log


class LoopTube(NamedTuple):
    """A gain on [y; memory], and its tube.

    Attributes
    ----------
    tubes : (p + m, 2) array
        The normalised half-widths of [y; u], at rest and in motion.
    loaded : (p,) array
        How much further a step of a load at the inputs takes each output.
    """

    K: Array
    tubes: Array
    loaded: Array

    @property
    def crowding(self) -> float:
        """One figure for the room that all this takes.

        Without the load, the longest step and the slowest offset would always win.
        """
        outputs, inputs = np.split(self.tubes[:, 1], [len(self.loaded)])
        return float(np.mean(outputs + self.loaded) + _INPUTS * np.mean(inputs**2))


class FollowingLoop:
    """A model whose offset follows the plant, under feedback.

    `plain` is its set with the offset held still, so that Q acts on φ.
    """

    def __init__(self, plain: ModelSet, signals: Signals, following: float, bounds: Bounds) -> None:
        self.plain = plain
        self.signals = signals
        self.following = following
        self.bands = bounds.bands
        self.offset_half = bounds.wander + bounds.models.noise
        self.A, self.B, _ = plain.split(plain.center)
        p, m, _ = signals.sizes
        picked = np.delete(np.eye(plain.n + m), np.s_[p : plain.n], axis=0)
        self.rows = picked / signals.scale[: p + m, None]
        self.rests = [self._rest(thrift) for thrift in _THRIFTS]
        self.load = self._load_spectrum()

    def best(self, gains: Iterable[Array]) -> LoopTube | None:
        """Return the gain that leaves most room, or None if none keeps the tube bounded."""
        found = [each for K in gains for each in self._tubes(K)]
        return min(found, key=lambda each: each.crowding, default=None)

    def _tubes(self, K: Array) -> Iterator[LoopTube]:
        """Yield the tube of this gain round each steady state, where it is bounded."""
        F = self.A + self.B @ K
        n, m = self.B.shape
        p = len(self.bands)
        if spectral_radius(F) > SLOWEST:
            return
        watched = np.vstack([self.rows, self.plain.Q[:-1, : n + m]])
        away = _powers(watched @ np.vstack([np.eye(n), K]), F)
        for rest in self.rests:
            # What a surprise does to y, u and ψ at each age: the part that fades, and all of it.
            fades = away @ (self.plain.L - self.following * rest[:n])
            whole = fades + self.following * watched @ rest
            motion = changes(whole[:, p + m :].T, self.following).T
            # A surprise moves ψ, which widens the band of the next ones.
            feedback = self.plain.R[:, :-1] @ np.abs(motion).sum(axis=0)
            if spectral_radius(feedback) >= 1:
                continue
            gain = np.abs(fades[:, : p + m]).sum(axis=0) @ np.linalg.inv(np.eye(p) - feedback)
            offset = np.abs(self.rows @ rest) @ self.offset_half
            spectrum = np.fft.rfft(whole[:, :p], 2 * _AGES, axis=0) @ self.load
            peaks = np.abs(np.fft.irfft(spectrum, axis=0)[:_AGES]).max(axis=0)
            yield LoopTube(K, gain @ self.bands + offset[:, None], _LOAD * peaks.max(axis=1))

    def _rest(self, thrift: float) -> Array:
        """Return the steady [x; u] for a unit of each b, with the least y and weighted u."""
        n, m = self.B.shape
        p = len(self.bands)
        balance = np.hstack([np.eye(n) - self.A, -self.B])
        some = np.linalg.lstsq(balance, self.plain.L)[0]
        free = np.linalg.svd(balance)[2][n:].T
        weighted = self.rows * np.repeat([1.0, thrift], [p, m])[:, None]
        return np.asarray(some - free @ np.linalg.lstsq(weighted @ free, weighted @ some)[0])

    def _load_spectrum(self) -> Array:
        """Return the transform of the surprises after a unit step of a load at each input."""
        p, m, _ = self.signals.sizes
        filters = self.A.copy()
        filters[:, :p] = 0.0  # the outputs are measured, so only the inputs' filters are misled
        pulses = _powers(self.rows[:p, : len(filters)], filters) @ self.B
        missed = np.cumsum(pulses, axis=0) * self.signals.scale[p : p + m]
        return np.fft.rfft(changes(missed.T, self.following).T, 2 * _AGES, axis=0)


def _powers(H: Array, F: Array) -> Array:
    """Return H F^j for each age j."""
    rows = H[None]
    while len(rows) < _AGES:
        rows = np.concatenate([rows, rows @ F])
        F = F @ F
    return rows
