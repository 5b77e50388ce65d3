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
from tzddpc.maths.identify.settings import Settings

_PRICE = 1.04  # of a filter, on the error: one that gains less widens the set more than it helps
_DELAY_PRICE = 0.002  # as a power of 1 + delay: of delays that fit alike, the shortest wins
_MAX_ORDER, _MAX_OUTPUT_TERMS = 10, 4  # a controller's design grows with the cube of these
TIME_CONSTANTS = 1.5  # that the longest stretch must last, for a pole to be told from an integrator
_PINNED = 1.1  # times the slowest rate of decay: a pole that sits on the bound
_OBSERVER = 10.0  # steps: slower filters on the outputs outlast a controller's horizon
_AHEAD, _PROMISING = 2, 0.9  # additions that may fail to pay, but for those that cut the score so
_FASTEST = 6.0  # a decay rate at which a pole is a plain lag of one sample
_SETTLED, _ITERATIONS = 2e-3, 15  # the fall of the error that ends a descent, and its most steps


@dataclass(frozen=True, eq=False)
class Search:
    """Finds the basis that suits a regression, within what the user has fixed."""

    regression: Regression
    fixed: Settings
    observer: float = _OBSERVER

    def best(self, every: int = 1, outputs: bool = False) -> Solution:
        """Search from a first-order model with dead time, or its like with output terms."""
        fixed, (_, m, q) = self.fixed, self.regression.records.signals.sizes
        terms = fixed.input_terms or 1, fixed.output_terms or int(outputs)
        basis = Basis(every, 0.0, *terms, fixed.delay or (0,) * (m + q), fixed.modes or ())
        poles = self.grid(basis) if fixed.pole is None else [fixed.pole]
        delays = [fixed.delay] if fixed.delay else [(k,) * m + (0,) * q for k in self._delays]
        first = self._least(basis._replace(pole=pole, delay=k) for pole in poles for k in delays)
        return self.grown(self.refined(first.basis))

    def grown(self, found: Solution) -> Solution:
        """Add filters while they pay: first on all samples, which hold every sign of a delay, and
        then without those that inputs before the log reach, which a filter may have fitted."""
        found = self.extended(self.pruned(found))
        later = (search := self.behind(found.basis)).regression.solve(found.basis)
        stand_out = (_PRICE * later.errors < found.errors).any()
        if stand_out:
            return search.extended(search.pruned(search.descended(later)))
        return replace(search, fixed=replace(self.fixed, delay=later.basis.delay)).pruned(later)

    def extended(self, best: Solution) -> Solution:
        """Add filters. One may pay only with the next, as resonances do: so look a little ahead."""
        last, failures = best, 0
        while failures < _AHEAD and (larger := self.enlarged(last)) is not None:
            better = [
                each for each in (self.pruned(larger), larger) if beats(each, best, 1 - _SETTLED)
            ]
            if better:
                best, last, failures = better[0], better[0], 0
            elif score(larger) < score(last):
                last, failures = larger, failures + (score(larger) > _PROMISING * score(last))
            else:
                break
        return best

    def behind(self, basis: Basis) -> Search:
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
        if best is None or score(best) > score(found):
            return best and self._rounded(best)
        return self.refined(self._rounded(best).basis)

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
        found = start = self.descended(self.regression.solve(basis))
        for j, own in enumerate(() if self.fixed.delay else basis.delay):
            near = {max(own + k, 0) for k in range(-8, 9)} | {round(own * k) for k in (0.9, 1.1)}
            others = (k for k in {*near, *self._delays} if k <= self._delays[-1] or k == own)
            found = self._least(_with_delay(found.basis, j, k) for k in sorted(others))
        if found.basis == start.basis and basis.order > 1:
            return start
        return min(found, self._rounded(self.descended(found, delays=True)), key=_cost)

    def _rounded(self, loose: Solution) -> Solution:
        """Round the delays to the nearest sample, or down for a quick pole to make up the rest."""
        wholes = {tuple(int(k + up) for k in loose.basis.delay) for up in (0.5, 0.0)}
        rounded = (self.regression.solve(loose.basis._replace(delay=k)) for k in sorted(wholes))
        return min(map(self.descended, rounded), key=_cost)

    def descended(self, found: Solution, delays: bool = False, finely: bool = False) -> Solution:
        """Go downhill in the free poles, and the delays if asked, by Levenberg and Marquardt."""
        like, damping = found.basis, 1e-3
        x, lower, upper = self.parameters(like, delays)
        for _ in range(_ITERATIONS if len(x) else 0):
            errors = found.errors[:, None]
            nudged = (self.regression.solve(self.moved(like, x + h)) for h in 1e-4 * np.eye(len(x)))
            J = 1e4 * np.array([((n.residuals - found.residuals) / errors).ravel() for n in nudged])
            slope = J @ (found.residuals / errors).ravel()
            free = np.where(slope > 0, x > lower, x < upper)
            H = (J @ J.T) * np.outer(free, free)
            for _ in range(6):
                damped = H + damping * np.diag(np.diag(H) + 1e-6 * H.max() + 1e-12)
                ahead = np.clip(x - np.linalg.solve(damped, slope * free), lower, upper)
                trial = self.regression.solve(self.moved(like, ahead))
                if (fall := np.mean(np.log(found.errors / trial.errors))) > 0:
                    x, found, damping = ahead, trial, max(damping / 10, 1e-9)
                    break
                damping *= 10
            if fall < _SETTLED * (0.01 if finely else 1):
                break
        return found

    def parameters(self, basis: Basis, delays: bool) -> Array:
        """Return what is free of a basis, and its lower and upper bounds, as three rows.

        They are the logarithms of each pole's rate of decay and of a pair's angle; then the delays.
        """
        slowest, rows = self._slowest(basis), []
        for pole in self._free_poles(basis):
            rows.append((-math.log(time_constant(pole)), math.log(slowest), math.log(_FASTEST)))
            if pole.imag:
                rows.append((math.log(abs(cmath.phase(pole))), math.log(slowest), math.log(3.0)))
        if delays and not self.fixed.delay:
            rows += [(each, 0, max(self._delays[-1], each)) for each in basis.delay]
        return np.array(rows, dtype=float).reshape(-1, 3).T

    def moved(self, basis: Basis, parameters: Array) -> Basis:
        """Undo `parameters`."""
        left = iter(parameters.tolist())
        poles = [
            cmath.exp(complex(-math.exp(next(left)), math.exp(next(left)) if pole.imag else 0))
            for pole in self._free_poles(basis)
        ]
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
        rate = TIME_CONSTANTS / self.regression.records.longest
        return max(rate, 1 / (self.observer * basis.every)) if basis.output_terms else rate

    def _additions(self, found: Solution) -> Iterator[list[Basis]]:
        """Yield, for each way to enlarge a basis, the places to start from."""
        basis, fixed = found.basis, self.fixed
        # More of the slowest poles would only go on imitating a drift or an integrator.
        pinned = set(basis.poles) - set(self.unpinned(basis).poles)
        slow = [z for z in pinned if abs(cmath.phase(z)) < 10 * self._slowest(basis)]
        if basis.order >= _MAX_ORDER or len(slow) > 1 or any(z.imag for z in slow):
            return
        longer = basis._replace(input_terms=basis.input_terms + (fixed.input_terms is None))
        if (
            basis.output_terms
            and fixed.output_terms is None
            and basis.output_terms < _MAX_OUTPUT_TERMS
        ):
            yield [longer._replace(output_terms=basis.output_terms + 1)]
        if longer != basis and (basis.output_terms or fixed.modes is not None or fixed.pole):
            yield [longer]
        if basis.output_terms or fixed.modes is not None:
            return
        slowest = self._slowest(basis)
        power = np.abs(np.fft.rfft(found.residuals / found.errors[:, None])[:, 1:]) ** 2
        peak = (1 + power.sum(axis=0).argmax()) * math.tau / self.regression.records.samples
        angles = np.geomspace(4 * slowest, 2.5, 2 + int(2 * math.log(1 / slowest)))
        pairs = [cmath.exp(angle * (1j - 0.25)) for angle in angles]
        pairs.append(cmath.exp(complex(-max(0.05 * peak, slowest), min(peak, 3.0))))
        for poles in self.grid(basis), pairs:
            starts = [basis._replace(modes=(*basis.modes, complex(pole))) for pole in poles]
            sooner = [] if fixed.delay else starts[:: 1 if poles is not pairs else 2]
            yield [
                *dict.fromkeys([*starts, *(_sooner(each, k) for each in sooner for k in (1, 4))])
            ]

    def _removals(self, basis: Basis) -> Iterator[Basis]:
        if not self.fixed.delay:
            yield from (_with_delay(basis, j, 0) for j, own in enumerate(basis.delay) if own)
        if self.fixed.modes is not None or not basis.modes:
            return
        for i, mode in enumerate(basis.modes):
            others = basis.modes[:i] + basis.modes[i + 1 :]
            yield basis._replace(modes=others)
            if self.fixed.pole is None and not mode.imag:
                yield basis._replace(pole=mode.real, modes=others)
            if mode.imag and abs(cmath.phase(mode)) < -math.log(abs(mode)) / 2:  # it hardly swings
                yield basis._replace(
                    modes=(*others, *(complex(abs(mode) ** k) for k in (0.8, 1.25)))
                )
        if self.fixed.pole is None and basis.pole and all(mode.imag for mode in basis.modes):
            yield basis._replace(pole=0.0)

    def _least(self, bases: Iterable[Basis]) -> Solution:
        return min(map(self.regression.solve, bases), key=_cost)

    @cached_property
    def _delays(self) -> list[int]:
        """Delays up to half a stretch: a geometric grid, and where changes correlate most."""
        records = self.regression.records
        most, correlation = records.longest // 2, np.zeros(1)
        for y, v, _ in records.batches:
            dy, dv = (np.fft.rfft(np.diff(each), 2 * records.longest) for each in (y, v))
            correlation = (
                correlation + np.fft.irfft(np.einsum("sif,sjf->jif", dy, dv.conj()))[..., :most]
            )
        peaks = np.sum(np.square(correlation), axis=1).argmax(axis=1)
        grid = np.geomspace(1, most, 2 + int(3 * math.log(most))).round()
        return sorted({0, *map(int, grid), *map(int, peaks)})


def score(found: Solution) -> float:
    """Return the held-out error, with the price of the filters and the delays."""
    return _priced(found.held_out, found.basis) * _PRICE ** _size(found.basis)


def beats(one: Solution, other: Solution, by: float = 1.0) -> bool:
    """Whether a basis scores below `by` times another, with its further filters' unknowns priced.

    Held-out blocks cannot tell a slow filter that fits slow noise, as their neighbours have the
    same. Schwarz's criterion can, with the number of independent samples in the residuals.
    """
    more = _unknowns(one.basis) - _unknowns(other.basis)
    samples = np.maximum((one if more > 0 else other).independent, math.e)
    return score(one) * math.exp(more * np.mean(np.log(samples) / samples) / 2) < by * score(other)


def _unknowns(basis: Basis) -> float:
    """A filter has a pole and a weight for each signal. A delay counts by its length."""
    return _size(basis) * (len(basis.delay) + 1) + sum(map(math.log1p, basis.delay))


def _size(basis: Basis) -> float:
    return basis.order + basis.output_terms / 2 - (basis.pole == 0) / 2


def _cost(found: Solution) -> float:
    return _priced(found.errors, found.basis)


def _priced(errors: Array, basis: Basis) -> float:
    delays = math.prod(1 + each for each in basis.delay)
    return float(np.exp(np.log(errors).mean()) * delays**_DELAY_PRICE)


def _is_driven(larger: Solution, smaller: Solution) -> bool:
    """Whether a new pair pays through the inputs: its start alone would fit any slow swing."""
    basis = larger.basis
    if basis.order - smaller.basis.order < 2:
        return True
    own = np.add.outer(basis.order * np.arange(1, len(basis.delay) + 1), [-2, -1])
    return bool((larger.without(own.ravel()).errors > _PRICE**2 * larger.errors).any())


def _sooner(basis: Basis, lags: int) -> Basis:
    """Return the basis in which the last mode takes over a part of the delays: its own lag, or
    several if the response first goes the wrong way."""
    lag = round(lags / abs(cmath.log(basis.modes[-1])))
    return basis._replace(delay=tuple(max(k - lag, 0) for k in basis.delay))


def _with_delay(basis: Basis, j: int, delay: float) -> Basis:
    return basis._replace(delay=(*basis.delay[:j], delay, *basis.delay[j + 1 :]))
