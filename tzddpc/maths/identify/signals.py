"""What a log's signals are called, and the range that each covers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array, set_fields
from tzddpc.phrases import listing


class BySignal(NamedTuple):
    """The parts of an array that are of the outputs, of the inputs and of the disturbances."""

    y: Array
    u: Array
    d: Array


@dataclass(frozen=True, eq=False)
class Signals:
    """The outputs y, inputs u and measured disturbances d of the data that a model is from.

    Attributes
    ----------
    outputs, inputs, disturbances : tuple of str
    units : tuple of str
        For [y; u; d]; empty where the log states none.
    low, mean, high : (p + m + q,) arrays
        Of [y; u; d] in the data.
    step : float or None
        The seconds between two samples, if the log has times.
    """

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    units: tuple[str, ...]
    low: Array
    mean: Array
    high: Array
    step: float | None = None

    def __post_init__(self) -> None:
        size = len(self.names)
        ranges = {key: as_array(getattr(self, key), key, size) for key in ("low", "mean", "high")}
        set_fields(self, **ranges)
        if len(self.units) != size or not (self.low < self.high).all():
            raise InputError("each signal needs a unit, and a range with low below high")

    @property
    def names(self) -> tuple[str, ...]:
        """The names of [y; u; d]."""
        return self.outputs + self.inputs + self.disturbances

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The numbers p, m and q of outputs, inputs and disturbances."""
        return len(self.outputs), len(self.inputs), len(self.disturbances)

    @property
    def scale(self) -> Array:
        """Half the range of [y; u; d]: the unit in which filters and fits work."""
        return self.high / 2 - self.low / 2

    @property
    def gain_units(self) -> Array:
        """What brings a normalised response to the log's units, (p, m + q)."""
        p = len(self.outputs)
        return self.scale[:p, None] / self.scale[p:]

    def split(self, columns: Array) -> BySignal:
        """Part the last axis, which runs over [y; u; d]."""
        return BySignal(*np.split(columns, np.cumsum(self.sizes[:2]), axis=-1))

    def unit(self, index: int) -> str:
        """Return a signal's unit as it follows a figure."""
        unit = self.units[index]
        return f" {unit if unit.isprintable() else repr(unit)}".rstrip()

    def amounts(self, values: Array, first: int = 0, sign: str = "±") -> str:
        """List a figure for each signal from `first` on, with its unit and its name."""
        each = [
            f"{sign}{v:.3g}{self.unit(i)} for {self.names[i]!r}"
            for i, v in enumerate(values, first)
        ]
        return listing(each, len(each))
