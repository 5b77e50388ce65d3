"""Sets and model sets as datasets."""

from pathlib import Path

import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.storage import netcdf
from tzddpc.files.storage.netcdf import INPUT, MIXED, STATE, variable
from tzddpc.maths.model.model_set import ModelSet, check_model
from tzddpc.maths.sets.zonotope import Zonotope


def save_model(model: ModelSet, path: str | Path) -> None:
    """Write a model set to a NetCDF file."""
    check_model(model)
    netcdf.write(pack_model(model), path, "model")


def load_model(path: str | Path) -> ModelSet:
    """Read the model set from a `model.nc`, or from a saved controller."""
    dataset = netcdf.read(path, "model", "controller")
    try:
        return unpack_model(dataset)
    except KeyError as error:
        raise InputError(f"{path} is incomplete ({error}): save it again") from None


def pack_zonotope(zonotope: Zonotope, name: str, dim: str = "state") -> dict[str, xr.Variable]:
    """Return the variables `<name>_center` and `<name>_generators`."""
    units = STATE if dim == "state" else INPUT
    generators = variable(
        f"{dim} {name}_generator", zonotope.generators, f"generators of {name}", units
    )
    return {
        f"{name}_center": variable(dim, zonotope.center, f"centre of {name}", units),
        f"{name}_generators": generators,
    }


def unpack_zonotope(dataset: xr.Dataset, name: str) -> Zonotope:
    """Undo `pack_zonotope`."""
    return Zonotope(dataset[f"{name}_center"].values, dataset[f"{name}_generators"].values)


def pack_model(model: ModelSet) -> xr.Dataset:
    """Return a dataset that holds the whole set."""
    variables = {
        "center": variable("state regressor", model.center, "central [A B]", MIXED),
        "radius": variable("state regressor", model.radius, "half-widths of [A B]", MIXED),
        "offset": variable("state", model.offset, "central offset", STATE),
        "offset_radius": variable("state", model.offset_radius, "half-widths of the offset", STATE),
        **pack_zonotope(model.noise, "noise"),
    }
    for at, each in (("", model), ("source_", model.source)):
        if each is not None:
            variables |= {
                f"{at}L": variable(f"state {at}row", each.L, "L of L Δ (Q z + q0)", MIXED),
                f"{at}R": variable(f"{at}row {at}column", each.R, "bound on |Δ|", MIXED),
                f"{at}Q": variable(f"{at}column regressor", each.Q, "Q of L Δ (Q z + q0)", MIXED),
                f"{at}q0": variable(f"{at}column", each.q0, "q0 of L Δ (Q z + q0)"),
            }
    source = {} if model.source is None else {"source_method": model.source.method}
    return xr.Dataset(variables, attrs={"method": model.method, **source})


def unpack_model(dataset: xr.Dataset) -> ModelSet:
    """Undo `pack_model`."""
    noise = unpack_zonotope(dataset, "noise")

    def part(at: str, source: ModelSet | None) -> ModelSet:
        center, offset = dataset["center"].values, dataset["offset"].values
        L, R, Q, q0 = (dataset[at + name].values for name in ("L", "R", "Q", "q0"))
        return ModelSet(center, offset, L, R, Q, q0, noise, dataset.attrs[f"{at}method"], source)

    return part("", part("source_", None) if "source_method" in dataset.attrs else None)
