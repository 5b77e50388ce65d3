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
    """What the controller knows of the plant.

    Attributes
    ----------
    z : array
        The state of the `Dynamics`. If the model's offset is fixed, the b in it is the tracker's
        estimate, and no part of the guarantee.
    error : (2 p + m + q,) array
        How far off the past of each of [y; u; d] may be, and then b. These are the amplitudes of
        the `Envelopes`.
    levels : (2, p) array
        The lowest and the highest level of the `OffsetRange` that a plan must cover.
    """

    z: Array
    error: Array
    levels: Array


class Reading(NamedTuple):
    """An estimate after a measurement, and what the measurement has shown.

    Attributes
    ----------
    y_fits, d_fits : bool
        Whether the outputs were as predicted, and d as declared.
    whole : bool
        Whether no output was lost.
    first : bool
        Whether it began the run.
    suspect : int
        After an alarm, the signal among [y; u; d] that raised it, or the first of several.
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
    """Carries an `Estimate` from step to step. docs/method.md derives its bounds on the errors.

    Attributes
    ----------
    allowed : (p,) array
        The part of the bound on a surprise that does not depend on z: the noise and the loads.
    input_range : (2, m) array
        The least and the most that an unknown past input may have been.
    """

    def __init__(self, assumed: Assumptions) -> None:
        self.assumed = assumed
        self.dynamics = dynamics = assumed.dynamics
        self._envelopes = assumed.envelopes
        self._offset = assumed.offset
        self.allowed = assumed.noise + assumed.load.ahead_of_bar(dynamics.following)
        self.input_range = np.array([[-1.0], [1.0]])
        self.allow(assumed.settings.inputs)
        self.input_at_rest = dynamics.input_at_rest()
        self.rounding = 1e-9 * (assumed.disturbance.half + np.abs(assumed.disturbance.middle))
        self._takes_excess = dynamics.inputs_only or dynamics.following > 0
        # Where each kind of source is among the errors.
        p, m, q = dynamics.signals.sizes
        self._of_y = slice(p)
        self._of_u = slice(p, p + m)
        self._of_d = slice(p + m, p + m + q)
        self._of_b = slice(p + m + q, None)

    def allow(self, inputs: Limits) -> None:
        """Widen what an unknown past input may have been, to these limits too."""
        low, high = self.input_range
        lower, upper = self.assumed.input_hull(inputs)
        self.input_range = np.array([np.minimum(low, lower), np.maximum(high, upper)])

    @property
    def past_inputs(self) -> Limits:
        """What an unknown past input may have been, in the log's units."""
        signals = self.dynamics.signals
        mean = signals.split(signals.mean).u
        scale = signals.split(signals.scale).u
        return Limits(*(mean + scale * self.input_range))

    def start(
        self,
        y: Array,
        u: Array | None,
        d: Array,
        *,
        rested: bool = True,
        doubt: Array | float = 0.0,
    ) -> Reading:
        """Begin on a first reading. Unless the plant has `rested` under u, its past is open.

        The past input may have been as far from u as `doubt`, even if that is beyond its limits.
        """
        dynamics = self.dynamics
        envelopes = self._envelopes
        offset = self._offset
        load = self.assumed.load.middle
        y_known = np.abs(y) <= ABSURD
        d_known = np.abs(d) <= ABSURD
        y_sane = y_known | np.isnan(y)
        y = np.where(y_known, y, 0.0)
        d = np.where(d_known, d, self.assumed.disturbance.middle)
        guess = np.clip(self.input_at_rest @ np.concatenate([y, d, [1]]), *self.input_range)
        z = dynamics.at_rest(y, guess if u is None else u, d)

        # How far the past may be from that rest: by all that is possible, unless more is known.
        anything = self._open_past(y, z[dynamics.last], d, doubt)
        amplitudes = anything.copy()
        if rested and u is not None:
            amplitudes[self._of_u] = doubt
        if rested and not np.any(doubt):  # readings at rest differ by twice the noise
            amplitudes[self._of_y] = np.where(y_known, 2 * dynamics.W, anything[self._of_y])

        # Test the reading against it.
        band = self._band(z)
        surprise = np.where(y_known, y - z[dynamics.y], load)
        surprise_bound = (
            band + offset.half + (envelopes.on_surprise + envelopes.on_offset) @ amplitudes
        )
        each_fits = y_sane & (np.abs(surprise - load) <= surprise_bound * _SLACK)
        fits = bool(each_fits.all())
        if not fits:
            amplitudes = anything

        # The surprise goes into b, which is then as unsure as the surprise's other causes.
        unsure = band + envelopes.on_surprise @ amplitudes
        if not fits:  # the reading itself may be wrong, and b with it
            unsure += np.abs(surprise - load) + surprise_bound
        error = amplitudes * envelopes.fade
        error[self._of_y] = np.where(y_known & fits, error[self._of_y], amplitudes[self._of_y])
        error[self._of_b] = np.where(y_known, unsure, 2 * offset.half + unsure)
        z[dynamics.y] += surprise
        if self._takes_excess:
            z[dynamics.b] += surprise
        levels, _ = self._levels(offset.logged, z, error, known=y_known, afresh=True)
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

    def corrected(self, predicted: Estimate, change: Array, *, doubted: bool) -> Estimate:
        """Return a prediction as it is if the last input was larger by `change`.

        If that is `doubted`, the input may have been anything between the two.
        """
        error = predicted.error.copy()
        if doubted:
            error[self._of_u] += self._envelopes.news[self._of_u] * np.abs(change)
        return Estimate(predicted.z + self.dynamics.B @ change, error, predicted.levels)

    def observe(self, predicted: Estimate, y: Array, d: Array, *, afresh: bool = True) -> Reading:
        """Take in a reading. NaN in y is a lost one. `afresh` means that no plan is stored."""
        dynamics = self.dynamics
        z = predicted.z.copy()
        error = predicted.error * self._envelopes.fade

        # Test the surprise. `band` would bound it if the memory were exact.
        band = self._band(z)
        surprise_bound = band + self._envelopes.on_surprise.dot(predicted.error)
        surprise = y - z[dynamics.y]
        # A fixed offset is tested as the model has it, without the tracker's estimate of the load.
        load = 0.0 if dynamics.following else z[dynamics.b] - self._offset.middle
        known = np.abs(y) <= ABSURD
        inside = known & (np.abs(surprise + load) <= surprise_bound * _SLACK)
        if dynamics.following:
            bound = self._offset_error(predicted.error, surprise, band, surprise_bound)
            np.copyto(error[self._of_b], bound, where=inside)
        whole = True
        suspect = None
        if not inside.all():
            whole = bool(known.all())
            if (wild := ~inside & ~np.isnan(y)).any():
                suspect = int(wild.argmax())
            surprise = np.where(known, surprise, 0.0)
            wrong = np.where(inside, 0.0, np.abs(surprise + load) + surprise_bound)
            error = self._distrusted(error, wrong, known)

        # Take it in, and test b against its range.
        z[dynamics.y] += surprise
        self._move_offset(z, surprise, band)
        if not whole:
            self._guess_offset(z, error, predicted.levels, lost=~known)
        levels, expected = self._levels(predicted.levels, z, error, known=known, afresh=afresh)
        if suspect is None and not expected:
            strayed = np.abs(z[dynamics.b] - self._offset.middle) / self._offset.half
            suspect = int(strayed.argmax())
        y_fits = suspect is None
        if not y_fits:  # then the outputs whose surprise fits may be wrong too
            wrong = np.where(inside, np.abs(surprise + load) + surprise_bound, 0.0)
            error = self._distrusted(error, wrong, known)
            levels, _ = self._levels(levels, z, error, known=known, afresh=True)

        odd = self._take_disturbance(z, error, d) if dynamics.q else None
        if y_fits and odd is not None:
            suspect = self._of_d.start + odd
        return Reading(
            Estimate(z, error, levels),
            y_fits=y_fits,
            d_fits=odd is None,
            whole=whole,
            suspect=suspect or 0,
        )

    def replay(self, y: Array, u: Array, d: Array, doubt: Array) -> Estimate:
        """Return the prediction after a history of whole steps, with a row for each sample.

        `doubt` is for its `start`.
        """
        dynamics = self.dynamics
        p, m = dynamics.p, dynamics.m
        every = dynamics.structure.every
        steps = u.reshape(-1, every, m)
        # The filters follow the inputs within a step too. Only the waiting ones are averaged.
        A, B = sampled_filters(dynamics)
        samples = np.arange(len(u))[:, None] - dynamics.structure.delay[:m]
        delayed = np.take_along_axis(u, np.maximum(samples, 0), axis=0).reshape(steps.shape)
        sources = dynamics.source[: dynamics.theta.shape[1]]
        of_inputs = (p <= sources) & (sources < p + m)

        estimate = self.start(y[0], u[0], d[0], rested=False, doubt=doubt).estimate
        phi = estimate.z[dynamics.phi]
        for k, inputs in enumerate(steps):
            if k:
                estimate = self.observe(estimate, y[k * every], d[k * every]).estimate
            estimate = self.predict(estimate, inputs.mean(axis=0))
            for each in delayed[k]:
                phi = A @ phi + B @ each
            missed = np.where(of_inputs, phi - estimate.z[dynamics.phi], 0.0)
            estimate.z[dynamics.phi] += missed
            estimate.z[dynamics.y] += dynamics.theta @ missed
            if dynamics.following:
                estimate.z[dynamics.psi] += missed
        estimate.z[dynamics.last] = u[-1]

        # What the averaging has hidden of the inputs that still wait counts as an error.
        uneven = np.abs(steps - steps.mean(axis=1, keepdims=True)).max(axis=1)[::-1]
        for i, waiting in enumerate(dynamics.structure.slots(m)[:m]):
            estimate.error[p + i] += self._envelopes.news[p + i] * uneven[:waiting, i].sum()
        return estimate

    def _band(self, z: Array) -> Array:
        """Return the bound on the next surprise, if the memory is exact."""
        return self.allowed + self.dynamics.R.dot(np.abs(self.dynamics.Q.dot(z)))

    def _open_past(self, y: Array, u: Array, d: Array, doubt: Array | float) -> Array:
        """Return the errors of a memory at rest on these values, if the past may be anything."""
        disturbance = self.assumed.disturbance
        any_y = 2 + np.abs(y)
        any_u = np.maximum(np.abs(self.input_range - u).max(axis=0), doubt)
        any_d = disturbance.half + np.abs(d - disturbance.middle)
        return np.concatenate([any_y, any_u, any_d, np.zeros(len(y))])

    def _offset_error(
        self, before: Array, surprise: Array, band: Array, surprise_bound: Array
    ) -> Array:
        """Return the bound on the error of b after a reading that fits.

        The surprise is that error, plus ε, plus what the filters' error adds. If b takes in an
        excess, it moves towards the truth, but for that last part.
        """
        size = np.abs(surprise)
        own = before[self._of_b]
        others = surprise_bound - own
        bound = np.minimum(own, np.minimum(size, band) + others)
        np.maximum(bound, others - band, out=bound, where=size > band)
        return (1 - self.dynamics.following) * bound

    def _distrusted(self, error: Array, wrong: Array, known: Array) -> Array:
        """Add that a reading may be off by so much. If there was one, b may have jumped instead."""
        error[self._of_y] += self._envelopes.news[self._of_y] * wrong
        error[self._of_b] += np.where(known, 1.0, self.dynamics.following) * wrong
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

    def _guess_offset(self, z: Array, error: Array, levels: Array, *, lost: Array) -> None:
        """Move b towards the middle of its range, for the outputs whose reading is lost."""
        b = z[self.dynamics.b]
        if not self.dynamics.following:  # but keep the estimate of a load that was not declared
            way = self._offset.middle - b
            b += np.where(lost & (np.abs(way) <= self.allowed), LOAD_GAIN * way, 0.0)
            return
        signals = slice(self._of_b.start)
        of_filters = self._envelopes.on_offset[:, signals].dot(error[signals])
        guess, own = self._offset.unseen(levels, b, error[self._of_b], of_filters)
        np.copyto(b, guess, where=lost)
        np.copyto(error[self._of_b], own, where=lost)

    def _levels(
        self, levels: Array, z: Array, error: Array, *, known: Array, afresh: bool
    ) -> tuple[Array, bool]:
        """Test b against its range, as `OffsetRange.tested` does."""
        if not self.dynamics.following:
            return levels, True
        unsure = self._envelopes.on_offset.dot(error)
        return self._offset.tested(levels, z[self.dynamics.b], unsure, afresh=afresh, known=known)

    def _is_outside(self, d: Array) -> Array:
        disturbance = self.assumed.disturbance
        return np.abs(d - disturbance.middle) > disturbance.half + self.rounding

    def _take_disturbance(self, z: Array, error: Array, d: Array) -> int | None:
        """Put d into z. Return its first entry that has left its range or its rate, if any has."""
        disturbance = self.assumed.disturbance
        held = z[self.dynamics.d]
        odd = (np.abs(d - held) > disturbance.rate + self.rounding) | self._is_outside(d)
        if not odd.any():
            held[:] = d
            return None
        np.copyto(held, d, where=np.abs(d) <= ABSURD)
        wrong = np.where(odd, np.abs(held - disturbance.middle) + disturbance.half, 0.0)
        error[self._of_d] += self._envelopes.news[self._of_d] * wrong
        return int(odd.argmax())
