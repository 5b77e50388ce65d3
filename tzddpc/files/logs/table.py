"""What every reader is asked for, and what it returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tzddpc.progress import Progress


@dataclass(frozen=True)
class Request:
    """The columns wanted from a log, and the options that settle what it leaves open."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    time: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    date_format: str | None
    progress: Progress

    @property
    def signals(self) -> tuple[str, ...]:
        """The states, then the inputs."""
        return self.states + self.inputs

    @property
    def names(self) -> tuple[str, ...]:
        """Every wanted column, the time last."""
        return self.signals if self.time is None else (*self.signals, self.time)


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns of a log, one row a sample, with NaN for a missing value.

    Attributes
    ----------
    values : (rows, signals)
    time : (rows,) or None
        In the unit that `units` gives for the time column, if it gives one.
    lines : (rows,)
        Where each row is in the source, counted from 1.
    place : str
        What `lines` counts: "line", "row" or "sample".
    """

    values: NDArray[np.float64]
    time: NDArray[np.float64] | None
    lines: NDArray[np.int64]
    place: str
    units: dict[str, str]
    notes: tuple[str, ...]
