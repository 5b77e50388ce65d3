"""Reading a table from named arrays or from a DataFrame."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tzddpc.errors import InputError
from tzddpc.files.logs.cells import Cells
from tzddpc.files.logs.columns import locate, split_unit
from tzddpc.files.logs.limits import check_rows
from tzddpc.files.logs.table import Request, Table
from tzddpc.phrases import listing

_MAX_MATRIX_COLUMNS = 1000


def read_arrays(
    arrays: Mapping[str, np.ndarray], units: Mapping[str, str], request: Request
) -> Table:
    """Read vectors by name. A matrix `x` offers `x_1`, `x_2`, ..., each along its longer side."""
    labels: list[str] = []
    vectors: list[np.ndarray] = []
    vector_units: list[str] = []
    for name, array in arrays.items():
        array = np.squeeze(array)
        if array.ndim == 1:
            found = {name: array}
        elif array.ndim == 2 and min(array.shape) <= _MAX_MATRIX_COLUMNS:
            columns = array.T if array.shape[0] >= array.shape[1] else array
            found = {f"{name}_{i}": column for i, column in enumerate(columns, 1)}
        else:
            continue
        labels += found
        vectors += found.values()
        vector_units += [units.get(name, "")] * len(found)
    chosen = locate(request.names, labels, "The file")
    series = [pd.Series(_native(vectors[i])) for i in chosen]
    return _table(series, [vector_units[i] or split_unit(labels[i])[1] for i in chosen], request)


def read_frame(frame: pd.DataFrame, request: Request) -> Table:
    """Read columns by name. The index counts as a column, called `index` if it has no name."""
    labels = [str(label) for label in frame.columns]
    series = [frame.iloc[:, i] for i in range(len(labels))]
    for level, name in enumerate(frame.index.names):
        if (label := "index" if name is None else str(name)) not in labels:
            labels.append(label)
            series.append(pd.Series(frame.index.get_level_values(level)))
    chosen = locate(request.names, labels, "The frame")
    return _table([series[i] for i in chosen], [split_unit(labels[i])[1] for i in chosen], request)


def _native(vector: np.ndarray) -> np.ndarray:
    if vector.dtype.kind == "S":
        return np.char.decode(vector, "utf-8", "replace")
    return vector.astype(vector.dtype.newbyteorder("="), copy=False)


def _table(series: Sequence[pd.Series], unit_list: Sequence[str], request: Request) -> Table:
    named = dict(zip(request.names, series, strict=True))
    units = {name: unit for name, unit in zip(request.names, unit_list, strict=True) if unit}
    rows = _common_length(named, request)
    cells = Cells(request, "sample", point_is_usual=True)
    columns = {}
    for name, column in named.items():
        kind, is_time = column.dtype.kind, name == request.time
        if is_time and kind in "mM":
            columns[name] = ((column - column.min()) / pd.Timedelta(seconds=1)).to_numpy(float)
            units[name] = "s"
        elif kind in "biuf" and not (is_time and request.date_format):
            columns[name] = column.to_numpy(float, na_value=np.nan)
        else:
            objects = column.astype(object)
            cells.add(name, objects.where(column.notna(), None).tolist(), range(1, len(column) + 1))
    columns |= cells.values()
    if request.time is not None and cells.has_timestamps:
        units[request.time] = "s"
    values = np.full((rows, len(request.signals)), np.nan)
    for position, name in enumerate(request.signals):
        values[: len(columns[name]), position] = columns[name]
    time = None if request.time is None else columns[request.time]
    return Table(values, time, np.arange(1, rows + 1), "sample", units, tuple(cells.notes()))


def _common_length(named: Mapping[str, pd.Series], request: Request) -> int:
    """The number of samples. The last input moves nothing that was measured, so may be absent."""
    rows = max(map(len, named.values()))
    check_rows(rows)
    if rows == 0:
        raise InputError("the log is empty.")
    if any(len(column) < rows - (name in request.inputs) for name, column in named.items()):
        lengths = listing([f"{name!r} has {len(column):,}" for name, column in named.items()], 30)
        raise InputError(
            f"the columns differ in their number of samples: {lengths}. "
            "They must be equally long, except that an input may lack its last sample."
        )
    return rows
