"""All that a result holds, as arrays with labels. Attributes count as variables without an axis.

The files are read with h5py alone, in a tenth of the time that xarray takes. One whose checksum is
wrong is read all the same, so that a comparison can say which of its numbers was changed.
"""

import io
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.storage import checksum
from tzddpc.pipeline.jobs.recipe import Recipe

# These say how a file was made, and are no finding.
_BOOKKEEPING = {
    *("title", "source", "kind", "format_version", "parameters", "package_versions"),
    *("checksum", "recipe", "seed", "machine"),
}
_UNREADABLE = (
    *(OSError, KeyError, TypeError, ValueError),
    *(AttributeError, RuntimeError, OverflowError, MemoryError),
)
_SECONDS = 15
_BARE_AXIS = "This is a netCDF dimension but not a netCDF variable"


@dataclass(frozen=True, eq=False)
class Quantity:
    """An array of flags, counts, real numbers or text, with a name for each axis."""

    values: np.ndarray
    axes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Contents:
    """One result. `labels` name the places along those axes that have coordinates.

    `timed` are variables that depend on the clock, although their names do not say so.
    """

    kind: str
    quantities: dict[str, Quantity]
    labels: dict[str, list[Any]] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    recipe: Recipe | None = None
    altered: bool = False
    timed: frozenset[str] = frozenset()


def read_contents(path: Path, renamed: Mapping[str, str] | None = None) -> Contents:
    """Read a result. In all its text, each key of `renamed` is replaced by its value."""
    content = path.read_bytes()
    intact = checksum.is_intact(content)
    if intact is False and not _survives_reading(path):
        raise _damaged(path)
    return _contents(path, content, renamed, intact)


def _survives_reading(path: Path) -> bool:
    """HDF5 may crash or loop for ever on a damaged file, so let another process try it first."""
    command = [sys.executable, "-P", "-m", __name__, str(path)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        trial = subprocess.run(command, env=environment, capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        return False
    return trial.returncode == 0


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged, or is no result of tzddpc")


def _contents(
    path: Path, content: bytes, renamed: Mapping[str, str] | None, intact: bool | None
) -> Contents:
    try:
        with h5py.File(io.BytesIO(content)) as file:
            attributes = {
                name: _plain(value, renamed)
                for name, value in file.attrs.items()
                if not name.startswith("_")
            }
            quantities = dict(_variables(file, renamed))
        kind = attributes["kind"]
        parameters = json.loads(attributes.get("parameters", "{}"))
        versions = json.loads(attributes.get("package_versions", "{}"))
    except _UNREADABLE:
        raise _damaged(path) from None
    coordinates = [name for name, each in quantities.items() if each.axes == (name,)]
    labels = {name: quantities.pop(name).values.tolist() for name in coordinates}
    for name in sorted(attributes.keys() - _BOOKKEEPING):
        for key, value in _leaves(name, _parsed(attributes[name])):
            quantities.setdefault(key, _as_quantity(value))
    recipe = None
    with suppress(KeyError, TypeError, ValueError):
        recipe = Recipe(**json.loads(attributes["recipe"]))
    altered = intact is False or (intact is None and "recipe" in attributes)
    return Contents(
        kind=kind,
        quantities=quantities,
        labels=labels,
        parameters=parameters,
        versions=versions,
        recipe=recipe,
        altered=altered,
    )


def renamed_in(value: Any, renamed: Mapping[str, str]) -> Any:
    """Replace each key of `renamed` by its value, in a text or in all the texts of some keys."""
    if not renamed:
        return value
    if isinstance(value, dict):
        return {renamed_in(key, renamed): renamed_in(each, renamed) for key, each in value.items()}
    if isinstance(value, list):
        return [renamed_in(each, renamed) for each in value]
    if isinstance(value, str):
        for old, new in renamed.items():
            value = value.replace(old, new)
            if (quoted := json.dumps(old)[1:-1]) != old:  # as it stands in an attribute of JSON
                value = value.replace(quoted, json.dumps(new)[1:-1])
    return value


def _variables(
    file: h5py.File, renamed: Mapping[str, str] | None
) -> Iterator[tuple[str, Quantity]]:
    axis_names = {}
    variables = {}
    for name, dataset in file.items():
        attributes = dataset.attrs
        if "CLASS" in attributes:
            axis_names[int(attributes["_Netcdf4Dimid"])] = name
            if _plain(attributes["NAME"]).startswith(_BARE_AXIS):
                continue
        variables[name] = dataset
    for name, dataset in variables.items():
        values = np.asarray(dataset[()])
        if values.dtype.kind in "OS":
            texts = [_plain(each, renamed) for each in values.ravel()]
            values = np.array(texts, dtype=object).reshape(values.shape)
        elif values.dtype == np.int8 and "dtype" in dataset.attrs:  # how xarray stores flags
            values = values.astype(bool)
        if not values.ndim:
            axes: tuple[str, ...] = ()
        elif "_Netcdf4Coordinates" in dataset.attrs:
            axes = tuple(axis_names[each] for each in dataset.attrs["_Netcdf4Coordinates"])
        else:
            axes = tuple(each[0].name[1:] if len(each) else name for each in dataset.dims)
        yield name, Quantity(values, axes)


def _plain(value: Any, renamed: Mapping[str, str] | None = None) -> Any:
    """NetCDF keeps a number as an array of one, and text as bytes."""
    if isinstance(value, h5py.Empty):
        return ""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else value.tolist()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return renamed_in(value, renamed or {})


def _parsed(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(("{", "[")):
        with suppress(ValueError):
            return json.loads(value)
    return value


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Take JSON apart, so that each number in it is compared as one."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _leaves(f"{name}.{key}", each)
    elif isinstance(value, list) and not all(isinstance(each, str) for each in value):
        for index, each in enumerate(value):
            yield from _leaves(f"{name}[{index}]", each)
    elif isinstance(value, list):
        yield name, "; ".join(value)
    elif value is not None:
        yield name, value


def _as_quantity(value: Any) -> Quantity:
    return Quantity(np.array(value, dtype=object if isinstance(value, str) else None))


if __name__ == "__main__":
    _contents(Path(sys.argv[1]), Path(sys.argv[1]).read_bytes(), renamed=None, intact=False)
