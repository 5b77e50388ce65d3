"""What every reader is asked for, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.progress import Progress

Row = tuple[int, Sequence[object]]
"""The number of a line, and its cells."""


@dataclass(frozen=True)
class Request:
    """The signals wanted from a log, and the options of `read_log` that settle how it is read."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    time: str | None
    step: float | None
    max_hold: float | None
    stamps: str | None
    interpolate: bool | tuple[str, ...] | None
    tag_column: tuple[str, ...]
    value_column: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    date_format: str | None
    time_unit: str | None
    progress: Progress

    @property
    def signals(self) -> tuple[str, ...]:
        """The states, the inputs and the disturbances."""
        return self.states + self.inputs + self.disturbances

    @property
    def names(self) -> tuple[str, ...]:
        """Every wanted column, the time last."""
        return self.signals if self.time is None else (*self.signals, self.time)


@dataclass(frozen=True, eq=False)
class Table:
    """What a log says of the wanted signals, in the order of its rows.

    Attributes
    ----------
    readings : for each signal, a Series indexed by line
        A row that says nothing of the signal is left out. NaN is a reading that failed.
    time : (rows,) or None
        In the unit that `units` gives for the time column, if it gives one.
    lines : (rows,)
        Where each row is in the source, counted from 1.
    place : str
        What `lines` counts: "line", "row" or "sample".
    long : bool
        Whether each row holds one signal, which it names by a tag.
    labels : tuple of str
        The names of the source's columns, which may show the tool that wrote it.
    """

    readings: dict[str, pd.Series]
    time: NDArray[np.float64] | None
    lines: NDArray[np.int64]
    place: str
    units: dict[str, str]
    notes: tuple[str, ...]
    long: bool = False
    labels: tuple[str, ...] = ()
