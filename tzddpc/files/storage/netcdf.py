"""NetCDF files that say what they hold, in which format, and what made them."""

import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.storage.atomic import as_path, write_atomically

FORMAT_VERSION = 2
STATE, INPUT, MIXED = "units of the state", "units of the input", "units of row per units of column"
DISTURBANCE = "units of the disturbance"

_PACKAGES = (
    *("tzddpc", "numpy", "scipy", "cvxpy", "clarabel", "daqp", "piqp", "highspy"),
    *("xarray", "h5netcdf", "snakemake"),
)


def variable(dims: str, values: Any, long_name: str, units: str = "1") -> xr.Variable:
    """Return a variable with the space-separated dimensions `dims`."""
    return xr.Variable(dims.split(), np.asarray(values), {"long_name": long_name, "units": units})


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
) -> memoryview:
    """Return the bytes of the file that `write` stores."""
    stamped = dataset.assign_attrs(
        kind=kind,
        format_version=FORMAT_VERSION,
        parameters=json.dumps(parameters or {}, sort_keys=True),
        package_versions=json.dumps(package_versions()),
        **({} if seed is None else {"seed": seed}),
    )
    return stamped.drop_encoding().to_netcdf(engine="h5netcdf")


def read(path: str | Path, *kinds: str) -> xr.Dataset:
    """Load a dataset of one of these `kinds`, or of any, and close its file."""
    if not as_path(path).is_file():
        raise InputError(f"there is no file {path}: check the path")
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not a whole NetCDF-4 file ({error}): make it again") from None
    kind, version = dataset.attrs.get("kind"), dataset.attrs.get("format_version")
    if kind is None or not isinstance(version, int | np.integer):
        raise InputError(f"{path} was not written by tzddpc: it has no kind and format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this tzddpc reads up to {FORMAT_VERSION}: "
            "upgrade tzddpc"
        )
    if kinds and kind not in kinds:
        raise InputError(
            f"{path} holds a result of kind {kind!r}, not {kinds[0]!r}: check the path"
        )
    return dataset


def parameters(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the parameters that a result was made with."""
    return dict(json.loads(dataset.attrs["parameters"]))
