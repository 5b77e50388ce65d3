"""The search for poles and delays, by variable projection.

For given poles and delays all else is linear, so Gauss and Newton's method moves only those. One
pole or pair is added at a time, for as long as the error on held-out blocks pays for it.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.basis import Basis, time_constant
from tzddpc.maths.identify.regression import Regression, Solution
from tzddpc.maths.identify.score import FILTER_PRICE, beats, cost, score
from tzddpc.maths.identify.settings import Settings

TIME_CONSTANTS = 1.5  # that the longest stretch must last, for a pole to be told from an integrator

# A controller's design grows with the cube of these.
_MAX_ORDER = 10
_MAX_OUTPUT_TERMS = 4

_PINNED = 1.1  # times the slowest rate of decay: a pole that sits on the bound
_OBSERVER = 10.0  # steps: slower filters on the outputs outlast a controller's horizon
_FASTEST = 6.0  # a decay rate at which a pole is a plain lag of one sample
_AHEAD = 2  # additions that may fail to pay, before the search ends
_PROMISING = 0.9  # an addition that cuts the score to this share is no failure
_SETTLED = 2e-3  # the fall of the error that ends a descent
_ITERATIONS = 15  # of a descent, at most
_DAMPINGS = 6  # that are tried in one iteration, each ten times the last
_NUDGE = 1e-4  # of a parameter, for its slope


@dataclass(frozen=True, eq=False)
class Search:
    """Finds the basis that suits a regression, within what the user has fixed.

    Each method that is named for a change, such as `pruned`, returns the fit after that change.
    `observer` is the longest time constant of a filter on the outputs, in steps.
    """

    regression: Regression
    fixed: Settings
    observer: float = _OBSERVER

    def best(self, every: int = 1, *, outputs: bool = False) -> Solution:
        """Search from a first-order model with dead time, with terms on the `outputs` or none."""
        fixed = self.fixed
        _, m, q = self.regression.records.signals.sizes
        basis = Basis(
            every=every,
            pole=0.0,
            input_terms=fixed.input_terms or 1,
            output_terms=fixed.output_terms or (1 if outputs else 0),
            delay=fixed.delay or (0,) * (m + q),
            modes=fixed.modes or (),
        )
        poles = self.grid(basis) if fixed.pole is None else [fixed.pole]
        delays = [fixed.delay] if fixed.delay else [(k,) * m + (0,) * q for k in self._delays]
        first = self._least(basis._replace(pole=pole, delay=k) for pole in poles for k in delays)
        return self.grown(self.refined(first.basis))

    def grown(self, found: Solution) -> Solution:
        """Add filters while they pay.

        They are added on all samples first, since those hold every sign of a delay. But the first
        samples answer inputs from before the log, and a filter may have been added only to fit
        them. So the basis is judged once more without those.
        """
        found = self.extended(self.pruned(found))
        search = self.after_delays(found.basis)
        later = search.regression.solve(found.basis)
        first_stand_out = (FILTER_PRICE * later.errors < found.errors).any()
        if first_stand_out:
            return search.extended(search.pruned(search.descended(later)))
        same_delays = replace(self.fixed, delay=later.basis.delay)
        return replace(search, fixed=same_delays).pruned(later)

    def extended(self, best: Solution) -> Solution:
        """Add filters. One may pay only with the next, as resonances do: so look a little ahead."""
        last = best
        failures = 0
        while failures < _AHEAD and (larger := self.enlarged(last)) is not None:
            rivals = self.pruned(larger), larger
            if better := [each for each in rivals if beats(each, best, by=1 - _SETTLED)]:
                best = last = better[0]
                failures = 0
            elif score(larger) < score(last):
                if score(larger) > _PROMISING * score(last):
                    failures += 1
                last = larger
            else:
                break
        return best

    def after_delays(self, basis: Basis) -> Search:
        """Return the search that leaves out the samples which inputs before the log reach."""
        first = int(max(basis.delay)) + basis.output_terms * (basis.every - 1)
        first = min(first, self.regression.records.longest - 1)
        return self.under(first=0 if self.regression.is_known else first)

    def under(self, **changes: Any) -> Search:
        """Return the search of a regression that differs in these fields."""
        return replace(self, regression=replace(self.regression, **changes))

    def enlarged(self, found: Solution) -> Solution | None:
        """Return the best basis with one more pole or pair, if one is allowed."""
        starts = [self._least(kind) for kind in self._additions(found) if kind]
        loose = (self.descended(each, delays=True) for each in starts if each.is_determined)
        best = min((each for each in loose if _is_driven(each, found)), key=score, default=None)
        if best is None:
            return None
        rounded = self._rounded(best)
        return rounded if score(best) > score(found) else self.refined(rounded.basis)

    def pruned(self, found: Solution) -> Solution:
        """Take filters or delays away, or part a pair into real poles, while that loses nothing."""
        found = self.regression.solve(found.basis)
        while smaller := list(self._removals(found.basis)):
            rival = self.descended(min(map(self.regression.solve, smaller), key=score))
            if beats(found, rival):
                break
            found = rival
        return found

    def refined(self, basis: Basis) -> Solution:
        """Move the poles and the delays to a minimum at which the delays are whole."""
        start = self.descended(self.regression.solve(basis))
        found = start
        if not self.fixed.delay:
            for j, own in enumerate(basis.delay):
                found = self._least(
                    _with_delay(found.basis, j, k) for k in self._delays_beside(own)
                )
        if found.basis == start.basis and basis.order > 1:
            return start
        return min(found, self._rounded(self.descended(found, delays=True)), key=cost)

    def _delays_beside(self, own: float) -> list[float]:
        """Return the delays to try in place of one: those near it, and the whole grid."""
        near = {max(own + k, 0) for k in range(-8, 9)} | {round(own * k) for k in (0.9, 1.1)}
        return sorted(k for k in {*near, *self._delays} if k <= self._delays[-1] or k == own)

    def _rounded(self, loose: Solution) -> Solution:
        """Round the delays to the nearest sample, or down for a quick pole to make up the rest."""
        wholes = {tuple(int(k + up) for k in loose.basis.delay) for up in (0.5, 0.0)}
        rounded = (self.regression.solve(loose.basis._replace(delay=k)) for k in sorted(wholes))
        return min(map(self.descended, rounded), key=cost)

    def descended(self, found: Solution, *, delays: bool = False, finely: bool = False) -> Solution:
        """Go downhill in the free poles, and the delays if asked, by Levenberg and Marquardt."""
        like = found.basis
        x, lower, upper = self.parameters(like, delays=delays)
        if not len(x):
            return found
        settled = 0.01 * _SETTLED if finely else _SETTLED
        damping = 1e-3
        for _ in range(_ITERATIONS):
            J = self._slopes(found, like, x)
            slope = J @ (found.residuals / found.errors[:, None]).ravel()
            is_free = np.where(slope > 0, x > lower, x < upper)  # not pressed against a bound
            H = (J @ J.T) * np.outer(is_free, is_free)
            for _ in range(_DAMPINGS):
                damped = H + damping * np.diag(np.diag(H) + 1e-6 * H.max() + 1e-12)
                ahead = np.clip(x - np.linalg.solve(damped, slope * is_free), lower, upper)
                trial = self.regression.solve(self.moved(like, ahead))
                fall = np.mean(np.log(found.errors / trial.errors))
                if fall > 0:
                    x = ahead
                    found = trial
                    damping = max(damping / 10, 1e-9)
                    break
                damping *= 10
            if fall < settled:
                break
        return found

    def _slopes(self, found: Solution, like: Basis, x: Array) -> Array:
        """Return how the residuals, each over its output's error, change with each parameter."""
        changes = []
        for nudge in _NUDGE * np.eye(len(x)):
            nudged = self.regression.solve(self.moved(like, x + nudge))
            changes.append(((nudged.residuals - found.residuals) / found.errors[:, None]).ravel())
        return (1 / _NUDGE) * np.array(changes)

    def parameters(self, basis: Basis, *, delays: bool) -> Array:
        """Return what is free of a basis, and its lower and upper bounds, as three rows.

        They are the logarithms of each pole's rate of decay and of a pair's angle; then the delays.
        """
        slowest = self._slowest(basis)
        rows = []
        for pole in self._free_poles(basis):
            rows.append((-math.log(time_constant(pole)), math.log(slowest), math.log(_FASTEST)))
            if pole.imag:
                rows.append((math.log(abs(cmath.phase(pole))), math.log(slowest), math.log(3.0)))
        if delays and not self.fixed.delay:
            rows += [(each, 0, max(self._delays[-1], each)) for each in basis.delay]
        return np.array(rows, dtype=float).reshape(-1, 3).T

    def moved(self, basis: Basis, parameters: Array) -> Basis:
        """Undo `parameters`."""
        left = parameters.tolist()
        poles = []
        for old in self._free_poles(basis):
            decay = math.exp(left.pop(0))
            angle = math.exp(left.pop(0)) if old.imag else 0
            poles.append(cmath.exp(complex(-decay, angle)))
        pole = poles.pop(0).real if self.fixed.pole is None and basis.pole else basis.pole
        return basis._replace(
            pole=pole, modes=tuple(poles) or basis.modes, delay=tuple(left) or basis.delay
        )

    def grid(self, basis: Basis) -> list[float]:
        """Return real poles from the slowest allowed to a fast one, a factor 2.5 or so apart."""
        slowest = self._slowest(basis)
        return np.exp(-np.geomspace(slowest, 2, 2 + int(math.log(2 / slowest)))).tolist()

    def unpinned(self, basis: Basis) -> Basis:
        """Return an inputs-only basis without the free poles that are as slow as is allowed."""
        if basis.output_terms or self.fixed.pole is not None or self.fixed.modes:
            return basis
        most = math.exp(-_PINNED * self._slowest(basis))
        modes = tuple(mode for mode in basis.modes if abs(mode) < most)
        return basis._replace(pole=basis.pole if basis.pole < most else 0.0, modes=modes)

    def _free_poles(self, basis: Basis) -> list[complex]:
        """A `pole` of 0 stands for none, where the plant has only pairs, and stays."""
        own = [basis.pole] if self.fixed.pole is None and basis.pole else []
        return [*own, *(basis.modes if self.fixed.modes is None else ())]

    def _slowest(self, basis: Basis) -> float:
        """Return the least rate of decay, over one sample, that a pole may have."""
        rate = TIME_CONSTANTS / self.regression.records.longest
        return max(rate, 1 / (self.observer * basis.every)) if basis.output_terms else rate

    def _additions(self, found: Solution) -> Iterator[list[Basis]]:
        """Yield, for each way to enlarge a basis, the places to start from."""
        basis = found.basis
        fixed = self.fixed
        # More of the slowest poles would only go on imitating a drift or an integrator.
        pinned = set(basis.poles) - set(self.unpinned(basis).poles)
        slow = [z for z in pinned if abs(cmath.phase(z)) < 10 * self._slowest(basis)]
        if basis.order >= _MAX_ORDER or len(slow) > 1 or any(z.imag for z in slow):
            return

        # The same pole once more, on the inputs and perhaps on the outputs.
        longer = basis
        if fixed.input_terms is None:
            longer = basis._replace(input_terms=basis.input_terms + 1)
        if fixed.output_terms is None and 0 < basis.output_terms < _MAX_OUTPUT_TERMS:
            yield [longer._replace(output_terms=basis.output_terms + 1)]
        takes_modes = not basis.output_terms and fixed.modes is None
        if longer != basis and (not takes_modes or fixed.pole):
            yield [longer]

        if takes_modes:
            yield self._with_modes(basis, self.grid(basis), stride=1)
            yield self._with_modes(basis, self._pairs(found), stride=2)

    def _pairs(self, found: Solution) -> list[complex]:
        """Return pairs of poles on a grid of angles, and one at the residuals' strongest swing."""
        slowest = self._slowest(found.basis)
        angles = np.geomspace(4 * slowest, 2.5, 2 + int(2 * math.log(1 / slowest)))
        power = np.abs(np.fft.rfft(found.residuals / found.errors[:, None])[:, 1:]) ** 2
        peak = (1 + power.sum(axis=0).argmax()) * math.tau / self.regression.records.samples
        at_peak = cmath.exp(complex(-max(0.05 * peak, slowest), min(peak, 3.0)))
        return [*(cmath.exp(angle * (1j - 0.25)) for angle in angles), at_peak]

    def _with_modes(self, basis: Basis, poles: Iterable[complex], stride: int) -> list[Basis]:
        """Return the basis with each of these poles. One in `stride` also has shorter delays."""
        starts = [basis._replace(modes=(*basis.modes, complex(pole))) for pole in poles]
        if not self.fixed.delay:
            starts += [_sooner(each, lags) for each in starts[::stride] for lags in (1, 4)]
        return list(dict.fromkeys(starts))

    def _removals(self, basis: Basis) -> Iterator[Basis]:
        """Yield each basis that is simpler by one delay, one pole or one swing."""
        if not self.fixed.delay:
            yield from (_with_delay(basis, j, 0) for j, own in enumerate(basis.delay) if own)
        if self.fixed.modes is not None or not basis.modes:
            return
        for i, mode in enumerate(basis.modes):
            others = basis.modes[:i] + basis.modes[i + 1 :]
            yield basis._replace(modes=others)
            if self.fixed.pole is None and not mode.imag:
                yield basis._replace(pole=mode.real, modes=others)
            hardly_swings = mode.imag and abs(cmath.phase(mode)) < -math.log(abs(mode)) / 2
            if hardly_swings:
                lags = (complex(abs(mode) ** k) for k in (0.8, 1.25))
                yield basis._replace(modes=(*others, *lags))
        if self.fixed.pole is None and basis.pole and all(mode.imag for mode in basis.modes):
            yield basis._replace(pole=0.0)

    def _least(self, bases: Iterable[Basis]) -> Solution:
        return min(map(self.regression.solve, bases), key=cost)

    @cached_property
    def _delays(self) -> list[int]:
        """Delays up to half a stretch: a geometric grid, and where changes correlate most."""
        records = self.regression.records
        most = records.longest // 2
        correlation = np.zeros(1)
        for batch in records.batches:
            dy = np.fft.rfft(np.diff(batch.y), 2 * records.longest)
            dv = np.fft.rfft(np.diff(batch.v), 2 * records.longest)
            spectrum = np.einsum("sif,sjf->jif", dy, dv.conj())
            correlation = correlation + np.fft.irfft(spectrum)[..., :most]
        peaks = np.sum(np.square(correlation), axis=1).argmax(axis=1)
        grid = np.geomspace(1, most, 2 + int(3 * math.log(most))).round()
        return sorted({0, *map(int, grid), *map(int, peaks)})


def _is_driven(larger: Solution, smaller: Solution) -> bool:
    """Whether a new pair pays through the inputs: its start alone would fit any slow swing."""
    basis = larger.basis
    if basis.order - smaller.basis.order < 2:
        return True
    own = np.add.outer(basis.order * np.arange(1, len(basis.delay) + 1), [-2, -1])
    return bool((larger.without(own.ravel()).errors > FILTER_PRICE**2 * larger.errors).any())


def _sooner(basis: Basis, lags: int) -> Basis:
    """Return the basis in which the last mode takes over a part of the delays: its own lag, or
    several if the response first goes the wrong way."""
    lag = round(lags / abs(cmath.log(basis.modes[-1])))
    return basis._replace(delay=tuple(max(k - lag, 0) for k in basis.delay))


def _with_delay(basis: Basis, j: int, delay: float) -> Basis:
    return basis._replace(delay=(*basis.delay[:j], delay, *basis.delay[j + 1 :]))
