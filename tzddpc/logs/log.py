"""A measured log as trajectories."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tzddpc.arrays import as_count
from tzddpc.data.trajectory import Trajectory
from tzddpc.errors import InputError
from tzddpc.logs.formats import read_file
from tzddpc.logs.phrases import quoted
from tzddpc.logs.sampling import find_sampling
from tzddpc.logs.table import Request, silent
from tzddpc.logs.vectors import read_frame


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """The stretches of a log that have no gap, as `read_log` returns them.

    Attributes
    ----------
    source : str
        The file's path, or "DataFrame".
    states, inputs : tuple of str
        The names, as they were asked for.
    units : mapping
        The unit of each state or input that has one in the log.
    trajectories : tuple of Trajectory
    times : tuple of (T + 1,) arrays
        Seconds, from the first timestamp if the log has dates; or else sample numbers from 0.
    lines : tuple of (T + 1,) arrays
        Where each state is in the source, counted from 1.
    place : str
        What `lines` counts: "line" in text, "row" in a sheet, "sample" otherwise.
    step : float or None
        The sampling time in seconds after thinning, or None without a time column.
    every : int
        How many of the source's samples make one step.
    notes : tuple of str
        What was skipped, split or assumed, in sentences.
    """

    source: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    units: Mapping[str, str]
    trajectories: tuple[Trajectory, ...]
    times: tuple[NDArray[np.float64], ...]
    lines: tuple[NDArray[np.int64], ...]
    place: str
    step: float | None
    every: int
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        lengths = [len(trajectory.x) for trajectory in self.trajectories]
        if not lengths or not lengths == [*map(len, self.times)] == [*map(len, self.lines)]:
            raise InputError("a log needs trajectories, with a time and a line for each state.")
        for array in (*self.times, *self.lines):
            array.setflags(write=False)

    def __repr__(self) -> str:
        return f"<Log of {self.source}: {self.transitions} transitions, step {self.step}>"

    @property
    def transitions(self) -> int:
        """The number of steps in all trajectories."""
        return sum(len(trajectory.u) for trajectory in self.trajectories)

    def thinned(self, every: int) -> "Log":
        """Keep one state in `every` of each trajectory, and average the inputs between them."""
        as_count(every, "the thinning (every)")
        if every == 1:
            return self
        kept = [i for i, trajectory in enumerate(self.trajectories) if len(trajectory.u) >= every]
        if not kept:
            longest = max(len(trajectory.u) for trajectory in self.trajectories)
            raise InputError(
                f"{self.source}: thinning by {every} leaves nothing, because the longest stretch "
                f"without a gap has {longest} transitions. Thin by less."
            )
        notes = [note for note in self.notes if note != _thinning_note(self.every)]
        return replace(
            self,
            trajectories=tuple(_thin(self.trajectories[i], every) for i in kept),
            times=tuple(self.times[i][::every] for i in kept),
            lines=tuple(self.lines[i][::every] for i in kept),
            step=None if self.step is None else self.step * every,
            every=self.every * every,
            notes=(*notes, _thinning_note(self.every * every)),
        )


def read_log(
    source: str | os.PathLike[str] | pd.DataFrame,
    states: str | Sequence[str],
    inputs: str | Sequence[str],
    *,
    time: str | None = None,
    every: int = 1,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    time_unit: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Log:
    """Read the named columns of a log, and split it at its gaps.

    The input on a row is the one applied from that row until the next.

    Parameters
    ----------
    source : path or DataFrame
        A text table, or an xlsx, NetCDF, npz or MATLAB file.
    states, inputs : names of columns
    time : name of a column, optional
        Numbers, dates or clock times. Without it, a dropped sample cannot be seen.
    every : int
        Keep one state in so many, and average the inputs between them.
    decimal : "." or ",", optional
    encoding : str, optional
    sheet : str, optional
    date_format : str, optional
        As for `datetime.strptime`. These four are needed only where an error asks for them.
    time_unit : "ns", "us", "ms", "s", "min", "h" or "d", optional
        For times that are numbers without a unit. The default is seconds.
    progress : callable, optional
        Receives a short message now and then.

    Raises
    ------
    InputError
        The log cannot be read, or can be read in two ways. `TooLargeError` past the size limit.

    Examples
    --------
    >>> frame = pd.DataFrame({"t": [0, 1, 2, 4, 5], "x": [3, 1, 4, 1, 5], "u": [9, 2, 6, 5, 3]})
    >>> log = read_log(frame, ["x"], ["u"], time="t")
    >>> log.step, [times.tolist() for times in log.times]
    (1.0, [[0.0, 1.0, 2.0], [4.0, 5.0]])
    """
    as_count(every, "the thinning (every)")
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}.")
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"a log is a path or a DataFrame, not a {type(source).__name__}.")
    request = Request(
        states=_names(states, "states"),
        inputs=_names(inputs, "inputs"),
        time=None if time is None else _names([time], "time")[0],
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        date_format=date_format,
        progress=progress or silent,
    )
    if twice := {name for name in request.names if request.names.count(name) > 1}:
        raise InputError(f"the column {quoted(sorted(twice))} is named twice. Use it once.")
    name = "DataFrame" if isinstance(source, pd.DataFrame) else os.fspath(source)
    request.progress(f"Reading {name}")
    try:
        if isinstance(source, pd.DataFrame):
            table = read_frame(source, request)
        else:
            table = read_file(Path(source), request)
        sampling = find_sampling(table, request, time_unit)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__
    x, u = np.hsplit(sampling.table.values, [len(request.states)])
    return Log(
        source=name,
        states=request.states,
        inputs=request.inputs,
        units={key: unit for key, unit in table.units.items() if key != request.time},
        trajectories=tuple(Trajectory(x[rows], u[rows][:-1]) for rows in sampling.stretches),
        times=tuple(sampling.times[rows] for rows in sampling.stretches),
        lines=tuple(sampling.table.lines[rows] for rows in sampling.stretches),
        place=table.place,
        step=sampling.step,
        every=1,
        notes=table.notes + sampling.notes,
    ).thinned(every)


def _names(names: str | Sequence[str], role: str) -> tuple[str, ...]:
    cleaned = tuple(str(name).strip() for name in ([names] if isinstance(names, str) else names))
    if not cleaned or not all(cleaned):
        raise InputError(f"the {role} must be given by column name, and no name may be empty.")
    return cleaned


def _thin(trajectory: Trajectory, every: int) -> Trajectory:
    steps = len(trajectory.u) // every
    u = trajectory.u[: steps * every].reshape(steps, every, -1).mean(axis=1)
    return Trajectory(trajectory.x[::every], u)


def _thinning_note(every: int) -> str:
    return (
        f"Thinned by {every}: one state in {every} is kept, and the inputs between are averaged. "
        "Averaging an input that varies within a step adds to the noise."
    )
