"""The tube of a plan, for all time. docs/method.md has the proof.

A plan is u_t = K z_t + σ + v_t, with v_t = 0 from the horizon N on. Steps up to N have a row each.
Later ones share a row in windows that grow, and the last window has no end.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.loop import Loop
from tzddpc.maths.control.outputs.series import TAIL, convolve, resolvent

_GROWTH = 1.5  # of a window over the one before; a tighter tube costs more rows
_SETTLED = 3e-3  # of its peak: from where a response is this small, one window holds the rest


class Tube:
    """Each row of the loop lies in value w ± (margin + radius spread |terms w|) in each window.

    Here w = [v; σ; z; gap; doubt], and `gap` leads from b and d to the middle of their ranges.
    `value`, `margin` and `radius` have the window as their first axis, and the row as their second.
    """

    def __init__(self, loop: Loop) -> None:
        self.loop, world = loop, loop.world
        dynamics, self.horizon = world.dynamics, world.settings.horizon
        m, sources = dynamics.m, len(world.doubt.fade)
        sizes = [self.horizon * m, m, dynamics.size, dynamics.p, dynamics.q, sources]
        w = np.eye(sum(sizes))
        moves, self.sigma, state, *self._gaps, doubt = np.split(w, np.cumsum(sizes)[:-1])
        path = []
        for move in [*moves.reshape(self.horizon, m, -1), 0 * self.sigma]:
            path.append(np.vstack([state, loop.K @ state + self.sigma + move]))
            state = np.hstack([dynamics.A, dynamics.B]) @ path[-1]
        self.path, h = np.array(path), len(loop.rows)

        # From N on, the plan fades from its distance to rest. In coordinates whose responses are
        # orthogonal, little is lost by bounding each on its own.
        end = np.vstack([self.path[-1, : dynamics.size], self.sigma])
        flat = loop.away[1:].reshape(-1, dynamics.moving)
        basis = np.linalg.eigh(flat.T @ flat)[1]
        self._distance = basis.T @ (end[: dynamics.moving] - loop.rest @ end)
        self._later = loop.away[1 : len(loop.away) - self.horizon] @ basis
        self.settled = loop.settled @ end
        self._left = np.abs(loop.away[len(self._later) + 1 :] @ basis).sum(axis=0) + TAIL

        doubts = [*(dynamics.Q @ self.path[1:, : dynamics.size]), self.settled[h:]]
        self.terms = np.vstack([*doubts, self._distance, doubt])
        self.spread = np.zeros((len(doubts) * dynamics.p + len(basis) + sources, len(self.terms)))
        blocks = np.kron(np.eye(len(doubts)), dynamics.R)
        self.spread[: len(blocks), : blocks.shape[1]] = blocks
        self.spread[len(blocks) :, blocks.shape[1] :] = np.eye(len(basis) + sources)
        self._of_distance = np.s_[len(blocks) : len(blocks) + len(basis)]
        self.value, self.margin, self.radius = (
            np.stack(each, axis=1) for each in zip(*map(self._row, range(h)), strict=True)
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
        loop, N, doubt = self.loop, self.horizon, self.loop.world.doubt
        p, R, steps = loop.world.dynamics.p, loop.world.dynamics.R, len(loop.away)
        h, sources = len(loop.rows), np.s_[self._of_distance.stop : -1]
        causes = np.zeros((steps, p, len(self.spread) + 1))
        causes[1 : N + 1, :, : N * p] = np.eye(N * p).reshape(N, p, -1)
        causes[N + 1 :, :, N * p : (N + 1) * p] = np.eye(p)
        causes[N + 1 :, :, self._of_distance] = R @ np.abs(self._later[:, h:])
        ages = np.arange(steps - 1)[:, None, None]
        causes[1:, :, sources] = doubt.on_surprise * doubt.fade**ages
        causes[1:, :, -1] = loop.noise[:-1]
        total, peak = causes.sum(axis=0), np.zeros_like(causes[0])
        total[:, self._of_distance] += R @ self._left[h:]
        total[:, sources] = doubt.on_surprise / (1 - doubt.fade)
        peak[:, N * p : (N + 1) * p], peak[:, -1] = np.eye(p), loop.noise[-1]
        total[:, peak.any(axis=0)] = 0.0
        band = convolve(resolvent(loop.feedback), causes)
        return band, loop.amplification @ total, loop.amplification @ peak

    def _row(self, row: int) -> tuple[Array, Array, Array]:
        """Return one row's value, margin and radius in each window."""
        radius, of_offset = self._surprises(row)
        margin, of_weather = self._weather(row)
        N, later = self.horizon, self._later[:, row]
        middle, half = self._hull(later, self.starts[N + 1 :] - N - 1, self._left[row])
        radius[N + 1 :, self._of_distance] += half
        value = np.vstack(
            [self.loop.rows[row] @ self.path, self.settled[row] + middle @ self._distance]
        )
        value += of_offset @ self._gaps[0] + of_weather @ self._gaps[1]
        return value, margin + radius[:, -1], radius[:, :-1]

    def _surprises(self, row: int) -> tuple[Array, Array]:
        """Return the radius for each injection and for 1, and the factor on the gap of b.

        Either every surprise counts in full, or only the part of it that fades. What stays adds
        up to the change of b, which has a range. Each window takes the smaller bound.
        """
        loop, world, (band, total, peak) = self.loop, self.loop.world, self._band
        fades, stays = loop.to_surprise[0][:, row : row + 1], loop.to_surprise[1][row]

        def bound(pulses: Array) -> Array:
            radius, gain = convolve(np.abs(pulses), band)[:, 0], np.abs(pulses).sum(axis=0)[0] + TAIL
            beyond = np.maximum(gain @ total - radius.sum(axis=0), 0.0) + gain @ peak
            radius = np.vstack([radius, beyond])
            radius[1:, -1] += world.load.as_load(pulses, world.dynamics.following)[:, 0]
            return radius

        ranged, settled = bound(fades), loop.settled[row, world.dynamics.b]
        if not stays.any():
            return self._peaks(ranged), np.zeros((len(self.starts), len(stays)))
        ages = np.arange(len(ranged))[:, None]
        ranged[:, -1] += loop.from_offset[row]
        unsure = np.abs(settled) @ world.doubt.on_offset * world.doubt.fade**ages
        ranged[:, self._of_distance.stop : -1] += unsure
        ranged, whole = self._peaks(ranged), self._peaks(bound(fades + stays))
        by_range = ranged[:, -1:] < whole[:, -1:]
        by_range[-1] = True
        return np.where(by_range, ranged, whole), by_range * settled

    def _weather(self, row: int) -> tuple[Array, Array]:
        """Return the margin for d, and the factor on its gap.

        It is bounded by its rate, by its range, or by its range at rest and its rate on the way.
        """
        weather = self.loop.world.weather
        fades, stays = self.loop.to_weather[0][:, row], self.loop.to_weather[1][row]
        whole = fades + stays

        def peaks(bound: Array) -> Array:
            return self._peaks(np.vstack([0 * stays, bound]))

        middle, half = self._hull(np.vstack([-stays, fades]), self.starts, TAIL)
        bounds = np.array(
            [
                peaks(weather.by_rate(whole)),
                peaks(weather.by_range(whole)) + half * weather.half,
                peaks(weather.by_rate(fades) + np.abs(stays) * weather.half),
            ]
        )
        bounds[0, -1] = np.inf
        factors = np.array([0 * middle, middle + stays, 0 * middle + stays])
        best = bounds.argmin(axis=0)[None]
        return bounds.min(axis=0).sum(axis=1), np.take_along_axis(factors, best, axis=0)[0]

    def _peaks(self, values: Array) -> Array:
        return np.maximum.reduceat(values, self.starts, axis=0)

    @staticmethod
    def _hull(values: Array, starts: Array, left: Array | float) -> tuple[Array, Array]:
        """Return the middle and half-width in each window, of values that end within ±left."""
        values = np.vstack([values, 0 * values[0] + left, 0 * values[0] - left])
        low, high = (each.reduceat(values, starts, axis=0) for each in (np.minimum, np.maximum))
        return (high + low) / 2, (high - low) / 2
