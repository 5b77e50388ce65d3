"""From a file or a DataFrame to a `Log`."""

import os
from collections.abc import Callable, Sequence
from datetime import timedelta
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.units import in_units_of
from tzddpc.files.logs.formats.detect import read_file
from tzddpc.files.logs.formats.vectors import read_frame
from tzddpc.files.logs.table import Request
from tzddpc.files.logs.timing.sampling import find_sampling
from tzddpc.maths.arrays import as_count
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.phrases import quoted
from tzddpc.progress import silent


def read_log(
    source: str | os.PathLike[str] | pd.DataFrame,
    states: str | Sequence[str] | None = None,
    inputs: str | Sequence[str] | None = None,
    *,
    outputs: str | Sequence[str] | None = None,
    disturbances: str | Sequence[str] | None = None,
    time: str | None = None,
    step: float | None = None,
    max_hold: float | None = None,
    interpolate: bool | str | Sequence[str] | None = None,
    stamps: str | None = None,
    every: int = 1,
    tag_column: str | Sequence[str] | None = None,
    value_column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    time_unit: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Log:
    """Read the named columns of a log, and split it at its gaps.

    The input on a row is the one applied from that row until the next, unless `stamps` says
    otherwise.

    Parameters
    ----------
    source : path or DataFrame
        A text table, or an xlsx, xls, ods, Parquet, NetCDF, npz or MATLAB file; or a gzip or zip
        archive of one.
    states, inputs : names of columns
        In a table without a header, the columns are called "1", "2", …, and so is a column
        without a name. In a long table, with a row for each value of one signal, the names are
        tags; in a serial log, they are labels.
    outputs : names of columns
        Another word for `states`, for a log that goes to `identify`.
    disturbances : names of columns, optional
        Signals that act on the plant and are measured, but cannot be chosen.
    time : name of a column, optional
        Numbers, dates or clock times. Without it, a dropped sample cannot be seen.
    step : float, optional
        Put the log on a grid of so many seconds, on which each signal holds its last value. A long
        table needs this, and so does any log that is written on change.
    max_hold : float, optional
        With `step`, the most seconds for which a value is held; then the log is split. By default
        it is split where a signal is silent for far longer than usual.
    interpolate : bool, or names of signals, optional
        With `step`, the signals whose readings are joined by lines, and not held. True stands for
        the outputs or states. By default, a measurement is joined if a historian seems to have
        kept only the corners of its curve.
    stamps : "start" or "end", optional
        Which end of its interval a row stands for. With "end", its inputs and disturbances acted
        before its outputs were measured. The default is "end" for EnergyPlus, and else "start".
    every : int
        Keep one state in so many, and average the inputs between them.
    tag_column, value_column : names of columns, optional
        Of a long table. Several tag columns give tags such as "kitchen.temperature".
    decimal : "." or ",", optional
    encoding : str, optional
    sheet : str, optional
    date_format : str, optional
        As for `datetime.strptime`. These six are needed only where an error asks for them.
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
    if (states is None) == (outputs is None):
        raise InputError("name the measured columns once: as states, or as outputs.")
    if step is not None and time is None:
        raise InputError("a step needs the times of the rows: name the time column too.")
    if max_hold is not None and step is None:
        raise InputError("values are held only on a grid: set the step too, or leave max hold out.")
    if interpolate and step is None:
        raise InputError("readings are joined only on a grid: set the step too.")
    if stamps not in (None, "start", "end"):
        raise InputError(f"the stamps option must be 'start' or 'end', not {stamps!r}.")
    request = Request(
        states=_names(states, "states") if outputs is None else _names(outputs, "outputs"),
        inputs=_names(inputs, "inputs"),
        disturbances=_names(disturbances, "disturbances") if disturbances else (),
        time=None if time is None else _names([time], "time")[0],
        step=_seconds(step, "step"),
        max_hold=_seconds(max_hold, "max hold"),
        stamps=stamps,
        interpolate=_joined(interpolate),
        tag_column=_names(tag_column, "tag column") if tag_column else (),
        value_column=None if value_column is None else _names([value_column], "value column")[0],
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        date_format=date_format,
        time_unit=time_unit,
        progress=progress or silent,
    )
    if twice := {name for name in request.names if request.names.count(name) > 1}:
        raise InputError(f"the column {quoted(sorted(twice))} is named twice. Use it once.")
    if isinstance(request.interpolate, tuple) and (
        unknown := [name for name in request.interpolate if name not in request.signals]
    ):
        raise InputError(
            f"the interpolate option names {quoted(unknown)}, but the signals that are read are "
            f"{quoted(request.signals)}. Give some of these, or true or false."
        )
    name = "DataFrame" if isinstance(source, pd.DataFrame) else os.fspath(source)
    request.progress(f"Reading {name}")
    try:
        if isinstance(source, pd.DataFrame):
            table = read_frame(source, request)
        else:
            table = read_file(Path(source), request)
        sampling = find_sampling(table, request)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__
    x, u, d = np.hsplit(sampling.values, np.cumsum([len(request.states), len(request.inputs)]))
    return Log(
        source=name,
        states=request.states,
        inputs=request.inputs,
        disturbances=request.disturbances,
        units={key: unit for key, unit in table.units.items() if key != request.time},
        trajectories=tuple(
            Trajectory(x[rows], u[rows][:-1], d[rows][:-1]) for rows in sampling.stretches
        ),
        times=tuple(sampling.times[rows] for rows in sampling.stretches),
        lines=tuple(sampling.lines[rows] for rows in sampling.stretches),
        place=table.place,
        step=sampling.step,
        every=1,
        notes=sampling.notes,
    ).thinned(every)


def read_logs(paths: Sequence[str], **options: Any) -> list[Log]:
    """Read several logs with the options of `read_log`, and bring them to the first one's units."""
    first, *others = (read_log(path, **options) for path in paths)
    return [first, *(in_units_of(first, log) for log in others)]


def _seconds(value: object, name: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, timedelta | np.timedelta64):
        value = pd.Timedelta(value).total_seconds()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"the {name} must be a positive number of seconds, not {value!r}.")
    return float(value)


def _joined(interpolate: object) -> bool | tuple[str, ...] | None:
    if interpolate is None or isinstance(interpolate, bool):
        return interpolate
    if not isinstance(interpolate, str | Sequence):
        raise InputError(f"interpolate must be true, false or names, not {interpolate!r}.")
    return _names(interpolate, "signals to interpolate") if interpolate else False


def _names(names: str | Sequence[str] | None, role: str) -> tuple[str, ...]:
    listed = [] if names is None else [names] if isinstance(names, str | int) else names
    cleaned = tuple(str(name).strip() for name in listed)
    if not cleaned or not all(cleaned):
        raise InputError(
            f"the {role} must be given by column name, and no name may be empty. A column without "
            "a name is called by its number, from 1."
        )
    return cleaned
