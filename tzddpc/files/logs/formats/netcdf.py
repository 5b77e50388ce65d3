"""Reading a log from a NetCDF file."""

from itertools import combinations
from pathlib import Path

import numpy as np
import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.logs.columns import matches
from tzddpc.files.logs.formats.vectors import read_arrays
from tzddpc.files.logs.limits import check_bytes
from tzddpc.files.logs.table import Request, Table

# What stands where nothing was written, unless a variable names a value of its own.
_DEFAULT_FILLS = {
    "f4": [9.969209968386869e36],
    "f8": [9.969209968386869e36],
    "i2": [-(2**15) + 1],
    "i4": [-(2**31) + 1],
    "i8": [-(2**63) + 2, -(2**63)],  # the second is xarray's missing time
    "u2": [2**16 - 1],
    "u4": [2**32 - 1],
}


def read_netcdf(path: Path, request: Request, *, classic: bool) -> Table:
    """Read variables by name, unpacked and masked, with their units."""
    with xr.open_dataset(path, engine="scipy" if classic else "h5netcdf", decode_cf=False) as raw:
        check_bytes(raw.nbytes)
        raw.load()
    data = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
    arrays, units = {}, {}
    for name, variable in data.variables.items():
        array, unwritten = variable.to_numpy(), _unwritten(raw.variables[name])
        arrays[str(name)] = np.where(unwritten, np.nan, array) if unwritten.any() else array
        if unit := str(variable.attrs.get("units", "")).partition(" since ")[0]:
            units[str(name)] = unit
    table = read_arrays(arrays, units, request)
    _check_axes(data, request)
    return table


def _unwritten(variable: xr.Variable) -> np.ndarray:
    fills = _DEFAULT_FILLS.get(variable.dtype.str[1:], [])
    if not fills or (variable.dtype.kind != "f" and "_FillValue" in variable.attrs):
        return np.zeros(0, dtype=bool)
    return np.isin(variable.to_numpy(), np.array(fills, variable.dtype))


def _check_axes(data: xr.Dataset, request: Request) -> None:
    """Samples are paired by position, so the wanted variables' coordinates must agree."""
    spellings = {*request.names, *(name.rpartition("_")[0] for name in request.names)} - {""}
    names = list(data.variables)
    axes = {}
    for spelling in sorted(spellings):
        for position in matches(spelling, list(map(str, names))):
            sizes = data.variables[names[position]].sizes
            if sizes and (longest := max(sizes, key=sizes.__getitem__)) in data.coords:
                axes[str(longest)] = names[position]
    for one, other in combinations(axes, 2):
        a, b = data[one], data[other]
        rows = min(a.size, b.size)
        if a.attrs.get("units") != b.attrs.get("units") or not np.array_equal(a[:rows], b[:rows]):
            raise InputError(
                f"{axes[one]!r} runs along {one!r} and {axes[other]!r} along {other!r}, and these "
                "coordinates differ. Put the variables on one time axis."
            )
