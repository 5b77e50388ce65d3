"""Loading the wanted columns of a Parquet file. This is meant to run `isolated`."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.logs.layout.columns import locate, matches
from tzddpc.files.logs.layout.entities import has_attributes
from tzddpc.files.logs.limits import check_rows, check_unpacked

_NO_TIME = np.iinfo(np.int64).min


def load_parquet(path: Path, names: tuple[str, ...]) -> dict[str, np.ndarray]:
    """The columns that are asked for, or all if it may be a long table. An index counts as one."""
    from arro3.core import DataType
    from arro3.io import read_parquet

    reader = read_parquet(str(path))
    fields = reader.schema.names
    pandas = json.loads(reader.schema.metadata.get(b"pandas", b"{}"))
    types = {each.get("field_name"): each["numpy_type"] for each in pandas.get("columns", [])}
    labels = ["index" if f == "__index_level_0__" and "index" not in fields else f for f in fields]
    ranges = {  # pandas stores an evenly spaced index of whole numbers as its ends alone
        label: index
        for index in pandas.get("index_columns", [])
        if isinstance(index, dict) and (label := str(index["name"] or "index")) not in labels
    }
    labels += ranges
    is_wide = all(matches(name, labels) for name in names) and not has_attributes(labels)
    chosen = locate(names, labels, "The file") if is_wide else range(len(labels))
    pieces: dict[int, list[np.ndarray]] = {i: [] for i in chosen if i < len(fields)}
    rows = size = 0
    for batch in reader:
        rows += batch.num_rows
        # Every batch refers to the whole dictionary of a column, which is unpacked only once.
        size += sum(
            8 * len(column) if DataType.is_dictionary(column.type) else column.nbytes
            for column in batch.columns
        )
        check_rows(rows)
        check_unpacked(size)
        for position, parts in pieces.items():
            parts.append(_as_array(batch.column(position), types.get(fields[position], "")))
    if rows == 0:
        raise InputError("the log is empty.")
    columns = {labels[position]: np.concatenate(parts) for position, parts in pieces.items()}
    for label, index in ranges.items():
        values = np.arange(rows) * index["step"] + index["start"]
        if len(range(index["start"], index["stop"], index["step"])) == rows:
            columns[label] = values
        elif any(labels.index(label) in matches(name, labels) for name in names):
            raise InputError(
                f"the index {label!r} was saved for another number of rows than the {rows:,} "
                "that the file has, so it no longer says which they are. Save it as a column."
            )
    return columns


def _as_array(column: Any, pandas_type: str) -> np.ndarray:
    from arro3.core import DataType

    kind = column.type
    if DataType.is_timestamp(kind):
        return _ticks(column.cast(DataType.timestamp("ns")), "datetime64[ns]")
    if DataType.is_duration(kind):
        return _ticks(column.cast(DataType.duration("ns")), "timedelta64[ns]")
    if pandas_type.startswith("timedelta64"):  # as fastparquet writes one, or old arro3 reads it
        if DataType.is_integer(kind):
            return _ticks(column, pandas_type)
        return _ticks(column.cast(DataType.time64("ns")), "timedelta64[ns]")
    if DataType.is_numeric(kind) or DataType.is_boolean(kind):
        numbers = column.cast(DataType.float64())
        return np.array(numbers.to_pylist() if numbers.null_count else numbers.to_numpy(), float)
    return np.fromiter(column.to_pylist(), object, len(column))


def _ticks(column: Any, dtype: str) -> np.ndarray:
    from arro3.core import DataType

    ticks = column.cast(DataType.int64()).to_pylist()
    return np.array([_NO_TIME if tick is None else tick for tick in ticks], np.int64).view(dtype)
