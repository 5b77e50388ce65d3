"""What the user has fixed of a model, checked."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array, as_flag, as_number
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import Memory, Structure
from tzddpc.phrases import listing, quoted


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `identify` of the same names, with None for those that are left open.

    Once checked, `noise` is normalised.
    """

    every: int | None = None
    pole: float | None = None
    input_terms: int | None = None
    output_terms: int | None = None
    delay: Any = None
    modes: Any = None
    cold_start: bool | None = None
    drift: bool | None = None
    noise: Any = None
    margin: float | None = None
    K: Any = None
    following: float | None = None

    def checked(self, signals: Signals) -> Settings:
        """Return the settings in their final types, with what follows from them filled in."""
        _, m, q = signals.sizes
        no_delay = (0,) * (m + q)
        given = self._of_structure(signals)
        # A `Structure` checks and converts them, with plain values for whatever is left open.
        plain = Structure(every=1, pole=0.0, input_terms=1, output_terms=0, delay=no_delay)
        structure = replace(plain, **given)
        # This refuses a memory that is too large. Delays take less of it at a longer step.
        Memory.of(structure if self.every else replace(structure, delay=no_delay), signals)
        known = {key: getattr(structure, key) for key in given}
        if structure.cold_start:
            known["output_terms"] = 0
        if self.noise is not None:
            known.setdefault("drift", False)
        settings = Settings(**known, noise=self._noise(signals), margin=self._margin())
        return settings if self.K is None else settings._with_gain(self.K, structure, signals)

    def _of_structure(self, signals: Signals) -> dict[str, Any]:
        """Return the fields of a `Structure` that are given, or that follow from those."""
        _, m, q = signals.sizes
        given = {each.name: getattr(self, each.name) for each in fields(Structure)}
        if isinstance(self.delay, Integral):
            given["delay"] = (self.delay,) * m + (0,) * q
        elif self.delay is not None and (not _is_list(self.delay) or len(self.delay) != m + q):
            raise InputError(
                "delay must be a whole number of samples, or one for each of "
                f"{quoted(signals.names[-m - q :])}, but is {self.delay!r}"
            )
        if self.modes is not None and not _is_list(self.modes):
            raise InputError(f"modes must be a list of poles, but is {self.modes!r}")
        if self.modes is None and self.pole is not None and self.input_terms is not None:
            given["modes"] = ()  # filters that are given in full are not added to
        if self.following is not None:
            follows = as_number(self.following, "following") != 0
            if self.drift is not None and as_flag(self.drift, "drift") != follows:
                raise InputError(
                    f"following={self.following} contradicts drift={self.drift}: leave one out"
                )
            given["drift"] = follows
        return {key: value for key, value in given.items() if value is not None}

    def _noise(self, signals: Signals) -> Array | None:
        if self.noise is None:
            return None
        name = f"the noise bound (one half-width for each of {quoted(signals.outputs)})"
        if ((noise := as_array(self.noise, name, len(signals.outputs))) <= 0).any():
            raise InputError(f"{name} must be positive, but is {noise.tolist()}")
        if self.margin is not None:
            raise InputError("a margin is for an estimated bound: give noise or margin, not both")
        return noise / signals.scale[: len(noise)]

    def _margin(self) -> float | None:
        margin = None if self.margin is None else as_number(self.margin, "the margin")
        if margin is not None and not margin >= 1:
            raise InputError(f"the margin must be a number of at least 1, but is {margin!r}")
        return margin

    def _with_gain(self, K: Any, structure: Structure, signals: Signals) -> Settings:
        """A gain on [y; memory] is for a fixed offset, unless the drift is asked for."""
        needed = "every", "pole", "input_terms", "output_terms", "delay", "modes"
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise InputError(f"K acts on the model's memory, so give {listing(missing)} with it")
        p, m, _ = signals.sizes
        n = p + len(Memory.of(structure, signals))
        if self.drift:
            n += structure.regressors(signals.sizes) + p
        K = as_array(K, "K (on the outputs, and then the memory)", m, n)
        return replace(self, K=K, drift=bool(self.drift))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) == 1
