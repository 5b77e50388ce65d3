"""Least squares for a given basis, with the start and the drift of each stretch taken out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.identify.basis import Basis, changes
from tzddpc.maths.identify.records import Batch, Records

LEAST_NOISE = 1e-6
"""As a share of half an output's range: exact data still need a set with an interior."""

ROWS = 3000
"""Of a search: enough to measure an error to about 1%."""

_RIDGE = 1e-13  # a sample: just above the rounding of a Gram matrix
# Blocks of time are dealt out to the folds in turn, so that one step reaches every fold.
_FOLDS = 5
_BLOCKS = 100
_HARMONICS = 3  # of a periodic load: they hold 90% of a square wave
_EARLY = 60  # samples of a stretch that are never thinned out, since they alone show a quick start


class Series(NamedTuple):
    """A batch, its φ, and the rows that span what an unknown start adds to an output."""

    batch: Batch
    regressors: Array
    free: Array


class _Block(NamedTuple):
    """The rows [φ; y] of some stretches, those that are projected out of each stretch, and which
    columns are no padding."""

    rows: Array
    free: Array
    used: Array


@dataclass(frozen=True, eq=False)
class Regression:
    """How records become the rows of y = θ φ + offset + what the start adds.

    Attributes
    ----------
    rate : float or None
        With None, all stretches share one offset. Otherwise each has its own, which takes up this
        share of the error at each sample.
    start : {"free", "stepped", "rest", "cold"}
        Unknown; unknown, with a step just before it; at rest on the first sample; or at rest with
        every input at its lowest.
    first : int
        The samples at the start of a stretch that inputs from before it still reach, and which
        are not fitted.
    most : int or None
        About how many rows are kept.
    bends : int
        The degree of a polynomial in time that adds to the offset of the longest stretch.
    periodic : tuple of float
        The angle a sample of each periodic load that adds to the offset. They are kept out of θ,
        but they stay in the surprises that a band must hold.
    repeats : bool
        Whether the rows on which a slow sensor only repeats its reading are fitted too.
    """

    records: Records
    rate: float | None = None
    start: Literal["free", "stepped", "rest", "cold"] = "free"
    first: int = 0
    most: int | None = None
    bends: int = 0
    periodic: tuple[float, ...] = ()
    repeats: bool = False

    @property
    def is_known(self) -> bool:
        """Whether the start is assumed, and so is no unknown."""
        return self.start in ("rest", "cold")

    def series(self, basis: Basis, rate: float = 0.0) -> Iterator[Series]:
        """Yield each batch with its φ and its free responses, from `first` on.

        With a rate, all signals are first taken about a bar that follows them at each sample.
        """
        first = self.first
        m = len(self.records.signals.inputs)
        for (y, v, lengths), before in self._changes if rate else self._plain:
            length = y.shape[-1] - first
            if length <= 0:
                continue
            if self.is_known:
                free = np.empty((0, length))
            elif self.start == "stepped":
                free = basis.free_responses(length, late=int(max(basis.delay)) - first)
            else:
                free = basis.free_responses(length)
            batch = Batch(y[..., first:], v[..., first:], lengths - first)
            yield Series(batch, basis.regressors(y, v, m, before)[..., first:], free)

    def solve(self, basis: Basis, following: float = 0.0) -> Solution:
        """Fit the weights θ. With a λ, fit them to the changes that such an offset leaves.

        Those changes are what a band must hold, so they keep the repeats of a slow sensor.
        """
        if self.records.update > 1 and not following and not self.repeats:
            blocks = self._of_readings(basis)
        else:
            blocks = self._of_samples(basis, following)
        parts = []
        taken = 0
        for rows, free, used in blocks:
            rows -= weights_of(free * used[:, None], rows) @ free
            is_whole = len(rows) == 1 and used.all()
            parts.append(rows[0] if is_whole else rows.transpose(1, 0, 2)[:, used])
            taken += int(np.minimum(used.sum(axis=1), free.shape[-2]).sum())
        rows = parts[0] if len(parts) == 1 else np.hstack(parts)
        p = len(self.records.signals.outputs)
        return Solution(basis, X=rows[:-p], Y=rows[-p:], taken=taken)

    def _of_samples(self, basis: Basis, following: float) -> Iterator[_Block]:
        """Yield the rows of each batch, with a column for each sample that is kept."""
        rate = 0.0 if following else self.rate or 0.0
        for (y, _, lengths), regressors, free in self.series(basis, rate):
            times = np.arange(y.shape[-1])
            rows = [regressors, y]
            if following:
                rows = [changes(each - each[..., :1], following, basis.every) for each in rows]
                free = changes(np.vstack([free, times**0]), following, basis.every)
            elif self.rate is None:
                rows.insert(1, np.ones_like(y[:, :1]))
            else:  # the start of the offset, as it fades
                free = np.vstack([free, np.exp(np.maximum(times * np.log1p(-self.rate), -100))])
            free = self._with_loads(free, periodic=() if following else self.periodic)
            if self.most and self.most < self.records.samples:
                times = self._times[: np.searchsorted(self._times, len(times))]
                rows = [each.take(times, axis=-1) for each in rows]
                free = free.take(times, axis=-1)
            yield _Block(np.concatenate(rows, axis=1), free, used=times < lengths[:, None])

    def _of_readings(self, basis: Basis) -> Iterator[_Block]:
        """Yield the same with a column for each reading of a slow sensor.

        The offset moves from reading to reading, or else it would learn each from its own repeats.
        """
        share = (self.most or np.inf) * self.records.period / self.records.samples
        for (times, counts), (batch, regressors, free) in zip(
            self._readings, self.series(basis), strict=True
        ):
            rows = [np.take_along_axis(each, times[:, None], 2) for each in (regressors, batch.y)]
            free = self._with_loads(free, self.periodic)[:, times].transpose(1, 0, 2)
            ones = np.ones_like(free, shape=(len(times), 1, times.shape[1]))
            if self.rate is None:
                rows.insert(1, ones)
            else:
                rate = self.rate * self.records.update
                rows = [changes(each - each[..., :1], rate) for each in rows]
                free = changes(np.concatenate([free, ones], axis=1), rate)
            kept = np.flatnonzero(_is_kept(np.arange(times.shape[1]), share))
            columns = np.concatenate(rows, axis=1)[..., kept]
            yield _Block(columns, free[..., kept], used=kept < counts[:, None])

    def _with_loads(self, free: Array, periodic: tuple[float, ...]) -> Array:
        """Add to the free responses the rows that span a smooth drift and the periodic loads."""
        length = free.shape[1]
        if degree := round(self.bends * length / self.records.longest):
            trend = legvander(np.linspace(-1, 1, length), degree).T
            free = np.vstack([free, trend[1:] - trend[1:].mean(axis=1, keepdims=True)])
        for angle in periodic:
            free = np.vstack([free, swings(angle, length)])
        return free

    def determines(self, basis: Basis) -> bool:
        """Whether the rows are a few times as many as the weights."""
        return self.first < self.records.longest and self.solve(basis).is_determined

    @cached_property
    def _plain(self) -> list[tuple[Batch, Array]]:
        """Each batch, and the v at which its filters start."""
        signals = self.records.signals
        p, m, _ = signals.sizes
        found = [(batch, batch.v[..., :1].copy()) for batch in self.records.batches]
        if self.start == "cold":
            for _, before in found:
                before[:, :m, 0] = ((signals.low - signals.mean) / signals.scale)[p : p + m]
        return found

    @cached_property
    def _changes(self) -> list[tuple[Batch, Array]]:
        """The same about their bars, which are taken once, since they commute with the filters."""
        rate = self.rate or 0.0
        return [
            (Batch(changes(y - y[..., :1], rate), changes(v - before, rate), lengths), 0 * before)
            for (y, v, lengths), before in self._plain
        ]

    @cached_property
    def _readings(self) -> list[tuple[Array, Array]]:
        """For each batch of `series`: the times of each stretch's readings from `first` on, padded
        with zeros, and how many it has."""
        found = []
        for batch, fresh in zip(self.records.batches, self.records.fresh, strict=True):
            if batch.lengths.max() > self.first:
                later = [each[each >= self.first] - self.first for each in fresh]
                counts = np.array([len(each) for each in later])
                width = max(counts.max(), 1)
                found.append((np.array([np.pad(t, (0, width - len(t))) for t in later]), counts))
        return found

    @cached_property
    def _times(self) -> Array:
        """The times that are left once the rows are thinned to `most`."""
        times = np.arange(self.records.longest + 1)
        return times[_is_kept(times, (self.most or np.inf) / self.records.samples)]


def _is_kept(times: Array, share: float) -> Array:
    """Thin by the golden ratio, which keeps in step with no period of an input."""
    return np.asarray((times * 0.6180339887498949 % 1 < share) | (times < _EARLY))


def swings(angle: float, length: int) -> Array:
    """Return rows that span a periodic load, whose size and phase may change steadily."""
    angles = np.outer(angle * np.arange(1, _HARMONICS + 1), np.arange(length))
    waves = np.vstack([np.sin(angles), np.cos(angles)])
    return np.vstack([waves, waves * np.linspace(-1, 1, length)])


def weights_of(columns: Array, targets: Array, ridge: float | Array = 0.0) -> Array:
    """Return the least-squares W of targets ≈ W columns, with time along the last axes."""
    across = columns.swapaxes(-1, -2)
    gram = columns @ across + (ridge + _RIDGE * columns.shape[-1]) * np.eye(columns.shape[-2])
    return np.linalg.solve(gram, (targets @ across).swapaxes(-1, -2)).swapaxes(-1, -2)


def independent(residuals: Array) -> Array:
    """Return how many independent samples each row is worth: few, if it drifts or swings slowly."""
    count = residuals.shape[1]
    power = np.abs(np.fft.rfft(residuals, 2 << count.bit_length())) ** 2
    covariance = np.fft.irfft(power)[:, : count // 10 + 1]
    return count / (1 + 2 * np.sum((covariance[:, 1:] / positive(covariance[:, :1])) ** 2, axis=1))


@dataclass(frozen=True, eq=False)
class Solution:
    """Regressors X, (any, T), and targets Y, (p, T), after `taken` unknowns were projected out.

    With one offset for all stretches, the last regressor is its constant.
    """

    basis: Basis
    X: Array
    Y: Array
    taken: int

    @cached_property
    def weights(self) -> Array:
        """(p, len(X))."""
        return weights_of(self.X, self.Y)

    @cached_property
    def residuals(self) -> Array:
        """(p, T)."""
        return self.Y - self.weights @ self.X

    def excess(self, other: Solution) -> Array:
        """Return how much worse each output fits than in the other, as a χ²."""
        return np.asarray((self.errors**2 - other.errors**2) * other.spare / other.long_run**2)

    def without(self, rows: Array) -> Solution:
        """Return the fit that lacks these regressors, and has the same start."""
        return replace(self, X=np.delete(self.X, rows, axis=0))

    @property
    def spare(self) -> int:
        """The rows beyond the number of unknowns."""
        return self.Y.shape[1] - self.taken - len(self.X)

    @property
    def is_determined(self) -> bool:
        """Whether the spare rows are a few times as many as the weights."""
        return self.spare >= 4 * len(self.X)

    @cached_property
    def errors(self) -> Array:
        """The standard deviation of each output's noise."""
        squares = np.einsum("it,it->i", self.residuals, self.residuals)
        return np.sqrt(squares / max(self.spare, 1) + LEAST_NOISE**2)

    @cached_property
    def held_out(self) -> Array:
        """The same, from the errors on blocks of time that are left out of the fit."""
        count = self.Y.shape[1]
        fold = np.arange(count) * min(_BLOCKS, count) // count % _FOLDS
        gram = self.X @ self.X.T + _RIDGE * count * np.eye(len(self.X))
        squares = 0.0
        for each in range(_FOLDS):
            X = self.X[:, fold == each]
            residuals = self.residuals[:, fold == each]
            # How the weights move without this fold. The 1.001 keeps the matrix regular.
            shift = np.linalg.solve(1.001 * gram - X @ X.T, X @ residuals.T)
            squares += np.sum((residuals + shift.T @ X) ** 2, axis=1)
        # What was projected out is never held out, so it pays by Akaike's final prediction error.
        flattered = (count + self.taken) / max(count - self.taken, 1)
        return np.sqrt(squares / count * flattered + LEAST_NOISE**2)

    @cached_property
    def independent(self) -> Array:
        """How many independent samples each output's residuals are worth."""
        return independent(self.residuals)

    @cached_property
    def long_run(self) -> Array:
        """The deviation of white noise that would move a mean as much as these residuals do."""
        count = self.Y.shape[1]
        found = [self.errors]
        for size in 2 ** np.arange(1, int(np.log2(max(count / 10, 1))) + 1):  # ten blocks or more
            sums = self.residuals[:, : count // size * size].reshape(len(self.Y), -1, size).sum(2)
            found.append(np.sqrt(np.mean(sums**2, axis=1) / size * count / max(self.spare, 1)))
        return np.max(found, axis=0)
