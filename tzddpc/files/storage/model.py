"""A model of either kind as one NetCDF file."""

from pathlib import Path
from typing import Any

from tzddpc.errors import InputError
from tzddpc.files.storage import netcdf
from tzddpc.files.storage.outputs import has_outputs, unpack_outputs, with_outputs
from tzddpc.files.storage.sets import pack_model, unpack_model
from tzddpc.files.storage.stale import warn_if_stale
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.model.model_set import ModelSet, check_model


def save_model(model: ModelSet | OutputModel, path: str | Path) -> None:
    """Write a model set, or what `identify` returns, to a NetCDF file."""
    if isinstance(model, OutputModel):
        netcdf.write(with_outputs(pack_model(model.set), model), path, "model")
    else:
        check_model(model)
        netcdf.write(pack_model(model), path, "model")


def load_model(path: str | Path) -> Any:
    """Read the `ModelSet` or `OutputModel` from a `model.nc`, or from a saved controller."""
    dataset = netcdf.read(path, "model", "controller")
    warn_if_stale(path)
    try:
        return unpack_outputs(dataset) if has_outputs(dataset) else unpack_model(dataset)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is incomplete ({error}): save it again") from None
