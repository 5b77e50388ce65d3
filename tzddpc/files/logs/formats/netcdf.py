"""Reading a log from a NetCDF file."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.logs.formats.classic import classic_variables
from tzddpc.files.logs.formats.variable import Variable
from tzddpc.files.logs.formats.vectors import Source, read_arrays
from tzddpc.files.logs.table import Request, Table


def read_netcdf(path: Path, request: Request, *, classic: bool) -> Table:
    """Read variables by name or by path, unpacked and masked, with their units."""
    if classic:
        return _read(classic_variables(path), request)
    import h5netcdf  # slow to import
    import h5py

    with h5py.File(path, "r") as probe:
        probe.attrs.get(
            "_nc3_strict"
        )  # if h5netcdf meets damage here, its finaliser prints a trace
    with h5netcdf.File(path, "r", phony_dims="sort") as file:
        return _read({variable.name: variable for variable in _walk(file, "", {})}, request)


def _walk(group: Any, prefix: str, inherited: Mapping[str, str]) -> Iterator[Variable]:
    """The variables of a group and of those in it, which see its dimensions too."""
    paths = {**inherited, **{name: prefix + name for name in group.dimensions}}
    for name, stored in group.variables.items():
        dimensions = tuple(paths.get(each, each) for each in stored.dimensions)
        yield Variable(prefix + name, dimensions, stored, stored.attrs)
    for name, inner in group.groups.items():
        yield from _walk(inner, f"{prefix}{name}/", paths)


def _read(variables: Mapping[str, Variable], request: Request) -> Table:
    units = {name: each.text("units").partition(" since ")[0] for name, each in variables.items()}
    table, sources = read_arrays(variables, units, request, grouped=True)
    _check_axes(variables, sources)
    return table


def _check_axes(variables: Mapping[str, Variable], sources: list[Source]) -> None:
    """Samples are paired by position, so the chosen variables' coordinates must agree."""
    users = {}
    for source in sorted(sources):
        axis = variables[source.name].dimensions[source.axis]
        if axis in variables and variables[axis].dimensions[:1] == (axis,):
            users[axis] = source.name
    for one, other in combinations(users, 2):
        if not _agree(variables[one], variables[other]):
            raise InputError(
                f"{users[one]!r} runs along {one!r} and {users[other]!r} along {other!r}, and "
                "these coordinates differ. Put the variables on one time axis."
            )


def _agree(one: Variable, other: Variable) -> bool:
    a = np.asarray(one)
    b = np.asarray(other)
    rows = min(len(a), len(b))
    numeric = a.dtype.kind == b.dtype.kind == "f"
    return one.text("units") == other.text("units") and np.array_equal(a[:rows], b[:rows], numeric)
