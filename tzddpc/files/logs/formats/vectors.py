"""Reading a table from named arrays or from a DataFrame."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.collect import Cells
from tzddpc.files.logs.layout.columns import full_path, locate, matches, split_unit
from tzddpc.files.logs.layout.entities import has_attributes
from tzddpc.files.logs.layout.long import read_long
from tzddpc.files.logs.limits import check_bytes, check_rows
from tzddpc.files.logs.table import Request, Table
from tzddpc.phrases import listing

_MAX_MATRIX_COLUMNS = 1000


class Source(NamedTuple):
    """The array that a column is from, the axis of its samples, and its place across that axis."""

    name: str
    axis: int
    column: int


def read_arrays(
    arrays: Mapping[str, Any], units: Mapping[str, str], request: Request, *, grouped: bool = False
) -> tuple[Table, list[Source]]:
    """Read vectors by name, and say where each is from.

    A matrix `x` offers `x_1`, `x_2`, ..., each along its longer side. An array needs only a
    `shape` and `nbytes` until it is chosen. If `grouped`, the names are paths such as `run/x`.
    """
    offered = _offered({name: array.shape for name, array in arrays.items()})
    labels = list(offered)
    names = [full_path(name, labels) if grouped else name for name in request.names]
    chosen = [labels[position] for position in locate(names, labels, "The file")]
    sources = [offered[label] for label in chosen]
    check_rows(max(arrays[source.name].shape[source.axis] for source in sources))
    check_bytes(sum(arrays[name].nbytes for name in {source.name for source in sources}))
    series = [_by_line(_native(_vector(arrays[source.name], source))) for source in sources]
    found = [units.get(offered[label].name) or split_unit(label)[1] for label in chosen]
    return _table(series, found, request), sources


def _offered(shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Source]:
    """The columns by label. A vector that is itself called `x_1` wins over a matrix `x`."""
    offered = {}
    for name, shape in shapes.items():
        sides = [size for size in shape if size != 1]
        if len(sides) == 1:
            offered[name] = Source(name, shape.index(sides[0]), 0)
        elif len(sides) == 2 and min(sides) <= _MAX_MATRIX_COLUMNS:
            for column in range(min(sides)):
                source = Source(name, shape.index(max(sides)), column)
                offered.setdefault(f"{name}_{column + 1}", source)
    return offered


def _vector(array: Any, source: Source) -> np.ndarray:
    samples = np.moveaxis(np.asarray(array), source.axis, 0)
    return samples.reshape(len(samples), -1)[:, source.column] if samples.size else samples.ravel()


def read_frame(frame: pd.DataFrame, request: Request) -> Table:
    """Read columns by name. The index counts as a column, called `index` if it has no name."""
    columns = [(str(label), frame.iloc[:, i]) for i, label in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        label = "index" if name is None else str(name)
        wanted = name is not None or matches(label, request.names)
        if wanted and label not in dict(columns):
            columns.append((label, pd.Series(frame.index.get_level_values(level))))
    return read_columns(columns, request, "The frame")


def read_columns(columns: Collection[tuple[str, Any]], request: Request, where: str) -> Table:
    """Read labelled vectors of one length, as a wide table or else as a long one."""
    labels = [label for label, _ in columns]
    series = [_by_line(vector) for _, vector in columns]
    if has_attributes(labels) or not all(matches(name, labels) for name in request.signals):
        block = pd.DataFrame(dict(zip(labels, series, strict=True)))
        check_rows(len(block))
        if table := read_long([block], request, "sample"):
            return table
    chosen = locate(request.names, labels, where)
    units = [split_unit(labels[i])[1] for i in chosen]
    table = _table([series[i] for i in chosen], units, request)
    return replace(table, labels=tuple(labels))


def _by_line(vector: Any) -> pd.Series:
    return pd.Series(vector).set_axis(pd.RangeIndex(1, len(vector) + 1))


def _native(vector: np.ndarray) -> np.ndarray:
    if vector.dtype.kind == "S":
        return np.char.decode(vector, "utf-8", "replace")
    return vector.astype(vector.dtype.newbyteorder("="), copy=False)


def _table(series: Sequence[pd.Series], units: Sequence[str], request: Request) -> Table:
    named = dict(zip(request.names, series, strict=True))
    rows = _common_length(named, request)
    cells = Cells(request, "sample", dict(zip(request.names, units, strict=True)))
    for name, column in named.items():
        cells.add_series(name, column)
    return cells.table(np.arange(1, rows + 1))


def _common_length(named: Mapping[str, pd.Series], request: Request) -> int:
    """The number of samples. The last input moves nothing that was measured, so may be absent."""
    rows = max(map(len, named.values()))
    check_rows(rows)
    if rows == 0:
        raise InputError("the log is empty.")
    driving = request.inputs + request.disturbances
    if any(len(column) < rows - (name in driving) for name, column in named.items()):
        lengths = listing([f"{name!r} has {len(column):,}" for name, column in named.items()], 30)
        raise InputError(
            f"the columns differ in their number of samples: {lengths}. "
            "They must be equally long, except that an input may lack its last sample."
        )
    return rows
