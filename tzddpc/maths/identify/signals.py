"""What a log's signals are called, and the range that each covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array, set_fields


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

    def split(self, columns: Array) -> list[Array]:
        """Part the last axis, which runs over [y; u; d]."""
        return np.split(columns, np.cumsum(self.sizes[:2]), axis=-1)

    def normalised(self, y: Array, u: Array, d: Array) -> tuple[Array, Array, Array]:
        """Return the signals about their means, in units of `scale`."""
        means, scales = self.split(self.mean), self.split(self.scale)
        return (y - means[0]) / scales[0], (u - means[1]) / scales[1], (d - means[2]) / scales[2]
