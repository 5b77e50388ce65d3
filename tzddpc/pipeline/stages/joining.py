"""Joining the batches of a study."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from tzddpc.files.storage.netcdf import variable
from tzddpc.pipeline.settings import StudySettings


def collect(settings: StudySettings, batches: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Join batches, which are given by their paths and in the order of their seeds."""
    parts: dict[str, list[xr.Dataset]] = {}
    for path, batch in batches.items():
        parts.setdefault("/".join(Path(path).parts[-3:-1]), []).append(batch)
    whole = {
        folder: xr.concat(own, "seed", data_vars="minimal").isel(seed=slice(settings.seeds))
        for folder, own in parts.items()
    }
    joined = [
        _side_by_side([whole[folders[name]] for name in sorted(folders)])
        for folders in settings.folders
    ]
    shared = set.intersection(*(set(each.data_vars) for each in joined))
    joined = [each.drop_vars(set(each.data_vars) - shared) for each in joined]
    dataset = xr.concat(joined, "point", data_vars="all", join="exact").drop_attrs(deep=False)
    swept = [json.dumps(point, sort_keys=True) for point in settings.points]
    dataset = dataset.assign_coords(point=variable("point", swept, "the swept values, as JSON"))
    for path in settings.points[0]:
        column = [point[path] for point in settings.points]
        if not all(type(each) in (int, float) for each in column):
            column = [each if isinstance(each, str) else json.dumps(each) for each in column]
        dataset.coords[f"sweep_{path.replace('.', '_')}"] = variable("point", column, path)
    written = (json.loads(batch.attrs.get("notes", "[]")) for batch in batches.values())
    notes = {note for each in written for note in each}
    if unequal := unequal_lengths(settings, dataset):
        notes.add(unequal)
    if notes:
        dataset.attrs["notes"] = json.dumps(sorted(notes))
    return dataset.assign_attrs(reference=settings.reference)


def unequal_lengths(settings: StudySettings, study: xr.Dataset) -> str | None:
    """Return a warning if the runs differ in length, as their models do in their step."""
    if next(iter(settings.controllers.values())).simulation.every:
        return None
    done = study["completed"].values
    lengths = study["samples"].values[done] // study["steps"].values[done]
    if len(set(lengths)) < 2:
        return None
    return (
        f"the model's step is longer than in others, from {lengths.min()} to {lengths.max()} "
        "samples. Their losses are sums of different lengths, and cannot be compared: set "
        "simulation.every"
    )


def _side_by_side(controllers: Sequence[xr.Dataset]) -> xr.Dataset:
    """What is not a controller's own is the same in all that have it."""
    variables: dict[str, xr.Variable] = {}
    for each in controllers:
        for key, values in each.variables.items():
            if key in variables:
                continue
            if "controller" in values.dims:
                own = [other.variables[key].to_base_variable() for other in controllers]
                values = xr.Variable.concat(own, "controller")
            variables[str(key)] = values
    return xr.Dataset(variables)
