"""Joining the batches of a study."""

import json
from collections.abc import Sequence

import xarray as xr

from tzddpc.files.storage.netcdf import variable
from tzddpc.pipeline.settings import StudySettings


def collect(settings: StudySettings, batches: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join batches, which come in the order of the points and then of the seeds."""
    points: list[list[xr.Dataset]] = []
    for batch in batches:
        if batch["seed"].values[0] == 0:
            points.append([])
        points[-1].append(batch)
    joined = [
        xr.concat(parts, "seed", data_vars="minimal").isel(seed=slice(settings.seeds))
        for parts in points
    ]
    dataset = xr.concat(joined, "point", data_vars="all", join="exact").drop_attrs(deep=False)
    swept = [json.dumps(point, sort_keys=True) for point in settings.points]
    dataset = dataset.assign_coords(point=variable("point", swept, "the swept values, as JSON"))
    for path in settings.points[0]:
        column = [point[path] for point in settings.points]
        if not all(type(each) in (int, float) for each in column):
            column = [each if isinstance(each, str) else json.dumps(each) for each in column]
        dataset.coords[f"sweep_{path.replace('.', '_')}"] = variable("point", column, path)
    if notes := {each for batch in batches for each in json.loads(batch.attrs.get("notes", "[]"))}:
        dataset.attrs["notes"] = json.dumps(sorted(notes))
    return dataset
