"""The search over structures: a coarse grid, and then downhill from its best points."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations, product, starmap
from typing import NamedTuple

import numpy as np

from tzddpc.maths.identify.candidates import Judge
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.structure import Structure
from tzddpc.progress import Progress

_TERMS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
_MAX_OUTPUT_TERMS = 4
_STEPS_IN_SPAN = 25  # the controller's steps over which the filters' response plays out
_MAX_SLOTS = 12
_MAX_UNKNOWNS = 60
_PROMISING = 3.0  # times the best inputs-only score, for a start with outputs to be followed
_MAX_MOVES = 25
_ABRUPT = 0.1  # of half the range


@dataclass(frozen=True)
class Fixed:
    """The parts of a `Structure` that the user has chosen."""

    every: int | None = None
    pole: float | None = None
    input_terms: int | None = None
    output_terms: int | None = None
    delay: tuple[int, ...] | None = None
    modes: tuple[complex, ...] | None = None
    cold_start: bool | None = None

    def applied(self, structure: Structure) -> Structure:
        """Return the structure with these parts in place of its own."""
        return replace(structure, **{k: v for k, v in vars(self).items() if v is not None})


class _Point(NamedTuple):
    """A structure on the grid. Its time constant is 2^(speed / 2) samples, and its thinning is
    2^thinning times the usual one."""

    speed: int
    input_terms: int
    output_terms: int
    delay: tuple[int, ...]
    modes: tuple[complex, ...] = ()
    cold_start: bool = False
    thinning: int = 0


def shows_delay(records: Records, channel: int, delay: int) -> bool:
    """Say whether an input changes abruptly enough to tell such a delay from a lag.

    It does not if its earlier value follows from two later ones, as that of a sine does.
    """
    if not delay:
        return True
    signals = [np.hstack(each[1:])[:, channel] for each in records.normalised]
    parts = [
        np.column_stack([v[: -2 * delay], v[delay:-delay], v[2 * delay :]])
        for v in signals
        if len(v) > 2 * delay
    ]
    values = np.vstack(parts)
    values = values - values.mean(axis=0)
    errors = values[:, 0] - values[:, 1:] @ np.linalg.lstsq(values[:, 1:], values[:, 0])[0]
    return bool(np.abs(errors).max() > _ABRUPT)


class Search:
    """Ranks the structures of both families, within what the user has fixed."""

    def __init__(self, judge: Judge, fixed: Fixed, progress: Progress) -> None:
        self._judge, self._fixed, self._progress = judge, fixed, progress
        records = judge.bank.records
        self._sizes, self._longest = records.signals.sizes, records.longest
        self._speeds = range(-4, int(2 * math.log2(self._longest / 3)) + 1)
        self._shows = cache(partial(shows_delay, records))
        powers = np.arange(2 * math.log2(self._longest / 5))
        self._delays = sorted({0, *(round(2 ** (power / 2)) for power in powers)})

    def ranked(self) -> list[list[Structure]]:
        """Return the inputs-only structures and those with outputs, each with the best first."""
        self._progress("Searching delays and filters of the inputs")
        alike = [(delay,) * self._sizes[1] + (0,) * self._sizes[2] for delay in self._delays]
        found, rival = [_Point(0, 1, 0, alike[0])], np.inf
        if self._judge.settling.settles.all() and not self._fixed.output_terms:
            grid = product(self._speeds[::2], (1, 2, 4, 8), [0], alike[:2] + alike[3::2])
            found = self._descend([_Point(*each) for each in grid], starts=3)
            if self._fixed.modes is None:
                self._progress("Searching slow and ringing modes")
                delays = dict.fromkeys([alike[0], found[0].delay])
                starts = (False, True)
                grid = product(self._speeds[::2], (1, 2, 4), [0], delays, self._modes(), starts)
                found += self._descend([_Point(*each) for each in grid], starts=2)
                found.sort(key=self._score)
            rival = self._score(found[0])
            if (best := self._structure(found[0])) and self._judge.is_at_the_floor(best):
                rival = 0.0 if rival < np.inf else rival  # outputs have nothing to add
        if self._fixed.output_terms != 0 and rival > 0:
            self._progress("Searching filters of the outputs")
            delays = dict.fromkeys([alike[0], found[0].delay])
            grid = product(self._speeds[2::2], (1, 2, 3), delays)
            points = [_Point(speed, n, n, delay) for speed, n, delay in grid]
            if min(map(self._score, points)) <= _PROMISING * rival:
                self._descend(points, starts=2)
        scores = self._judge.scores()
        ranked = sorted((each for each in scores if scores[each] < np.inf), key=scores.__getitem__)
        return [
            [each for each in ranked if bool(each.output_terms) == has] for has in (False, True)
        ]

    def _modes(self) -> list[tuple[complex, ...]]:
        """Return the choices of modes: each predictor's slowest and its ringing one, and pairs."""
        modes: list[complex] = []
        for predictor in self._judge.settling.predictors:
            slow = [mode for mode in predictor.modes if 0.7 < abs(mode) < 1]
            for mode in slow[:1] + [mode for mode in slow if mode.imag > 1 - abs(mode)][:1]:
                if all(abs(mode - other) > 0.3 * (1 - abs(mode)) for other in modes):
                    modes.append(mode)
        modes = sorted(modes, key=abs, reverse=True)[:3]
        return [*combinations(modes, 1), *combinations(modes, 2)]

    def _descend(self, grid: list[_Point], starts: int) -> list[_Point]:
        """Go downhill from the best points that differ in their number of terms."""
        best: dict[int, _Point] = {}
        for point in sorted(grid, key=self._score):
            best.setdefault(point.input_terms, point)
        ends = []
        for point in list(best.values())[:starts]:
            for _ in range(_MAX_MOVES):
                move = min([point, *self._neighbours(point)], key=self._score)
                if self._score(move) >= 0.995 * self._score(point):
                    break
                point = move
            ends.append(point)
            self._progress(f"Tried {len(self._judge.shares):,} structures")
        return sorted(ends, key=self._score)

    def _neighbours(self, point: _Point) -> Iterator[_Point]:
        place, outputs = _TERMS.index(point.input_terms), point.output_terms
        for way in (-1, 1):
            terms = _TERMS[min(max(place + way, 0), len(_TERMS) - 1)]
            yield point._replace(speed=point.speed + way)
            yield point._replace(input_terms=terms)
            yield point._replace(input_terms=terms, speed=point.speed - way)
            if outputs and 1 <= outputs + way <= _MAX_OUTPUT_TERMS:
                yield point._replace(output_terms=outputs + way)
                yield point._replace(output_terms=outputs + way, input_terms=terms)
            if outputs or self._sizes[2]:  # otherwise the thinning does not change the fit
                yield point._replace(thinning=min(max(point.thinning + way, -3), 2))
        if not outputs:
            yield point._replace(cold_start=not point.cold_start)
        for i, mode in enumerate(point.modes):
            rate = cmath.log(mode)
            for by in product((0.3, -0.3, 0.05, -0.05), (1, 1j) if mode.imag else (1,)):
                shifted = cmath.exp(rate + by[0] * by[1] * rate.real)
                shifted = shifted if mode.imag else complex(shifted.real)
                yield point._replace(modes=(*point.modes[:i], shifted, *point.modes[i + 1 :]))
        for i, old in enumerate(point.delay):
            near = {old + way * by for way in (-1, 1) for by in (1, 2, old // 8, old // 3)}
            for new in sorted(near | set(self._delays[:: 3 if outputs else 1])):
                if 0 <= new <= self._delays[-1]:
                    moved = point._replace(delay=(*point.delay[:i], new, *point.delay[i + 1 :]))
                    yield moved
                    if new in near and not outputs:  # a delay can stand in for a lag
                        yield moved._replace(speed=point.speed + (1 if new < old else -1))

    def _score(self, point: _Point) -> float:
        structure = self._structure(point)
        return np.inf if structure is None else self._judge(structure)

    def _structure(self, point: _Point) -> Structure | None:
        """Return the structure at a point, unless that is off the grid."""
        if point.speed not in self._speeds or not all(starmap(self._shows, enumerate(point.delay))):
            return None
        pole = math.exp(-(2 ** (-point.speed / 2)))
        structure = self._fixed.applied(Structure(1, pole, *point[1:6]))
        by_hand = self._fixed.input_terms is not None
        if not by_hand and structure.regressors(self._sizes) > _MAX_UNKNOWNS:
            return None
        if self._fixed.pole is None and structure.span > 1.5 * self._longest:
            return None
        usual = min(structure.span / _STEPS_IN_SPAN, structure.period / 8) * 2.0**point.thinning
        every = max(1, int(usual), math.ceil(max(structure.delay) / _MAX_SLOTS))
        return replace(structure, every=self._fixed.every or every)
