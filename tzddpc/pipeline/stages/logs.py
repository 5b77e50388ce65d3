"""Learning a scenario's model set from logs of its whole state."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.storage.netcdf import STATE, variable
from tzddpc.files.storage.sets import pack_model
from tzddpc.maths.assessment.assess import Assessment, learn_from_logs
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.trajectory import Trajectory, transitions
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.pipeline.settings import ModelSettings
from tzddpc.pipeline.stages.data import clock, unpack_logs
from tzddpc.pipeline.stages.messages import progress

HELD_OUT = 0.25
"""The share of a log that is predicted, and not learnt from, when there is no second log."""

_LARGE = 100_000


def learn(settings: ModelSettings, data: xr.Dataset) -> xr.Dataset:
    """Return the model set with the verdict on the data, and its predictions of held-out data."""
    logs = unpack_logs(data)
    second = logs.pop() if settings.validated else None
    result = _assess(settings, logs, second)
    dataset = pack_model(result.model).assign(
        noise_bound=variable("state", result.noise_bound, "half-widths of the noise", STATE),
        smallest_noise=variable("state", result.smallest_noise, "smallest that fit", STATE),
    )
    findings = list(result.findings)
    if second is not None:
        dataset = dataset.assign(_predict(result.model, second))
    else:
        try:
            early, late = _split(logs[-1])
            dataset = dataset.assign(_predict(_assess(settings, [*logs[:-1], early]).model, late))
        except InputError as error:
            findings.append(f"No data could be held out to test predictions on: {error}")
    return dataset.assign_attrs(
        findings=json.dumps(findings),
        noise_origin="estimated" if result.estimated else "given",
        held_out="second log" if second else "last quarter",
        transitions=result.transitions,
        signal_units=json.dumps(dict(logs[0].units)),
        **{key: json.dumps(getattr(logs[0], key)) for key in ("states", "inputs", "disturbances")},
        **({"step": logs[0].step} if logs[0].step else {}),
    )


def _assess(settings: ModelSettings, logs: list[Log], second: Log | None = None) -> Assessment:
    large = sum(log.transitions for log in logs) > _LARGE
    return learn_from_logs(
        logs,
        noise=settings.noise,
        **settings.model_dump(include={"margin"}, exclude_none=True),
        validate=second,
        progress=progress if large else None,
    )


def _split(log: Log) -> tuple[Log, Log]:
    """Cut a log in two, with no transition in both parts."""
    cut = round((1 - HELD_OUT) * log.transitions)
    if not 0 < cut < log.transitions:
        raise InputError("the log is too short")
    return _part(log, 0, cut), _part(log, cut, log.transitions)


def _part(log: Log, first: int, end: int) -> Log:
    """Keep the transitions from `first` to before `end`, counted through all the stretches."""
    trajectories = []
    times = []
    lines = []
    before = 0
    for run, own_times, own_lines in zip(log.trajectories, log.times, log.lines, strict=True):
        start = max(first - before, 0)
        stop = min(end - before, len(run))
        if stop > start:
            states = slice(start, stop + 1)
            trajectories.append(Trajectory(run.x[states], run.u[start:stop], run.d[start:stop]))
            times.append(own_times[states])
            lines.append(own_lines[states])
        before += len(run)
    return replace(log, trajectories=tuple(trajectories), times=tuple(times), lines=tuple(lines))


def _predict(model: ModelSet, log: Log) -> dict[str, xr.Variable]:
    regressors, measured = transitions(log.trajectories)
    x, u, d = model.split(regressors)
    centers, radii = model.predict_intervals(x, u, d)
    times = np.concatenate([each[1:] for each in log.times])
    dims = "held_out state"
    return {
        "held_out_time": clock("held_out", times, log),
        "measured": variable(dims, measured, "measured state", STATE),
        "predicted": variable(dims, centers, "centre of the one-step prediction", STATE),
        "predicted_radius": variable(dims, radii, "half-width of the prediction", STATE),
        "inside": variable(
            "held_out", model.explains(x, u, measured, d), "is in the predicted set"
        ),
    }
