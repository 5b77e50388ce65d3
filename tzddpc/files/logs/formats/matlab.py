"""Reading a MATLAB file. A variable is unpacked only once it is chosen."""

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.logs.formats.vectors import read_arrays
from tzddpc.files.logs.layout.columns import matches
from tzddpc.files.logs.table import Request, Table

_NUMBERS = ("double", "single", "logical", "int", "uint", "sparse")
_OBJECTS = (
    "Only MATLAB reads a table, a timetable, a datetime or another object: export it with "
    "writetable, or save its columns as vectors of numbers."
)


@dataclass(frozen=True)
class _Stored:
    """An array that is still in the file."""

    shape: tuple[int, ...]
    load: Callable[[], Any]

    @property
    def nbytes(self) -> int:
        return 8 * math.prod(self.shape)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        array = self.load()
        return np.reshape(array.toarray() if hasattr(array, "toarray") else array, self.shape)


Variables = Iterator[tuple[str, _Stored | None]]
"""Names, each with its array, or with None if it holds no numbers."""


def read_matlab(path: Path, request: Request) -> Table:
    """Read numeric arrays by name. The field of a struct is named `struct.field`."""
    import h5py
    from scipy.io.matlab import MatReadError

    try:
        if not h5py.is_hdf5(path):
            return _read(dict(_variables(path, request.names)), request)
        with h5py.File(path, "r") as file:
            return _read(dict(_datasets(file, "")), request)
    except MatReadError as error:  # as the other readers report damage
        raise ValueError(error) from error


def _read(variables: dict[str, _Stored | None], request: Request) -> Table:
    arrays = {name: array for name, array in variables.items() if array is not None}
    if not arrays:
        raise InputError(f"it holds no numeric arrays. {_OBJECTS}")
    try:
        return read_arrays(arrays, {}, request)[0]
    except InputError as error:
        if len(arrays) < len(variables) and str(error).startswith("no column"):
            raise InputError(f"{error} {_OBJECTS}") from None
        raise


def _variables(path: Path, names: tuple[str, ...]) -> Variables:
    """The variables of a file up to version 7. Structs are opened if a name may be in them."""
    from scipy.io.matlab import loadmat, matfile_version, whosmat

    try:
        from scipy.io.matlab import varmats_from_mat
    except ImportError:  # SciPy 1.14 has it, but not yet under this name
        from scipy.io.matlab._mio5 import varmats_from_mat

    def load(source: io.BytesIO, name: str) -> Any:
        return loadmat(source, variable_names=[name], simplify_cells=True)[name]

    with path.open("rb") as file:
        if matfile_version(file)[0] == 0:  # version 4 has no objects
            sources = [io.BytesIO(path.read_bytes())]
        else:  # SciPy cannot list a file that holds an object, so each variable becomes a file
            sources = [source for _, source in varmats_from_mat(file)]
    listed: list[tuple[Any, ...]] = []
    for source in sources:
        try:
            listed += [(*each, source) for each in whosmat(source) if each[0][:2] != "__"]
        except TypeError:
            yield "", None
    roots = [name for name, *_ in listed]
    asked = [matches(name.partition(".")[0], roots) for name in names]
    for position, (name, shape, kind, source) in enumerate(listed):
        if kind != "struct":
            is_numeric = kind.startswith(_NUMBERS)
            yield name, _Stored(shape, cache(partial(load, source, name))) if is_numeric else None
        elif any(position in each for each in asked) or not any(asked):
            yield from _fields(name, load(source, name))


def _fields(name: str, value: Any) -> Variables:
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _fields(f"{name}.{field}", inner)
    elif hasattr(value, "shape") and value.dtype.kind in "biufc":
        yield name, _Stored(value.shape, lambda: value)
    else:
        yield name, None


def _datasets(group: Any, prefix: str) -> Variables:
    """The variables of a file of version 7.3, which stores each array transposed."""
    for name, item in group.items():
        kind = item.attrs.get("MATLAB_class", "")
        kind = kind if isinstance(kind, str) else bytes(kind).decode()
        if kind == "struct":
            yield from _datasets(item, f"{prefix}{name}.")
        elif hasattr(item, "shape") and (not kind or kind.startswith(_NUMBERS)):
            yield prefix + name, _Stored(item.shape[::-1], partial(np.transpose, item))
        else:
            yield prefix + name, None
