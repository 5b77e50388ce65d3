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
        delay = (self.delay,) * m + (0,) * q if isinstance(self.delay, Integral) else self.delay
        if delay is not None and (not _is_list(delay) or len(delay) != m + q):
            raise InputError(
                "delay must be a whole number of samples, or one for each of "
                f"{quoted(signals.names[-m - q :])}, but is {delay!r}"
            )
        if (modes := self.modes) is not None and not _is_list(modes):
            raise InputError(f"modes must be a list of poles, but is {modes!r}")
        if modes is None and self.pole is not None and self.input_terms is not None:
            modes = ()  # filters that are given in full are not added to
        parts = {each.name: getattr(self, each.name) for each in fields(Structure)}
        given: dict[str, Any] = {
            k: v for k, v in (parts | {"delay": delay, "modes": modes}).items() if v is not None
        }
        if self.following is not None:
            follows = as_number(self.following, "following") != 0
            if self.drift is not None and as_flag(self.drift, "drift") != follows:
                raise InputError(
                    f"following={self.following} contradicts drift={self.drift}: leave one out"
                )
            given["drift"] = follows
        structure = replace(Structure(1, 0.0, 1, 0, (0,) * (m + q)), **given)
        # This refuses a memory that is too large. Delays take less of it at a longer step.
        Memory.of(structure if self.every else replace(structure, delay=(0,) * (m + q)), signals)
        known = {key: getattr(structure, key) for key in given}
        if structure.cold_start:
            known["output_terms"] = 0
        if self.noise is not None:
            known.setdefault("drift", False)
        settings = Settings(**known, noise=self._noise(signals), margin=self._margin())
        return settings if self.K is None else settings._with_gain(self.K, structure, signals)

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
        p, m, _ = sizes = signals.sizes
        n = p + len(Memory.of(structure, signals))
        n += structure.regressors(sizes) + p if self.drift else 0
        K = as_array(K, "K (on the outputs, and then the memory)", m, n)
        return replace(self, K=K, drift=bool(self.drift))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) == 1
