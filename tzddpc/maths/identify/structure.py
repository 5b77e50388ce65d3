"""The known part of a model: the delays and filters that make its memory.

The regressors φ are the states of the filters of `basis.py`. Inputs are filtered at every sample
of the log, so nothing is averaged. Outputs and disturbances are filtered only at the controller's
steps, which is all that it sees.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Complex

import numpy as np

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import Array, as_count, as_flag, as_number, set_fields
from tzddpc.maths.identify.basis import Basis, time_constant, transition
from tzddpc.maths.identify.signals import Signals

# Beyond these, a controller takes too long to design.
MAX_TERMS = 24
MAX_MEMORY = 300
FOLLOWING = 0.25  # catches a load within a few steps, and adds only 7% to white noise
LEAST_FOLLOWING = 1 / 64  # a slower offset outlasts a controller's horizon several times over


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
    drift : bool
        Whether the offset follows the plant.
    following : float
        λ: the share of each step's error that the offset takes up. It is 0 without `drift`, and
        with it 0 stands for the largest, which is 1/4.
    """

    every: int
    pole: float
    input_terms: int
    output_terms: int
    delay: tuple[int, ...]
    modes: tuple[complex, ...] = ()
    cold_start: bool = False
    drift: bool = False
    following: float = 0.0

    def __post_init__(self) -> None:
        set_fields(
            self,
            every=as_count(self.every, "the thinning (every)"),
            pole=as_number(self.pole, "pole"),
            input_terms=as_count(self.input_terms, "input_terms"),
            output_terms=as_count(self.output_terms, "output_terms", 0),
            delay=tuple(as_count(each, "a delay, in samples,", 0) for each in self.delay),
            cold_start=as_flag(self.cold_start, "cold_start"),
            drift=as_flag(self.drift, "drift"),
        )
        following = as_number(self.following, "following")
        if following and not LEAST_FOLLOWING <= following <= FOLLOWING:
            raise InputError(
                f"following must be from {LEAST_FOLLOWING} to {FOLLOWING}, or 0 for a fixed "
                f"offset, but is {following}"
            )
        set_fields(self, following=(following or FOLLOWING) if self.drift else 0.0)
        if self.output_terms and self.cold_start:
            raise InputError("cold_start is for inputs-only models: leave it or output_terms out")
        if not 0 <= self.pole < 1:
            raise InputError(f"pole must be at least 0 and below 1, but is {self.pole}")
        if not all(isinstance(mode, Complex) and 0 < abs(mode) < 1 for mode in self.modes):
            raise InputError(f"each mode must be a number of size below 1, not 0: {self.modes}")
        set_fields(self, modes=tuple(map(complex, self.modes)))
        if self.terms > MAX_TERMS:
            raise TooLargeError(f"a signal can have up to {MAX_TERMS} terms: use a slower pole")

    @classmethod
    def of(cls, basis: Basis, *, cold_start: bool = False, drift: bool = False) -> Structure:
        """Return the structure of a basis whose delays are whole."""
        return cls(
            every=basis.every,
            pole=basis.pole,
            input_terms=basis.input_terms,
            output_terms=basis.output_terms,
            delay=tuple(map(round, basis.delay)),
            modes=basis.modes,
            cold_start=cold_start,
            drift=drift,
        )

    def with_following(self, following: float) -> Structure:
        """Return the same filters with another λ. With 0, the offset is fixed."""
        return replace(self, drift=following > 0, following=following)

    @property
    def terms(self) -> int:
        """The length of the longest chain of filters."""
        return max(self.input_terms, self.output_terms)

    @property
    def filters(self) -> int:
        """The number of regressors that each input or disturbance has."""
        return self.basis(0).order

    @property
    def period(self) -> float:
        """The samples in one swing of the mode that rings fastest; infinite if none does."""
        return min((math.tau / abs(np.angle(z)) for z in self.modes if z.imag), default=math.inf)

    @property
    def span(self) -> int:
        """The samples over which the filters' response plays out, the delay included."""
        return self._fading(of_pole=self.terms + 2, of_modes=3)

    @property
    def forgetting(self) -> int:
        """The samples after which the filters' start has faded to well under 1%."""
        return self._fading(of_pole=2 * self.terms + 5, of_modes=6)

    def _fading(self, of_pole: int, of_modes: int) -> int:
        """Return the delays and lags, plus so many time constants."""
        lags = max(self.input_terms, self.output_terms * self.every, self.every)
        modes = [of_modes * time_constant(mode) for mode in self.modes]
        return max(self.delay) + lags + math.ceil(max([of_pole * time_constant(self.pole), *modes]))

    def basis(self, m: int) -> Basis:
        """Return the filters as they run, with m inputs: disturbances wait for whole steps."""
        late = *self.delay[:m], *(self.every * each for each in self.slots(m)[m:])
        return Basis(self.every, self.pole, self.input_terms, self.output_terms, late, self.modes)

    def regressors(self, sizes: tuple[int, int, int]) -> int:
        """Return the length of φ."""
        return sizes[0] * self.output_terms + sum(sizes[1:]) * self.filters

    def slots(self, m: int) -> list[int]:
        """Return how many past values of each input and disturbance wait in the memory."""
        inputs = [math.ceil(each / self.every) for each in self.delay[:m]]
        return inputs + [each // self.every for each in self.delay[m:]]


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
        p, m, q = signals.sizes
        every = structure.every
        terms = [structure.output_terms] * p + [structure.filters] * (m + q)
        slots = [0] * p + structure.slots(m)
        if (size := sum(terms) + sum(slots)) > MAX_MEMORY:
            raise TooLargeError(
                f"the filters and delays need {size} states, past the limit of {MAX_MEMORY}: "
                "thin more (every), or use fewer terms or columns"
            )
        source = np.repeat(np.tile(np.arange(p + m + q), 2), terms + slots)
        rows = np.zeros((size, size + p + m + q))  # over [memory; y; u; d], all normalised
        poles = structure.basis(m).poles
        for i, count in enumerate(terms):
            own, waiting = np.split(np.flatnonzero(source == i), [count])
            # The signal's values from the newest to the oldest. Each moves on by one place a step.
            queue = [size + i, *waiting]
            rows[waiting, queue[:-1]] = 1.0
            if p <= i < p + m:
                # For the first samples of a step, an input's filter still gets the step before.
                whole, part = divmod(structure.delay[i - p], every)
                A = transition(poles)
                early, on_older = _held(A, part)
                late, on_newer = _held(A, every - part)
                rows[np.ix_(own, own)] = late @ early
                rows[own, queue[whole]] = on_newer
                rows[own, queue[-1]] += late @ on_older
            else:
                A = transition([structure.pole] * count if i < p else poles, every)
                rows[np.ix_(own, own)], rows[own, queue[-1]] = _held(A, 1)
        driven = rows[:, size:] / signals.scale
        ordered = np.hstack([driven[:, :p], rows[:, :size], driven[:, p:]])
        return cls(rows=ordered, offset=-driven @ signals.mean, source=source)

    def __len__(self) -> int:
        return len(self.rows)

    def at_rest(self, signals: Signals) -> tuple[Array, Array]:
        """Return M and c: the memory is M [y; u; d] + c while those hold still."""
        matrix = np.eye(len(signals.mean))[self.source] / signals.scale
        return matrix, -matrix @ signals.mean
