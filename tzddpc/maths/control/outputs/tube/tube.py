"""The tube of a plan, for all time. docs/method.md has the proof.

A plan is u_t = K z_t + σ + v_t, with v_t = 0 from the horizon N on. Steps up to N have a row each.
Later ones share a row in windows that grow, and the last window has no end.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.tube.loop import TubeLoop
from tzddpc.maths.control.outputs.tube.series import TAIL, convolve, resolvent

_GROWTH = 1.5  # of a window over the one before; a tighter tube costs more rows
_SETTLED = 3e-3  # of its peak: from where a response is this small, one window holds the rest
_WORTHWHILE = 0.8  # of what the range of b does to a row


class _Band(NamedTuple):
    """The bound on ε, for a unit of each injection and last for 1.

    Attributes
    ----------
    steps : (step, p, cause) array
    total, peak : (p, cause) arrays
        Its sum over all time for the causes that fade, and its largest value for those that last.
    """

    steps: Array
    total: Array
    peak: Array


class _Row(NamedTuple):
    """One row's part of the tube's arrays of the same names."""

    value: Array
    radius: Array
    slow: Array


class OutputTube:
    """Each row of the loop lies in value w ± radius spread |terms w|, widened by `extent`.

    Here w = [v; σ; z; error]. The entries of spread |terms w| are the *injections*, which are all
    that the tube's width takes from the plan. They are, in this order:

    1. R |Q z| at each of the N steps, and at rest;
    2. the plan's distance from rest at step N, along each axis of a basis;
    3. the errors of the memory.

    Attributes
    ----------
    value, radius : (window, row, …) arrays
    slow : (3, window, row, p + q) array
    path : (N + 1, len(z) + m, len(w)) array
        [z; u] at each step of the plan, without surprises.
    settled : (row, len(w)) array
        Where the rows, and then Q z, come to rest.
    """

    def __init__(self, loop: TubeLoop) -> None:
        self.loop = loop
        dynamics = loop.assumed.dynamics
        self.horizon = N = loop.assumed.settings.horizon
        sources = len(loop.assumed.envelopes.fade)
        sizes = [N * dynamics.m, dynamics.m, dynamics.size, sources]
        moves, sigma, state, error = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        path = []
        for move in [*moves.reshape(N, dynamics.m, -1), np.zeros_like(sigma)]:
            path.append(np.vstack([state, loop.K @ state + sigma + move]))
            state = np.hstack([dynamics.A, dynamics.B]) @ path[-1]
        self.path = np.array(path)

        # From N on, the plan fades from its distance to rest. In coordinates whose responses are
        # orthogonal, little is lost by bounding each on its own.
        end = np.vstack([self.path[-1, : dynamics.size], sigma])
        flat = loop.away[1:].reshape(-1, dynamics.moving)
        _, basis = np.linalg.eigh(flat.T @ flat)
        self.settled = loop.settled @ end
        self._distance = basis.T @ (end[: dynamics.moving] - loop.rest @ end)
        # The response to that distance after step N, and a bound on all that follows its last age.
        self._later = loop.away[1 : len(loop.away) - N] @ basis
        self._left = np.abs(loop.away[len(self._later) + 1 :] @ basis).sum(axis=0) + TAIL

        uncertain = [*(dynamics.Q @ self.path[1:, : dynamics.size]), self.settled[loop.of_band]]
        self.terms = np.vstack([*uncertain, self._distance, error])
        self.spread = block_diag(*[dynamics.R] * len(uncertain), np.eye(len(basis) + sources))
        ends = np.cumsum([0, N * dynamics.p, dynamics.p, len(basis), sources]).tolist()
        self._of_steps, self._of_rest, self._of_distance, self._of_errors = starmap(
            slice, pairwise(ends)
        )
        rows = [self._row(row) for row in range(len(loop.rows))]
        self.value = np.stack([row.value for row in rows], axis=-2)
        self.radius = np.stack([row.radius for row in rows], axis=-2)
        self.slow = np.stack([row.slow for row in rows], axis=-2)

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
    def _band(self) -> _Band:
        """Work out β of docs/method.md: its own causes first, and then their feedback."""
        loop = self.loop
        N = self.horizon
        envelopes = loop.assumed.envelopes
        p = loop.assumed.dynamics.p
        R = loop.assumed.dynamics.R
        steps = len(loop.away)

        causes = np.zeros((steps, p, len(self.spread) + 1))
        causes[1 : N + 1, :, self._of_steps] = np.eye(N * p).reshape(N, p, -1)
        causes[N + 1 :, :, self._of_rest] = np.eye(p)
        causes[N + 1 :, :, self._of_distance] = R @ np.abs(self._later[:, loop.of_band])
        ages = np.arange(steps - 1)[:, None, None]
        causes[1:, :, self._of_errors] = envelopes.on_surprise * envelopes.fade**ages
        causes[1:, :, -1] = loop.noise[:-1]

        peak = np.zeros_like(causes[0])
        peak[:, self._of_rest] = np.eye(p)
        peak[:, -1] = loop.noise[-1]
        total = causes.sum(axis=0)
        total[:, self._of_distance] += R @ self._left[loop.of_band]
        total[:, self._of_errors] = envelopes.on_surprise / (1 - envelopes.fade)
        total[:, peak.any(axis=0)] = 0.0
        return _Band(
            steps=convolve(resolvent(loop.feedback), causes),
            total=loop.amplification @ total,
            peak=loop.amplification @ peak,
        )

    def _row(self, row: int) -> _Row:
        """Return one row's value, radius and slow parts in each window."""
        N = self.horizon
        outputs = range(self.loop.assumed.dynamics.p)
        radii, of_offsets = zip(*(self._surprises(row, each) for each in outputs), strict=True)
        later_starts = self.starts[N + 1 :] - N - 1
        middle, half = self._hull(self._later[:, row], later_starts, self._left[row])
        radius = np.sum(radii, axis=0)
        radius[N + 1 :, self._of_distance] += half
        planned = self.loop.rows[row] @ self.path
        later = self.settled[row] + middle @ self._distance
        return _Row(
            value=np.vstack([planned, later]),
            radius=radius,
            slow=np.concatenate([np.stack(of_offsets, axis=2), self._disturbance(row)], axis=2),
        )

    def _surprises(self, row: int, output: int) -> tuple[Array, Array]:
        """Return what one output's surprises do: the radius for each injection, and `slow`.

        There are two bounds. In the *whole* one, every surprise counts in full. In the *ranged*
        one, only the part of it that fades does. What stays adds up to the change of b, which has
        a range. Each has a column for each injection, and a last one for what does not depend on
        the plan.
        """
        loop = self.loop
        assumed = loop.assumed
        fades = loop.to_surprise.fades[:, row : row + 1]
        stays = loop.to_surprise.stays[row]
        ranged = self._sum_of_surprises(fades, output)
        if not stays[output]:
            ranged = self._peaks(ranged)
            constant = ranged[:, -1]
            return ranged[:, :-1], np.array([constant, constant, np.zeros_like(constant)])

        shift = loop.settled[row, assumed.dynamics.b][output]
        span = abs(shift) * assumed.offset.half[output]
        ages = np.arange(len(ranged))[:, None]
        unsure = abs(shift) * assumed.envelopes.on_offset[output] * assumed.envelopes.fade**ages
        ranged[:, -1] += span
        ranged[:, self._of_errors] += unsure
        ranged = self._peaks(ranged)
        whole = self._peaks(self._sum_of_surprises(fades + stays, output))

        # A bound that can hardly win is left out, as the radius must serve all that are kept.
        lead = whole[:, -1:] - ranged[:, -1:]
        lead[-1] = np.inf  # the whole bound grows without end
        keep_whole = lead <= _WORTHWHILE * span
        keep_ranged = lead > -_WORTHWHILE * span
        radius = np.maximum(np.where(keep_whole, whole, 0.0), np.where(keep_ranged, ranged, 0.0))
        near = np.where(keep_whole[:, 0], whole[:, -1], np.inf)
        far = np.where(keep_ranged[:, 0], ranged[:, -1], np.inf)
        return radius[:, :-1], np.array([near, far, np.full(len(far), shift)])

    def _sum_of_surprises(self, pulses: Array, output: int) -> Array:
        """Bound what one output's surprises do through these responses, at each step and beyond."""
        assumed = self.loop.assumed
        band = self._band
        own = slice(output, output + 1)
        sizes = np.abs(pulses[:, :, own])
        computed = convolve(sizes, band.steps[:, own])[:, 0]
        gain = sizes.sum() + TAIL
        still_to_fade = np.maximum(gain * band.total[output] - computed.sum(axis=0), 0)
        bound = np.vstack([computed, still_to_fade + gain * band.peak[output]])
        bound[1:, -1] += assumed.load.as_load(pulses, assumed.dynamics.following)[:, 0, output]
        return bound

    def _disturbance(self, row: int) -> Array:
        """Return `slow` for d.

        It is bounded by its rate; and by its range, or by that at rest and its rate on the way.
        """
        disturbance = self.loop.assumed.disturbance
        fades, stays = self.loop.to_disturbance.of_rows(row)

        def peaks(bound: Array) -> Array:
            return self._peaks(np.vstack([0 * stays, bound]))

        middle, half = self._hull(np.vstack([-stays, fades]), self.starts, TAIL)
        near = peaks(disturbance.by_rate(fades + stays))
        near[-1] = np.inf
        ranged = peaks(disturbance.by_range(fades + stays)) + half * disturbance.half
        mixed = peaks(disturbance.by_rate(fades) + np.abs(stays) * disturbance.half)
        factor = np.where(ranged <= mixed, stays + middle, stays)
        return np.array([near, np.minimum(ranged, mixed), factor])

    def _peaks(self, values: Array) -> Array:
        """Return the largest value in each window."""
        return np.maximum.reduceat(values, self.starts, axis=0)

    @staticmethod
    def _hull(values: Array, starts: Array, left: Array | float) -> tuple[Array, Array]:
        """Return the middle and half-width in each window, of values that end within ±left."""
        values = np.vstack([values, 0 * values[0] + left, 0 * values[0] - left])
        low, high = (each.reduceat(values, starts, axis=0) for each in (np.minimum, np.maximum))
        return (high + low) / 2, (high - low) / 2
