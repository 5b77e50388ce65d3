"""NetCDF files that say what they hold, in which format, and what made them."""

import io
import json
import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.storage import checksum, peek
from tzddpc.files.storage.atomic import as_path, write_atomically
from tzddpc.files.storage.units import (
    DISTURBANCE as DISTURBANCE,
    INPUT as INPUT,
    MIXED as MIXED,
    OUTPUT as OUTPUT,
    SIGNAL as SIGNAL,
    STATE as STATE,
    Unnamed,
    units_of,
    with_units,
)

FORMAT_VERSION = 4
_FIRST_WITH_A_CHECKSUM = 4

_PACKAGES = (
    *("tzddpc", "numpy", "scipy", "cvxpy", "clarabel", "daqp", "piqp", "highspy"),
    *("xarray", "h5netcdf", "snakemake"),
)


def variable(dims: str, values: Any, long_name: str, units: str | Unnamed = "1") -> xr.Variable:
    """Return a variable with the space-separated dimensions `dims`. Text has no units."""
    array = np.asarray(values)
    attrs = {"long_name": long_name}
    if isinstance(units, Unnamed):
        attrs["comment"] = units.comment
    elif array.dtype.kind != "U":
        attrs["units"] = units
    return xr.Variable(dims.split(), array, attrs)


@cache
def package_versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that results depend on."""
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions


def write(
    dataset: xr.Dataset,
    path: str | Path,
    kind: str,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> None:
    """Store a dataset of one `kind`, whole or not at all."""
    write_atomically(path, encode(dataset, kind, parameters, seed))


def encode(
    dataset: xr.Dataset,
    kind: str,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> bytearray:
    """Return the bytes of the file that `write` stores."""
    if "step" in dataset.attrs:
        seconds = variable("", dataset.attrs["step"], "time from one step to the next", "s")
        dataset = dataset.assign(sampling_time=seconds)
    stamped = with_units(dataset, units_of(dataset)).assign_attrs(
        title=f"tzddpc {kind}",
        source=f"tzddpc {package_versions()['tzddpc']}",
        kind=kind,
        format_version=FORMAT_VERSION,
        parameters=json.dumps(parameters or {}, sort_keys=True),
        package_versions=json.dumps(package_versions()),
        checksum=checksum.BLANK,
        **({} if seed is None else {"seed": seed}),
    )
    # A coordinate has no missing values.
    whole = {name: {"_FillValue": None} for name in stamped.coords}
    # An older xarray's `to_netcdf` writes only NetCDF-3 to memory.
    with h5netcdf.File(buffer := io.BytesIO(), "w", decode_vlen_strings=True) as file:
        store = xr.backends.H5NetCDFStore(file, mode="w")
        stamped.drop_encoding().dump_to_store(store, encoding=whole)
    content = bytearray(buffer.getbuffer())
    checksum.seal(content)
    return content


def read(path: str | Path, *kinds: str) -> xr.Dataset:
    """Load a dataset of one of these `kinds`, or of any, and close its file."""
    if not as_path(path).is_file():
        raise InputError(f"there is no file {path}: check the path")
    try:
        content = Path(path).read_bytes()
    except PermissionError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check who may read it") from None
    intact = checksum.is_intact(content)
    if intact is False:
        # A later format may take its checksum in another way.
        _refuse_newer(path, peek.attributes(content, "format_version").get("format_version", ""))
        raise _damaged(path)
    try:
        # Given a path, HDF5 takes a lock, which some file systems refuse. A log's units, such as
        # "hours", are no reason to turn its numbers into times.
        dataset = xr.load_dataset(
            io.BytesIO(content), engine="h5netcdf", decode_times=False, decode_timedelta=False
        )
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not a whole NetCDF-4 file ({error}): make it again") from None
    kind = dataset.attrs.get("kind")
    version = dataset.attrs.get("format_version")
    if kind is None or not isinstance(version, int | np.integer):
        raise InputError(f"{path} was not written by tzddpc: it has no kind and format version")
    _refuse_newer(path, str(version))
    if not intact and (version >= _FIRST_WITH_A_CHECKSUM or "checksum" in dataset.attrs):
        raise _damaged(path)
    if kinds and kind not in kinds:
        raise InputError(
            f"{path} holds a result of kind {kind!r}, not {kinds[0]!r}: check the path"
        )
    if isinstance(step := dataset.attrs.get("step"), str):  # format 1 has it as JSON
        del dataset.attrs["step"]
        with suppress(ValueError):
            dataset.attrs["step"] = float(step)
    return dataset


def _refuse_newer(path: str | Path, version: str) -> None:
    number = version.strip("[]")  # NetCDF may keep a number as an array of one
    if number.isdigit() and int(number) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {number}, and this tzddpc reads up to {FORMAT_VERSION}: "
            "upgrade tzddpc"
        )


def _damaged(path: str | Path) -> InputError:
    return InputError(
        f"{path} is damaged, or was changed after it was written, as its checksum does not match: "
        "restore it from a copy, or make it again"
    )


def parameters(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the parameters that a result was made with."""
    return dict(json.loads(dataset.attrs["parameters"]))
