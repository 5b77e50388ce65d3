"""The tube of a plan, for all time. docs/method.md has the proof.

A plan is u_t = K z_t + σ + v_t, with v_t = 0 from the horizon N on. Steps up to N have a row each.
Later ones share a row in windows that grow, and the last window has no end.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.tube.loop import TubeLoop
from tzddpc.maths.control.outputs.tube.series import TAIL, convolve, resolvent

_GROWTH = 1.5  # of a window over the one before; a tighter tube costs more rows
_SETTLED = 3e-3  # of its peak: from where a response is this small, one window holds the rest
_WORTHWHILE = 0.8  # of what the range of b does to a row


class OutputTube:
    """Each row of the loop lies in value w ± radius spread |terms w|, widened by `extent`.

    Here w = [v; σ; z; error]. `value` and `radius` run over (window, row, …), and `slow` over
    (3, window, row, p + q).
    """

    def __init__(self, loop: TubeLoop) -> None:
        self.loop, assumed = loop, loop.assumed
        dynamics, self.horizon = assumed.dynamics, assumed.settings.horizon
        m, sources = dynamics.m, len(assumed.envelopes.fade)
        sizes = [self.horizon * m, m, dynamics.size, sources]
        w = np.eye(sum(sizes))
        moves, sigma, state, error = np.split(w, np.cumsum(sizes)[:-1])
        path = []
        for move in [*moves.reshape(self.horizon, m, -1), 0 * sigma]:
            path.append(np.vstack([state, loop.K @ state + sigma + move]))
            state = np.hstack([dynamics.A, dynamics.B]) @ path[-1]
        self.path, h = np.array(path), len(loop.rows)

        # From N on, the plan fades from its distance to rest. In coordinates whose responses are
        # orthogonal, little is lost by bounding each on its own.
        end = np.vstack([self.path[-1, : dynamics.size], sigma])
        flat = loop.away[1:].reshape(-1, dynamics.moving)
        basis = np.linalg.eigh(flat.T @ flat)[1]
        self._distance = basis.T @ (end[: dynamics.moving] - loop.rest @ end)
        self._later = loop.away[1 : len(loop.away) - self.horizon] @ basis
        self.settled = loop.settled @ end
        self._left = np.abs(loop.away[len(self._later) + 1 :] @ basis).sum(axis=0) + TAIL

        uncertain = [*(dynamics.Q @ self.path[1:, : dynamics.size]), self.settled[h:]]
        self.terms = np.vstack([*uncertain, self._distance, error])
        self.spread = np.zeros(
            (len(uncertain) * dynamics.p + len(basis) + sources, len(self.terms))
        )
        blocks = np.kron(np.eye(len(uncertain)), dynamics.R)
        self.spread[: len(blocks), : blocks.shape[1]] = blocks
        self.spread[len(blocks) :, blocks.shape[1] :] = np.eye(len(basis) + sources)
        self._of_distance = np.s_[len(blocks) : len(blocks) + len(basis)]
        self.value, self.radius, self.slow = (
            np.stack(each, axis=-2) for each in zip(*map(self._row, range(h)), strict=True)
        )

    @cached_property
    def starts(self) -> Array:
        """The first step of each window."""
        sizes = np.abs(self._later).max(axis=(1, 2))
        lasts = np.flatnonzero(sizes >= _SETTLED * sizes.max())[-1] + 1
        starts = [0]
        while starts[-1] < lasts:
            starts.append(min(int(starts[-1] * _GROWTH) + 1, len(sizes) - 1, lasts))
            if starts[-1] == starts[-2]:
                starts.pop()
                break
        return np.append(np.arange(self.horizon + 1), self.horizon + 1 + np.array(starts))

    @cached_property
    def _band(self) -> tuple[Array, Array, Array]:
        """The bound on ε at each step, (step, p, cause), for a unit of each injection and for 1.

        Beside it, its sum over all time for the causes that fade, and its peak for those that last.
        """
        loop, N, envelopes = self.loop, self.horizon, self.loop.assumed.envelopes
        p, R, steps = loop.assumed.dynamics.p, loop.assumed.dynamics.R, len(loop.away)
        h, sources = len(loop.rows), np.s_[self._of_distance.stop : -1]
        causes = np.zeros((steps, p, len(self.spread) + 1))
        causes[1 : N + 1, :, : N * p] = np.eye(N * p).reshape(N, p, -1)
        causes[N + 1 :, :, N * p : (N + 1) * p] = np.eye(p)
        causes[N + 1 :, :, self._of_distance] = R @ np.abs(self._later[:, h:])
        ages = np.arange(steps - 1)[:, None, None]
        causes[1:, :, sources] = envelopes.on_surprise * envelopes.fade**ages
        causes[1:, :, -1] = loop.noise[:-1]
        total, peak = causes.sum(axis=0), np.zeros_like(causes[0])
        total[:, self._of_distance] += R @ self._left[h:]
        total[:, sources] = envelopes.on_surprise / (1 - envelopes.fade)
        peak[:, N * p : (N + 1) * p], peak[:, -1] = np.eye(p), loop.noise[-1]
        total[:, peak.any(axis=0)] = 0.0
        band = convolve(resolvent(loop.feedback), causes)
        return band, loop.amplification @ total, loop.amplification @ peak

    def _row(self, row: int) -> tuple[Array, Array, Array]:
        """Return one row's value, radius and slow parts in each window."""
        N, p = self.horizon, self.loop.assumed.dynamics.p
        radii, slow = zip(*(self._surprises(row, source) for source in range(p)), strict=True)
        radius, later = np.sum(radii, axis=0), self._later[:, row]
        middle, half = self._hull(later, self.starts[N + 1 :] - N - 1, self._left[row])
        radius[N + 1 :, self._of_distance] += half
        value = [self.loop.rows[row] @ self.path, self.settled[row] + middle @ self._distance]
        return (
            np.vstack(value),
            radius,
            np.concatenate([np.stack(slow, 2), self._disturbance(row)], 2),
        )

    def _surprises(self, row: int, source: int) -> tuple[Array, Array]:
        """Return what one output's surprises do: the radius for each injection, and `slow`.

        Either every surprise counts in full, or only the part of it that fades. What stays adds
        up to the change of b, which has a range.
        """
        loop, assumed, (band, total, peak) = self.loop, self.loop.assumed, self._band
        dynamics, own = assumed.dynamics, np.s_[source : source + 1]
        fades, stays = loop.to_surprise[0][:, row : row + 1], loop.to_surprise[1][row]

        def bound(pulses: Array) -> Array:
            sizes = np.abs(pulses[:, :, own])
            radius, gain = convolve(sizes, band[:, own])[:, 0], sizes.sum() + TAIL
            beyond = np.maximum(gain * total[source] - radius.sum(axis=0), 0) + gain * peak[source]
            radius = np.vstack([radius, beyond])
            radius[1:, -1] += assumed.load.as_load(pulses, dynamics.following)[:, 0, source]
            return radius

        ranged, shift = bound(fades), loop.settled[row, dynamics.b][source]
        if not stays[source]:
            ranged = self._peaks(ranged)
            return ranged[:, :-1], np.array([ranged[:, -1], ranged[:, -1], 0 * ranged[:, -1]])
        span, ages = abs(shift) * assumed.offset.half[source], np.arange(len(ranged))[:, None]
        ranged[:, -1] += span
        unsure = abs(shift) * assumed.envelopes.on_offset[source] * assumed.envelopes.fade**ages
        ranged[:, self._of_distance.stop : -1] += unsure
        ranged, whole = self._peaks(ranged), self._peaks(bound(fades + stays))
        # A bound that can hardly win is left out, as the radius must serve all that are kept.
        lead = whole[:, -1:] - ranged[:, -1:]
        lead[-1] = np.inf
        keep_whole, keep_ranged = lead <= _WORTHWHILE * span, lead > -_WORTHWHILE * span
        radius = np.maximum(whole * keep_whole, ranged * keep_ranged)[:, :-1]
        near = np.where(keep_whole[:, 0], whole[:, -1], np.inf)
        far = np.where(keep_ranged[:, 0], ranged[:, -1], np.inf)
        return radius, np.array([near, far, np.full(len(far), shift)])

    def _disturbance(self, row: int) -> Array:
        """Return `slow` for d.

        It is bounded by its rate; and by its range, or by that at rest and its rate on the way.
        """
        disturbance = self.loop.assumed.disturbance
        fades, stays = self.loop.to_disturbance[0][:, row], self.loop.to_disturbance[1][row]

        def peaks(bound: Array) -> Array:
            return self._peaks(np.vstack([0 * stays, bound]))

        middle, half = self._hull(np.vstack([-stays, fades]), self.starts, TAIL)
        near = peaks(disturbance.by_rate(fades + stays))
        near[-1] = np.inf
        ranged = peaks(disturbance.by_range(fades + stays)) + half * disturbance.half
        mixed = peaks(disturbance.by_rate(fades) + np.abs(stays) * disturbance.half)
        return np.array([near, np.minimum(ranged, mixed), stays + middle * (ranged <= mixed)])

    def _peaks(self, values: Array) -> Array:
        return np.maximum.reduceat(values, self.starts, axis=0)

    @staticmethod
    def _hull(values: Array, starts: Array, left: Array | float) -> tuple[Array, Array]:
        """Return the middle and half-width in each window, of values that end within ±left."""
        values = np.vstack([values, 0 * values[0] + left, 0 * values[0] - left])
        low, high = (each.reduceat(values, starts, axis=0) for each in (np.minimum, np.maximum))
        return (high + low) / 2, (high - low) / 2
