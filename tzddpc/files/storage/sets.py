"""Sets and model sets as datasets."""

import xarray as xr

from tzddpc.files.storage.netcdf import DISTURBANCE, INPUT, MIXED, OUTPUT, STATE, variable
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope

_UNITS = {"state": STATE, "output": OUTPUT, "input": INPUT, "disturbance": DISTURBANCE}


def pack_zonotope(zonotope: Zonotope, name: str, dim: str = "state") -> dict[str, xr.Variable]:
    """Return the variables `<name>_center` and `<name>_generators`."""
    units = _UNITS[dim]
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


def pack_limits(limits: Zonotope | Limits, name: str, dim: str = "state") -> dict[str, xr.Variable]:
    """Return the variables of `Limits`; or of a zonotope, with its corners if it has them."""
    if isinstance(limits, Zonotope):
        variables = pack_zonotope(limits, name, dim)
        bounds = limits.bounds or ()
        rows = dim
    else:
        bounds = (limits.lower, limits.upper)
        rows = f"{name}_row"
        columns = dim if limits.dim else f"{name}_column"
        matrix = variable(f"{rows} {columns}", limits.matrix, f"rows of {name}", MIXED)
        variables = {f"{name}_matrix": matrix}
    for side, bound in zip(("lower", "upper"), bounds, strict=False):
        variables[f"{name}_{side}"] = variable(rows, bound, f"{side} bounds of {name}", _UNITS[dim])
    return variables


def unpack_limits(dataset: xr.Dataset, name: str) -> Zonotope | Limits:
    """Undo `pack_limits`."""
    if f"{name}_lower" not in dataset:
        return unpack_zonotope(dataset, name)
    bounds = dataset[f"{name}_lower"].values, dataset[f"{name}_upper"].values
    if f"{name}_matrix" in dataset:
        return Limits(*bounds, dataset[f"{name}_matrix"].values)
    return Zonotope.from_bounds(*bounds)


def pack_model(model: ModelSet) -> xr.Dataset:
    """Return a dataset that holds the whole set."""
    variables = {
        "center": variable("state regressor", model.center, "central [A B E]", MIXED),
        "radius": variable("state regressor", model.radius, "half-widths of [A B E]", MIXED),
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
    return xr.Dataset(
        variables, attrs={"method": model.method, "disturbance_count": model.q, **source}
    )


def unpack_model(dataset: xr.Dataset) -> ModelSet:
    """Undo `pack_model`."""
    noise = unpack_zonotope(dataset, "noise")

    def part(at: str, source: ModelSet | None) -> ModelSet:
        center = dataset["center"].values
        offset = dataset["offset"].values
        L, R, Q, q0 = (dataset[at + name].values for name in ("L", "R", "Q", "q0"))
        method = dataset.attrs[f"{at}method"]
        q = int(dataset.attrs.get("disturbance_count", 0))
        return ModelSet(center, offset, L, R, Q, q0, noise, method, source, q)

    return part("", part("source_", None) if "source_method" in dataset.attrs else None)
