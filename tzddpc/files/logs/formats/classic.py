"""The variables of a classic NetCDF file: CDF-1, CDF-2 and CDF-5, which SciPy does not read.

The three share one layout, and differ in the width of their counts and offsets.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from tzddpc.files.logs.formats.variable import Variable

_TYPES = dict(enumerate(("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"), 1))


class _HeaderReader:
    """Reads the items of a header in turn."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 4
        self._count_bytes = 8 if data[3] == 5 else 4
        self._offset_bytes = 4 if data[3] == 1 else 8

    def count(self) -> int:
        return self._integer(self._count_bytes)

    def offset(self) -> int:
        return self._integer(self._offset_bytes)

    def items(self) -> range:
        self._take(4)  # says what kind of list follows, as its place does
        return range(self.count())

    def name(self) -> str:
        return self._take(self.count()).decode(errors="replace")

    def dtype(self) -> np.dtype:
        return np.dtype(">" + _TYPES[self._integer(4)])

    def attributes(self) -> dict[str, Any]:
        attributes = {}
        for _ in self.items():
            name = self.name()
            dtype = self.dtype()
            data = self._take(self.count() * dtype.itemsize)
            attributes[name] = data if dtype.kind == "S" else np.frombuffer(data, dtype)
        return attributes

    def _integer(self, size: int) -> int:
        return int.from_bytes(self._take(size), "big", signed=True)

    def _take(self, size: int) -> bytes:
        start = self._at
        self._at = self._at + _padded(size)
        if size < 0 or self._at > len(self._data):
            raise EOFError("its header ends early")
        return self._data[start : start + size]


def classic_variables(path: Path) -> dict[str, Variable]:
    """Every variable by name."""
    data = path.read_bytes()
    header = _HeaderReader(data)
    records = header.count()
    dimensions = [(header.name(), header.count()) for _ in header.items()]
    header.attributes()
    entries = []
    for _ in header.items():
        name = header.name()
        axes = [dimensions[header.count()] for _ in range(header.count())]
        names = [axis[0] for axis in axes]
        shape = [axis[1] for axis in axes]
        attributes = header.attributes()
        dtype = header.dtype()
        header.count()  # its size, which is wrong for a large variable
        entries.append((name, tuple(names), shape, attributes, dtype, header.offset()))
    # The variables along the dimension of length 0 are stored together, a record at a time.
    slabs = {
        start: dtype.itemsize * math.prod(shape[1:])
        for _, _, shape, _, dtype, start in entries
        if shape[:1] == [0]
    }
    record = sum(map(_padded, slabs.values())) if len(slabs) > 1 else sum(slabs.values())
    if records == -1 and slabs:  # written as a stream, so never counted
        records = (len(data) - min(slabs)) // record
    variables = {}
    for name, axis_names, shape, attributes, dtype, start in entries:
        strides = [dtype.itemsize * math.prod(shape[i + 1 :]) for i in range(len(shape))]
        if shape[:1] == [0]:
            shape[0] = records
            strides[0] = record
        if min(shape, default=1) == 0:
            array = np.empty(shape, dtype)
        elif start + sum((n - 1) * step for n, step in zip(shape, strides, strict=True)) < len(
            data
        ):
            array = np.ndarray(shape, dtype, data, start, strides)
        else:
            raise EOFError(f"it ends within {name!r}")
        variables[name] = Variable(name, axis_names, array, attributes)
    return variables


def _padded(size: int) -> int:
    return size + -size % 4
