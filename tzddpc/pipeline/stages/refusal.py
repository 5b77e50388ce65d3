"""What stands in a model's file where none can be learnt, for the methods that need none."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr

from tzddpc.errors import InputError
from tzddpc.pipeline.jobs.job import Job


@contextmanager
def or_refusal(job: Job, data: xr.Dataset, *, is_result: bool) -> Iterator[None]:
    """Store why the data give no model, if that `is_result`. Otherwise it stops the run."""
    try:
        yield
    except InputError as error:
        if not is_result:
            raise
        job.write("model", no_model(str(error), data))


def no_model(reason: str, data: xr.Dataset | None = None) -> xr.Dataset:
    """Return the reason, with what figures take from a model: the signals' names and their step."""
    attrs: dict[str, str | float] = {"refusal": reason}
    if data is not None:
        sizes = [data.sizes.get(each, 0) for each in ("state", "input", "disturbance")]
        names = [[f"{x}[{i}]" for i in range(size)] for x, size in zip("xud", sizes, strict=True)]
        if "logs" in data.attrs:
            log = json.loads(data.attrs["logs"])[0]
            names = [log[each] for each in ("states", "inputs", "disturbances")]
            attrs["step"] = log["step"] or 0.0
        attrs["names"] = json.dumps(names)
    return xr.Dataset(attrs=attrs)
