"""Loading the named arrays of npz and MATLAB files."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.logs.limits import check_bytes

Arrays = dict[str, np.ndarray]

_MATLAB_NUMBERS = (b"double", b"single", b"logical", b"int", b"uint")


def load_npz(path: Path) -> Arrays:
    """The arrays of an npz file. Nothing is unpickled."""
    arrays: Arrays = {}
    pickled = []
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                array = np.asarray(archive[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                pickled.append(name)
                continue
            fields = array.dtype.names
            arrays |= {field: array[field] for field in fields} if fields else {name: array}
    if pickled and not arrays:
        raise InputError("its arrays are pickled objects, which are never loaded. Save numbers.")
    return arrays


def load_matlab(path: Path) -> Arrays:
    """The numeric arrays of a MATLAB file. The field of a struct is named `struct.field`."""
    import h5py
    from scipy.io.matlab import MatReadError, loadmat, whosmat

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            datasets = dict(_datasets(file, ""))
            check_bytes(sum(dataset.nbytes for dataset in datasets.values()))
            arrays = {name: np.asarray(dataset).T for name, dataset in datasets.items()}
    else:
        try:
            check_bytes(sum(8 * math.prod(shape) for _, shape, _ in whosmat(str(path))))
            arrays = dict(_fields(loadmat(str(path), simplify_cells=True), ""))
        except MatReadError as error:  # as the other readers report damage
            raise ValueError(error) from error
    if not arrays:
        raise InputError(
            "it holds no numeric arrays. Only MATLAB reads a table or a timetable: export it "
            "with writetable, or save its columns as vectors."
        )
    return arrays


def _fields(struct: dict[str, object], prefix: str) -> Iterator[tuple[str, np.ndarray]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and name[:2] != "__":
            yield prefix + name, value


def _datasets(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, item in group.items():
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.encode() if isinstance(kind, str) else bytes(kind)
        if kind == b"struct":
            yield from _datasets(item, f"{prefix}{name}.")
        elif hasattr(item, "shape") and (not kind or kind.startswith(_MATLAB_NUMBERS)):
            yield prefix + name, item
