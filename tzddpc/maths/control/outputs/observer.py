"""What the controller knows of the plant: it takes in each reading, and tests the assumptions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.doubt import sampled_filters
from tzddpc.maths.control.outputs.world import World

ABSURD = 1e6
"""A reading so many half-ranges from the log's mean is a sensor's fault, and counts as lost."""

LOAD_GAIN = 0.1
"""The share of a surprise that goes into the load of a model whose own offset is fixed."""

_MOST_DOUBT = 1e12  # far beyond any reading, and short of overflow
_SLACK = 1 + 1e-6  # a surprise that is exactly on its bound is no alarm


class Belief(NamedTuple):
    """The state z, the amplitudes of its `Doubt`, and the level about which the offset roams.

    For a model with a fixed offset, b in z is the tracker's estimate, and no part of the guarantee.
    """

    z: Array
    doubt: Array
    level: Array


class Reading(NamedTuple):
    """A belief after a measurement, and what the measurement has shown."""

    belief: Belief
    y_fits: bool = True
    d_fits: bool = True
    whole: bool = True


class Observer:
    """Carries a `Belief` from step to step."""

    def __init__(self, world: World) -> None:
        self.world, self.dynamics, self._doubt = world, world.dynamics, world.doubt
        dynamics = world.dynamics
        self.allowed = dynamics.W + world.load.ahead_of_bar(dynamics.following)
        self.half = world.offset_half
        self.fixed = dynamics.offset + world.load.middle
        hull = world.hull(1)
        self.input_range = np.array([np.minimum(hull[0], -1.0), np.maximum(hull[1], 1.0)])
        self.input_at_rest = dynamics.input_at_rest()

    def start(self, y: Array, u: Array | None, d: Array, rested: bool = True) -> Reading:
        """Begin on a first reading. Unless the plant has `rested` under u, its past is open."""
        dynamics, doubt, weather = self.dynamics, self._doubt, self.world.weather
        y_known, d_known = np.abs(y) <= ABSURD, np.abs(d) <= ABSURD
        sane = bool((y_known | np.isnan(y)).all())
        y, d = np.where(y_known, y, 0.0), np.where(d_known, d, weather.middle)
        guess = np.clip(self.input_at_rest @ np.concatenate([y, d, [1]]), *self.input_range)
        z = dynamics.at_rest(y, guess if u is None else u, d)
        any_u = np.abs(self.input_range - z[dynamics.last]).max(axis=0)
        any_d = weather.half + np.abs(d - weather.middle)
        anything = np.concatenate([2 + np.abs(y), any_u, any_d, 0 * y])
        # Readings at rest differ by twice the noise, and one d says nothing of those before.
        still = np.concatenate([2 * dynamics.W, any_u * (u is None), any_d, 0 * y])
        amplitudes = still if rested and y_known.all() else anything
        band, surprise = self._band(z), np.where(y_known, y - z[dynamics.y], 0.0)
        reach = band + self.half + (doubt.on_surprise + doubt.on_offset) @ amplitudes
        fits = bool((np.abs(surprise - self.world.load.middle) <= reach * _SLACK)[y_known].all())
        amplitudes = amplitudes if fits else anything
        unsure = band + doubt.on_surprise @ amplitudes
        amplitudes = amplitudes * doubt.fade
        amplitudes[-dynamics.p :] = np.where(y_known, unsure, 2 * self.half + unsure)
        z[dynamics.y] += surprise
        z[dynamics.b] += surprise * dynamics.inputs_only
        belief = Belief(z, amplitudes, dynamics.offset)
        return Reading(belief, fits and sane, bool(d_known.all()), bool(y_known.all()))

    def predict(self, belief: Belief, u: Array) -> Belief:
        """Return the belief just before the next reading."""
        z = self.dynamics.A.dot(belief.z) + self.dynamics.B.dot(u)
        return Belief(z, belief.doubt, belief.level)

    def observe(self, predicted: Belief, y: Array, d: Array) -> Reading:
        """Take in a reading. NaN in y is a lost one."""
        dynamics, doubt, (z, amplitudes, level) = self.dynamics, self._doubt, predicted
        z, p, following = z.copy(), dynamics.p, dynamics.following
        band, surprise = self._band(z), y - z[dynamics.y]
        reach = band + doubt.on_surprise.dot(amplitudes)
        amplitudes, fits, whole = amplitudes * doubt.fade, True, True
        load = z[dynamics.b] - self.fixed
        error = np.abs(surprise if following else surprise + load)
        if not (error <= reach * _SLACK).all():
            known = np.abs(y) <= ABSURD
            odd = ~(error <= reach * _SLACK)
            fits, whole = not (odd & ~np.isnan(y)).any(), bool(known.all())
            surprise = np.where(known, surprise, 0.0)
            # The reading may be wild, or the plant may have jumped: the doubt holds both.
            wrong = odd * (np.abs(surprise if following else surprise + load) + reach)
            amplitudes[:p] += doubt.news[:p] * wrong
            amplitudes[-p:] += following * wrong
            amplitudes = np.minimum(amplitudes, _MOST_DOUBT)
        z[dynamics.y] += surprise
        if dynamics.inputs_only:  # what no noise explains is taken in at once
            usual = np.minimum(np.maximum(surprise, -band), band)
            z[dynamics.b] += (following or LOAD_GAIN) * usual + (surprise - usual)
            amplitudes[-p:] += (1 - following) * np.abs(surprise - usual)
        else:
            most = band + np.abs(load)
            z[dynamics.b] += LOAD_GAIN * np.clip(surprise, -most, most)
        if following:
            away = z[dynamics.b] - level
            most = self.half + doubt.on_offset.dot(amplitudes)
            if (left := np.abs(away - self.world.load.middle) > most).any():
                declared = self.world.load
                part = np.clip(
                    away, declared.middle - declared.half, declared.middle + declared.half
                )
                level, fits = np.where(left, z[dynamics.b] - part, level), False
        d_fits = not dynamics.q or self._take_weather(z, amplitudes, d)
        return Reading(Belief(z, amplitudes, level), fits, d_fits, whole)

    def replay(self, y: Array, u: Array, d: Array) -> Belief:
        """Return the prediction after a history with a row for each sample, of at least a step."""
        dynamics, (A, B) = self.dynamics, sampled_filters(self.dynamics)
        p, m, every = dynamics.p, dynamics.m, dynamics.structure.every
        y, u, d = (each[len(u) % every :] for each in (y, u, d))
        steps, count = u.reshape(-1, every, m), dynamics.theta.shape[1]
        # The filters follow the inputs within a step too. Only the waiting ones are averaged.
        samples = np.arange(len(u))[:, None] - dynamics.structure.delay[:m]
        late = np.take_along_axis(u, np.maximum(samples, 0), axis=0).reshape(steps.shape)
        of_inputs = (p <= dynamics.source[:count]) & (dynamics.source[:count] < p + m)
        belief = self.start(y[0], u[0], d[0], rested=False).belief
        phi = belief.z[dynamics.memory][:count]
        for k, inputs in enumerate(steps):
            if k:
                belief = self.observe(belief, y[k * every], d[k * every]).belief
            belief = self.predict(belief, inputs.mean(axis=0))
            for each in late[k]:
                phi = A @ phi + B @ each
            missed = of_inputs * (phi - belief.z[dynamics.memory][:count])
            belief.z[dynamics.memory][:count] += missed
            belief.z[dynamics.y] += dynamics.theta @ missed
            belief.z[dynamics.psi] += missed[: count * dynamics.structure.drift]
        belief.z[dynamics.last] = u[-1]
        uneven = np.abs(steps - steps.mean(axis=1, keepdims=True)).max(axis=1)[::-1]
        for i, slots in enumerate(dynamics.structure.slots(m)[:m]):
            belief.doubt[p + i] += self._doubt.news[p + i] * uneven[:slots, i].sum()
        return belief

    def _band(self, z: Array) -> Array:
        return self.allowed + self.dynamics.R.dot(np.abs(self.dynamics.Q.dot(z)))

    def _take_weather(self, z: Array, amplitudes: Array, d: Array) -> bool:
        """Put d into z, and say whether it has kept its range and its rate."""
        dynamics, weather = self.dynamics, self.world.weather
        held = z[dynamics.d]
        rounding = 1e-9 * (weather.half + np.abs(weather.middle))
        odd = ~(np.abs(d - held) <= weather.rate + rounding)
        odd |= np.abs(d - weather.middle) > weather.half + rounding
        if odd.any():
            d, own = np.where(np.abs(d) <= ABSURD, d, held), np.s_[dynamics.p + dynamics.m :]
            wrong = odd * (np.abs(d - weather.middle) + weather.half)
            amplitudes[own][: dynamics.q] += self._doubt.news[own][: dynamics.q] * wrong
        z[dynamics.d] = d
        return not odd.any()
