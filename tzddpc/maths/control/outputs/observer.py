"""What the controller knows of the plant: it takes in each reading, and tests the assumptions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.control.outputs.tube.memory_error import sampled_filters
from tzddpc.maths.sets.limits import Limits

ABSURD = 1e6
"""A reading so many half-ranges from the log's mean is a sensor's fault, and counts as lost."""

LOAD_GAIN = 0.1
"""The share of a surprise that goes into the load of a model whose own offset is fixed."""

_MOST_ERROR = 1e12  # far beyond any reading, and short of overflow
_SLACK = 1 + 1e-6  # a surprise that is exactly on its bound is no alarm


class Estimate(NamedTuple):
    """The state z, the amplitudes for its `Envelopes`, and the `levels` for its `OffsetRange`.

    For a model with a fixed offset, b in z is the tracker's estimate, and no part of the guarantee.
    """

    z: Array
    error: Array
    levels: Array


class Reading(NamedTuple):
    """An estimate after a measurement, and what the measurement has shown.

    `first` says that it began the run. After an alarm, `suspect` is the signal among [y; u; d] that
    raised it, or the first of several.
    """

    estimate: Estimate
    y_fits: bool = True
    d_fits: bool = True
    whole: bool = True
    first: bool = False
    suspect: int = 0

    @property
    def alarm(self) -> bool:
        """Whether an assumption was seen to fail."""
        return not (self.y_fits and self.d_fits)


class Observer:
    """Carries a `Estimate` from step to step."""

    def __init__(self, assumed: Assumptions) -> None:
        self.assumed, self.dynamics, self._envelopes = assumed, assumed.dynamics, assumed.envelopes
        dynamics = assumed.dynamics
        self.allowed = assumed.noise + assumed.load.ahead_of_bar(dynamics.following)
        self._offset = assumed.offset
        self._takes_excess = dynamics.inputs_only or dynamics.following > 0
        self.input_range = np.array([[-1.0], [1.0]])
        self.allow(assumed.settings.inputs)
        self.input_at_rest = dynamics.input_at_rest()
        self.rounding = 1e-9 * (assumed.disturbance.half + np.abs(assumed.disturbance.middle))

    def allow(self, inputs: Limits) -> None:
        """Widen what an unknown past input may have been, to these limits too."""
        (low, high), hull = self.input_range, self.assumed.hull(inputs, 1)
        self.input_range = np.array([np.minimum(low, hull[0]), np.maximum(high, hull[1])])

    @property
    def past_inputs(self) -> Limits:
        """What an unknown past input may have been, in the log's units."""
        signals = self.dynamics.signals
        mean, scale = signals.split(signals.mean)[1], signals.split(signals.scale)[1]
        return Limits(*(mean + scale * self.input_range))

    def start(
        self, y: Array, u: Array | None, d: Array, rested: bool = True, doubt: Array | float = 0.0
    ) -> Reading:
        """Begin on a first reading. Unless the plant has `rested` under u, its past is open.

        The past input may have been as far from u as `doubt`, even if that is beyond its limits.
        """
        dynamics, envelopes, disturbance = self.dynamics, self._envelopes, self.assumed.disturbance
        p, offset, load = dynamics.p, self._offset, self.assumed.load.middle
        y_known, d_known = np.abs(y) <= ABSURD, np.abs(d) <= ABSURD
        sane = y_known | np.isnan(y)
        y, d = np.where(y_known, y, 0.0), np.where(d_known, d, disturbance.middle)
        guess = np.clip(self.input_at_rest @ np.concatenate([y, d, [1]]), *self.input_range)
        z = dynamics.at_rest(y, guess if u is None else u, d)
        any_u = np.maximum(np.abs(self.input_range - z[dynamics.last]).max(axis=0), doubt)
        any_d = disturbance.half + np.abs(d - disturbance.middle)
        anything = np.concatenate([2 + np.abs(y), any_u, any_d, np.zeros(p)])
        amplitudes = anything.copy()
        if rested and u is not None:
            amplitudes[p : p + dynamics.m] = doubt
        if rested and not np.any(doubt):  # readings at rest differ by twice the noise
            amplitudes[:p] = np.where(y_known, 2 * dynamics.W, anything[:p])
        band = self._band(z)
        surprise = np.where(y_known, y - z[dynamics.y], load)
        reach = band + offset.half + (envelopes.on_surprise + envelopes.on_offset) @ amplitudes
        each_fits = sane & (np.abs(surprise - load) <= reach * _SLACK)
        fits = bool(each_fits.all())
        amplitudes = amplitudes if fits else anything
        unsure = band + envelopes.on_surprise @ amplitudes
        if not fits:  # the reading itself may be wrong, and b with it
            unsure += np.abs(surprise - load) + reach
        error = amplitudes * envelopes.fade
        error[:p] = np.where(y_known & fits, error[:p], amplitudes[:p])
        error[-p:] = np.where(y_known, unsure, 2 * offset.half + unsure)
        z[dynamics.y] += surprise
        if self._takes_excess:
            z[dynamics.b] += surprise
        levels = self._levels(offset.logged, z, error, True, y_known)[0]
        d_fits = d_known & ~self._is_outside(d)
        return Reading(
            Estimate(z, error, levels),
            y_fits=fits,
            d_fits=bool(d_fits.all()),
            whole=bool(y_known.all()),
            first=True,
            suspect=int(np.concatenate([each_fits, np.ones(dynamics.m, bool), d_fits]).argmin()),
        )

    def predict(self, estimate: Estimate, u: Array) -> Estimate:
        """Return the estimate just before the next reading."""
        z = self.dynamics.A.dot(estimate.z) + self.dynamics.B.dot(u)
        return Estimate(z, estimate.error, estimate.levels)

    def corrected(self, predicted: Estimate, change: Array, doubted: bool) -> Estimate:
        """Return a prediction as it is if the last input was larger by `change`.

        If that is `doubted`, the input may have been anything between the two.
        """
        p, m, error = self.dynamics.p, self.dynamics.m, predicted.error.copy()
        if doubted:
            error[p : p + m] += self._envelopes.news[p : p + m] * np.abs(change)
        return Estimate(predicted.z + self.dynamics.B @ change, error, predicted.levels)

    def observe(self, predicted: Estimate, y: Array, d: Array, afresh: bool = True) -> Reading:
        """Take in a reading. NaN in y is a lost one. `afresh` means that no plan is stored."""
        dynamics, envelopes = self.dynamics, self._envelopes
        z, band = predicted.z.copy(), self._band(predicted.z)
        reach = band + envelopes.on_surprise.dot(predicted.error)
        error, surprise = predicted.error * envelopes.fade, y - z[dynamics.y]
        load = 0.0 if dynamics.following else z[dynamics.b] - self._offset.middle
        known = np.abs(y) <= ABSURD
        inside = known & (np.abs(surprise + load) <= reach * _SLACK)
        fits = whole = True
        if dynamics.following:
            self._narrow(error, predicted.error, surprise, band, reach, inside)
        if not inside.all():
            fits, whole = bool((inside | np.isnan(y)).all()), bool(known.all())
            surprise = np.where(known, surprise, 0.0)
            error = self._distrusted(error, ~inside * (np.abs(surprise + load) + reach), known)
        z[dynamics.y] += surprise
        self._move_offset(z, surprise, band)
        if not whole:
            self._guess_offset(z, error, predicted.levels, ~known)
        levels, expected = self._levels(predicted.levels, z, error, afresh, known)
        suspect = 0
        if not fits:
            suspect = int((inside | np.isnan(y)).argmin())
        elif not expected:
            suspect = int(
                (np.abs(z[dynamics.b] - self._offset.middle) / self._offset.half).argmax()
            )
        fits = fits and expected
        if not fits:  # then the outputs whose surprise fits may be wrong too
            error = self._distrusted(error, inside * (np.abs(surprise + load) + reach), known)
            levels = self._levels(levels, z, error, True, known)[0]
        odd = self._take_disturbance(z, error, d) if dynamics.q else None
        if fits and odd is not None:
            suspect = dynamics.p + dynamics.m + odd
        return Reading(Estimate(z, error, levels), fits, odd is None, whole, False, suspect)

    def replay(self, y: Array, u: Array, d: Array, doubt: Array) -> Estimate:
        """Return the prediction after a history of whole steps, with a row for each sample.

        `doubt` is for its `start`.
        """
        dynamics, (A, B) = self.dynamics, sampled_filters(self.dynamics)
        p, m, every = dynamics.p, dynamics.m, dynamics.structure.every
        steps, count = u.reshape(-1, every, m), dynamics.theta.shape[1]
        # The filters follow the inputs within a step too. Only the waiting ones are averaged.
        samples = np.arange(len(u))[:, None] - dynamics.structure.delay[:m]
        late = np.take_along_axis(u, np.maximum(samples, 0), axis=0).reshape(steps.shape)
        of_inputs = (p <= dynamics.source[:count]) & (dynamics.source[:count] < p + m)
        estimate = self.start(y[0], u[0], d[0], rested=False, doubt=doubt).estimate
        phi = estimate.z[dynamics.memory][:count]
        for k, inputs in enumerate(steps):
            if k:
                estimate = self.observe(estimate, y[k * every], d[k * every]).estimate
            estimate = self.predict(estimate, inputs.mean(axis=0))
            for each in late[k]:
                phi = A @ phi + B @ each
            missed = of_inputs * (phi - estimate.z[dynamics.memory][:count])
            estimate.z[dynamics.memory][:count] += missed
            estimate.z[dynamics.y] += dynamics.theta @ missed
            if dynamics.following:
                estimate.z[dynamics.psi] += missed
        estimate.z[dynamics.last] = u[-1]
        uneven = np.abs(steps - steps.mean(axis=1, keepdims=True)).max(axis=1)[::-1]
        for i, slots in enumerate(dynamics.structure.slots(m)[:m]):
            estimate.error[p + i] += self._envelopes.news[p + i] * uneven[:slots, i].sum()
        return estimate

    def _band(self, z: Array) -> Array:
        return self.allowed + self.dynamics.R.dot(np.abs(self.dynamics.Q.dot(z)))

    def _narrow(
        self, error: Array, before: Array, surprise: Array, band: Array, reach: Array, inside: Array
    ) -> None:
        """Bound the error of b anew by a reading that fits.

        The surprise is that error, plus ε, plus what the filters' error adds. If b takes in an
        excess, it moves towards the truth, but for that last part.
        """
        p, size = self.dynamics.p, np.abs(surprise)
        others = reach - before[-p:]
        bound = np.minimum(before[-p:], np.minimum(size, band) + others)
        bound = np.maximum(bound, (size > band) * (others - band))
        np.copyto(error[-p:], (1 - self.dynamics.following) * bound, where=inside)

    def _distrusted(self, error: Array, wrong: Array, known: Array) -> Array:
        """Add that a reading may be off by so much. If there was one, b may have jumped instead."""
        p = self.dynamics.p
        error[:p] += self._envelopes.news[:p] * wrong
        error[-p:] += np.where(known, 1.0, self.dynamics.following) * wrong
        return np.minimum(error, _MOST_ERROR)

    def _move_offset(self, z: Array, surprise: Array, band: Array) -> None:
        """Take a surprise into b. What no noise explains goes in at once, as a rule."""
        dynamics = self.dynamics
        if self._takes_excess:
            usual = np.minimum(np.maximum(surprise, -band), band)
            z[dynamics.b] += (dynamics.following or LOAD_GAIN) * usual + (surprise - usual)
        else:
            most = self.allowed + np.abs(z[dynamics.b] - self._offset.middle)  # against a glitch
            z[dynamics.b] += LOAD_GAIN * np.clip(surprise, -most, most)

    def _guess_offset(self, z: Array, error: Array, levels: Array, lost: Array) -> None:
        """Move b towards the middle of its range, for the outputs whose reading is lost."""
        p, b = self.dynamics.p, z[self.dynamics.b]
        if not self.dynamics.following:  # but keep the estimate of a load that was not declared
            way = self._offset.middle - b
            b += LOAD_GAIN * way * (lost & (np.abs(way) <= self.allowed))
            return
        of_filters = self._envelopes.on_offset[:, :-p].dot(error[:-p])
        guess, own = self._offset.unseen(levels, b, error[-p:], of_filters)
        np.copyto(b, guess, where=lost)
        np.copyto(error[-p:], own, where=lost)

    def _levels(
        self, levels: Array, z: Array, error: Array, afresh: bool, known: Array
    ) -> tuple[Array, bool]:
        """Test b against its range, as `OffsetRange.tested` does."""
        if not self.dynamics.following:
            return levels, True
        unsure = self._envelopes.on_offset.dot(error)
        return self._offset.tested(levels, z[self.dynamics.b], unsure, afresh, known)

    def _is_outside(self, d: Array) -> Array:
        disturbance = self.assumed.disturbance
        return np.abs(d - disturbance.middle) > disturbance.half + self.rounding

    def _take_disturbance(self, z: Array, error: Array, d: Array) -> int | None:
        """Put d into z. Return its first entry that has left its range or its rate, if any has."""
        dynamics, disturbance = self.dynamics, self.assumed.disturbance
        held = z[dynamics.d]
        odd = (np.abs(d - held) > disturbance.rate + self.rounding) | self._is_outside(d)
        if odd.any():
            d, own = np.where(np.abs(d) <= ABSURD, d, held), np.s_[dynamics.p + dynamics.m :]
            wrong = odd * (np.abs(d - disturbance.middle) + disturbance.half)
            error[own][: dynamics.q] += self._envelopes.news[own][: dynamics.q] * wrong
        z[dynamics.d] = d
        return int(odd.argmax()) if odd.any() else None
