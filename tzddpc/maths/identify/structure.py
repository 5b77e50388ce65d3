"""The known part of a model: the delays and filters that make its memory.

A model is y⁺ = θ φ + c + w. The regressors φ are the states of Laguerre filters,

    x₁⁺ = ρ x₁ + (1 − ρ) v,      x_j⁺ = ρ x_j + x_{j−1} − ρ x_{j−1}⁺,

each of which rests at v. A slow or ringing mode λ of the plant can have a filter of its own,
ζ⁺ = λ ζ + (1 − λ) v, whose states are Re ζ ± Im ζ. Inputs are filtered at every sample of the log,
so nothing is averaged. Outputs and disturbances are filtered only at the controller's steps, which
is all that it sees.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from numbers import Complex

import numpy as np
from scipy.linalg import block_diag

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import Array, as_count, as_flag, as_number, set_fields
from tzddpc.maths.identify.signals import Signals

MAX_TERMS = 24
MAX_MEMORY = 300


@dataclass(frozen=True)
class Structure:
    """The choices that fix a model's regressors.

    Attributes
    ----------
    every : int
        The samples in one step of the controller.
    pole : float
        ρ over one sample, in [0, 1).
    input_terms, output_terms : int
        The filters on each input or disturbance, and on each output. Without any on the outputs,
        the model is *inputs only*.
    delay : tuple of int
        The samples by which each input, and then each disturbance, is late.
    modes : tuple of complex
        Further poles over one sample, for each input and disturbance. One that is not real
        stands for its conjugate too.
    cold_start : bool
        Whether the log that was learnt from is taken to begin at rest, with every input at its
        lowest. Otherwise nothing is assumed of its start.
    """

    every: int
    pole: float
    input_terms: int
    output_terms: int
    delay: tuple[int, ...]
    modes: tuple[complex, ...] = ()
    cold_start: bool = False

    def __post_init__(self) -> None:
        set_fields(
            self,
            every=as_count(self.every, "the thinning (every)"),
            pole=as_number(self.pole, "pole"),
            input_terms=as_count(self.input_terms, "input_terms"),
            output_terms=as_count(self.output_terms, "output_terms", 0),
            delay=tuple(as_count(each, "a delay, in samples,", 0) for each in self.delay),
            cold_start=as_flag(self.cold_start, "cold_start"),
        )
        if not 0 <= self.pole < 1:
            raise InputError(f"pole must be at least 0 and below 1, but is {self.pole}")
        if not all(isinstance(mode, Complex) and 0 < abs(mode) < 1 for mode in self.modes):
            raise InputError(f"each mode must be a number of size below 1, not 0: {self.modes}")
        set_fields(self, modes=tuple(map(complex, self.modes)))
        if self.terms > MAX_TERMS:
            raise TooLargeError(f"a signal can have up to {MAX_TERMS} terms: use a slower pole")

    @property
    def terms(self) -> int:
        """The length of the longest chain of filters."""
        return max(self.input_terms, self.output_terms)

    @property
    def filters(self) -> int:
        """The number of regressors that each input or disturbance has."""
        return self.input_terms + sum(2 if mode.imag else 1 for mode in self.modes)

    @property
    def period(self) -> float:
        """The samples in one swing of the mode that rings fastest; infinite if none does."""
        return min((math.tau / abs(cmath.phase(z)) for z in self.modes if z.imag), default=math.inf)

    @property
    def span(self) -> int:
        """The samples over which the filters' response plays out, the delay included."""
        return self._fading(self.terms + 2, 3)

    @property
    def forgetting(self) -> int:
        """The samples after which the filters' start has faded to well under 1%."""
        return self._fading(2 * self.terms + 5, 6)

    def _fading(self, of_pole: int, of_modes: int) -> int:
        """Return the delays and lags, plus so many time constants."""
        lags = max(self.input_terms, self.output_terms * self.every, self.every)
        modes = [of_modes * time_constant(mode) for mode in self.modes]
        return max(self.delay) + lags + math.ceil(max([of_pole * time_constant(self.pole), *modes]))

    def regressors(self, sizes: tuple[int, int, int]) -> int:
        """Return the length of φ."""
        return sizes[0] * self.output_terms + sum(sizes[1:]) * self.filters

    def slots(self, m: int) -> list[int]:
        """Return how many past values of each input and disturbance wait in the memory."""
        inputs = [-(-each // self.every) for each in self.delay[:m]]
        return inputs + [each // self.every for each in self.delay[m:]]


def time_constant(pole: complex) -> float:
    """Return the samples in which a mode shrinks by the factor e."""
    return -1 / math.log(abs(pole)) if pole else 0.0


def laguerre(pole: float, terms: int) -> tuple[Array, Array]:
    """Return A and b of the filters x⁺ = A x + b v."""
    rows = np.zeros((terms, terms + 1))
    for j in range(terms):
        rows[j, j] = pole
        if j:
            rows[j, j - 1] += 1.0
            rows[j] -= pole * rows[j - 1]
        else:
            rows[0, -1] = 1 - pole
    return rows[:, :-1], rows[:, -1]


def _filters(structure: Structure, stride: int) -> Array:
    """Return A of an input's filters, if they are updated once in `stride` samples."""
    blocks = [laguerre(structure.pole**stride, structure.input_terms)[0]]
    for mode in structure.modes:
        z = mode**stride
        blocks.append(np.array([[z.real, z.imag], [-z.imag, z.real]] if mode.imag else [[z.real]]))
    return np.asarray(block_diag(*blocks))


def _held(A: Array, samples: int) -> tuple[Array, Array]:
    """Return A and b over several samples with v held; the filters rest at v."""
    power = np.linalg.matrix_power(A, samples)
    return power, 1 - power.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Memory:
    """The update memory⁺ = rows [y; memory; u; d] + offset over one step of the controller.

    The memory is φ, followed by the inputs and disturbances that wait out their delay, newest
    first. Each entry is about its signal's mean, in units of half its range. `source` says which
    entry of [y; u; d] each follows.
    """

    rows: Array
    offset: Array
    source: Array

    @classmethod
    def of(cls, structure: Structure, signals: Signals) -> Memory:
        """Lay out the filters and delays."""
        (p, m, q), every = signals.sizes, structure.every
        terms = [structure.output_terms] * p + [structure.filters] * (m + q)
        slots = [0] * p + structure.slots(m)
        if (size := sum(terms) + sum(slots)) > MAX_MEMORY:
            raise TooLargeError(
                f"the filters and delays need {size} states, past the limit of {MAX_MEMORY}: "
                "thin more (every), or use fewer terms or columns"
            )
        source = np.repeat(np.tile(np.arange(p + m + q), 2), terms + slots)
        rows = np.zeros((size, size + p + m + q))  # over [memory; y; u; d], all normalised
        for i, count in enumerate(terms):
            own, waiting = np.split(np.flatnonzero(source == i), [count])
            line = [size + i, *waiting]
            rows[waiting, line[:-1]] = 1.0
            if not p <= i < p + m:
                A = (
                    laguerre(structure.pole**every, count)[0]
                    if i < p
                    else _filters(structure, every)
                )
                rows[np.ix_(own, own)], rows[own, line[-1]] = _held(A, 1)
                continue
            # For the first samples of a step, the filter still gets the input of the step before.
            whole, part = divmod(structure.delay[i - p], every)
            A = _filters(structure, 1)
            (early, older), (late, newer) = _held(A, part), _held(A, every - part)
            rows[np.ix_(own, own)], rows[own, line[whole]] = late @ early, newer
            rows[own, line[-1]] += late @ older
        driven = rows[:, size:] / signals.scale
        ordered = np.hstack([driven[:, :p], rows[:, :size], driven[:, p:]])
        return cls(ordered, -driven @ signals.mean, source)

    def __len__(self) -> int:
        return len(self.rows)

    def at_rest(self, signals: Signals) -> tuple[Array, Array]:
        """Return M and c: the memory is M [y; u; d] + c while those hold still."""
        matrix = np.eye(len(signals.mean))[self.source] / signals.scale
        return matrix, -matrix @ signals.mean
