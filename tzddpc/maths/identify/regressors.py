"""Running a structure's filters over data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.structure import Structure

_AFFORDABLE = 0.1  # the share of the samples that may be spent on letting the filters' start fade
_MAX_STARTS = 32


def filtered(
    signal: Array, length: int, pole: complex, terms: int, stride: int, rest: Array
) -> Array:
    """Return the filters' states, (length, columns, terms), which start at `rest`.

    Row t follows from the samples t − stride, t − 2 stride, …. A complex pole has two terms.
    """
    from scipy.signal import lfilter  # slow to import, and a saved controller does without it

    columns, rings = signal.shape[1], bool(pole.imag)
    pole = (pole if rings else pole.real) ** stride
    padded = np.zeros((-(-length // stride) * stride, columns))
    padded[: len(signal)] = signal - rest
    state, states = padded.reshape(len(padded) // stride, -1), np.empty((length, columns, terms))
    for j in range(terms):
        if not (rings and j):
            state = lfilter([-pole, 1.0] if j else [0.0, 1 - pole], [1.0, -pole], state, axis=0)
        real = state.real + (-1) ** j * state.imag if rings else state
        states[:, :, j] = real.reshape(padded.shape)[:length] + rest
    return states


@dataclass(frozen=True, eq=False)
class Rows:
    """The samples of a regression, normalised and in the order of time.

    Attributes
    ----------
    regressors, targets : (T, len(φ)) and (T, p) arrays
    starts : (T, any) array
        Where the log is too short to wait for the filters' unknown start to fade: the responses
        that it can have, for each stretch. Their weights are unknowns, and no part of the model.
    kept : float
        The share of the samples that were not left out for the start.
    """

    regressors: Array
    targets: Array
    starts: Array
    kept: float

    def select(self, rows: Array | slice) -> Rows:
        """Return some of the samples."""
        return Rows(self.regressors[rows], self.targets[rows], self.starts[rows], self.kept)


class FilterBank:
    """The regressors of some records, under any structure. With `remember`, for many of them."""

    def __init__(self, records: Records, remember: bool = False) -> None:
        self.records = records
        self._states = lru_cache(12 * len(records.stretches) if remember else 0)(self._filter)

    def _filter(
        self, stretch: int, kind: int, pole: complex, terms: int, stride: int, cold: bool
    ) -> Array:
        values, signals = self.records.normalised[stretch], self.records.signals
        rest = signals.normalised(*signals.split(signals.low))[kind] if cold else values[kind][0]
        return filtered(values[kind], len(values[0]), pole, terms, stride, rest)

    def regressors(self, structure: Structure, stretch: int, times: Array) -> Array:
        """Return φ for the outputs at these samples of a stretch."""
        (p, m, _), every = self.records.signals.sizes, structure.every
        late = [*structure.delay[:m], *(every * each for each in structure.slots(m)[m:])]
        kinds: tuple[tuple[list[tuple[complex, int]], int, list[int]], ...] = (
            ([(structure.pole, structure.output_terms)], every, [0] * p),
            (_chains(structure), 1, late[:m]),
            (_chains(structure), every, late[m:]),
        )
        parts = []
        for kind, (chains, stride, delays) in enumerate(kinds):
            if delays and chains[0][1]:
                cold = structure.cold_start and kind == 1
                states = [self._states(stretch, kind, *chain, stride, cold) for chain in chains]
                for i, delay in enumerate(delays):
                    parts += [each[np.maximum(times - delay, 0), i] for each in states]
        return np.hstack(parts)

    def rows(self, structure: Structure, most: int | None = None) -> Rows | None:
        """Return all usable samples, or about `most` of them; None if there are none."""
        lengths = np.array([len(part) + 1 for part in self.records.stretches])
        first, terms = 0 if structure.cold_start else structure.forgetting, structure.filters
        shortest = max(structure.span // 3, max(structure.delay) + 3 * terms)
        fit_starts = (
            not structure.output_terms
            and np.minimum(lengths, first).sum() > _AFFORDABLE * lengths.sum()
            and 0 < terms * np.sum(lengths > shortest) <= _MAX_STARTS
        )
        used = np.flatnonzero(lengths > (shortest if fit_starts else first))
        if fit_starts:
            first = max(*structure.delay, 1)
        if not len(used):
            return None
        count = int(np.sum(lengths[used] - first))
        share, parts = min(1.0, (most or count) / count), []
        for place, stretch in enumerate(used):
            times = np.arange(first, lengths[stretch])
            if share < 1:  # by the golden ratio, which keeps in step with no period of the input
                times = times[times * 0.6180339887498949 % 1 < share]
            starts = np.zeros((len(times), len(used) * fit_starts, terms))
            if fit_starts:
                starts[:, place] = free_responses(structure, lengths[stretch])[times - first]
            regressors = self.regressors(structure, int(stretch), times)
            targets = self.records.normalised[stretch][0][times]
            parts.append((regressors, targets, starts.reshape(len(times), starts[:1].size)))
        regressors, targets, starts = map(np.vstack, zip(*parts, strict=True))
        return Rows(regressors, targets, starts, count / lengths.sum())


def _chains(structure: Structure) -> list[tuple[complex, int]]:
    """Return the pole and the number of terms of each chain of filters on an input."""
    modes = [(mode, 2 if mode.imag else 1) for mode in structure.modes]
    return [(structure.pole, structure.input_terms), *modes]


def free_responses(structure: Structure, length: int) -> Array:
    """Return responses, one in each column, which span those of the filters to any start."""
    pulse, chains = np.eye(length + 2, 1, -1), _chains(structure)
    return np.hstack([filtered(pulse, length + 2, *chain, 1, pulse[0])[2:, 0] for chain in chains])
