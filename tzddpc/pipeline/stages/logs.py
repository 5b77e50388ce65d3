"""A scenario whose data are measured logs."""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.logs.read import read_logs
from tzddpc.files.storage.netcdf import STATE, variable
from tzddpc.files.storage.sets import pack_model
from tzddpc.maths.arrays import Array
from tzddpc.maths.assessment.assess import Assessment, learn_from_logs
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.trajectory import Trajectory, transitions
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.pipeline.config.files import rule_inputs
from tzddpc.pipeline.stages.data import pack, unpack
from tzddpc.pipeline.stages.settings import LogDataSettings, LogModelSettings

HELD_OUT = 0.25
"""The share of a log that is predicted, and not learnt from, when there is no second log."""

_LARGE = 100_000
_RECORDED = "recorded_"
_FACTS = ("source", "states", "inputs", "disturbances", "place", "step", "every", "notes")


def read(settings: LogDataSettings, paths: Sequence[str]) -> xr.Dataset:
    """Read the logs into one dataset, stretch after stretch."""
    logs = read_all(settings, paths)
    dataset = pack_logs(logs)
    if recorded := [log.recorded for log in logs if log.recorded]:
        # Feedback shows only in the samples as they were recorded.
        whole = pack_logs(recorded)
        names = {name: f"{_RECORDED}{name}" for name in (*whole.data_vars, "sample")}
        dataset = dataset.assign(whole.rename(names).data_vars)
        dataset.attrs[f"{_RECORDED}logs"] = whole.attrs["logs"]
    return dataset


def read_all(settings: LogDataSettings, paths: Sequence[str]) -> list[Log]:
    """Read each log, from where the rule found it if it is among the rule's inputs."""
    found = iter(rule_inputs(paths))
    files = [next(found) if rule_inputs([name]) else name for name in settings.files]
    return read_logs(files, progress=progress, **settings.options.plain())


def pack_logs(logs: Sequence[Log]) -> xr.Dataset:
    """Return logs as one dataset."""
    runs = [run for log in logs for run in log.trajectories]
    lengths = [len(run.x) for run in runs]
    owners = np.repeat(np.arange(len(logs)), [len(log.trajectories) for log in logs])
    times = np.concatenate([each for log in logs for each in log.times])
    lines = np.concatenate([each for log in logs for each in log.lines])
    facts = [
        {**{key: getattr(log, key) for key in _FACTS}, "units": dict(log.units)} for log in logs
    ]
    return xr.Dataset(
        {
            **pack(*runs).variables,
            "time": _clock("sample", times, logs[0]),
            "line": variable("sample", lines, "place in the file"),
            "stretch": variable("sample", np.repeat(np.arange(len(runs)), lengths), "unbroken run"),
            "log": variable("sample", np.repeat(owners, lengths), "index of the file"),
        },
        attrs={"logs": json.dumps(facts)},
    )


def learn(settings: LogModelSettings, data: xr.Dataset) -> xr.Dataset:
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


def progress(message: str) -> None:
    """Write a message to the job's log."""
    logging.getLogger("tzddpc").info(message)


def _clock(dim: str, times: Array, log: Log) -> xr.Variable:
    return variable(dim, times, *(("time", "s") if log.step else ("time in samples", "1")))


def _assess(settings: LogModelSettings, logs: list[Log], second: Log | None = None) -> Assessment:
    large = sum(log.transitions for log in logs) > _LARGE
    return learn_from_logs(
        logs,
        noise=settings.noise,
        margin=settings.margin,
        validate=second,
        progress=progress if large else None,
    )


def unpack_logs(data: xr.Dataset) -> list[Log]:
    """Undo `read` or `pack_logs`."""
    logs = []
    for index, facts in enumerate(json.loads(data.attrs["logs"])):
        own = np.flatnonzero(data["log"].values == index)
        stretches = np.split(own, np.flatnonzero(np.diff(data["stretch"].values[own])) + 1)
        runs = tuple(unpack(data.isel(sample=slice(rows[0], rows[-1] + 1))) for rows in stretches)
        times, lines = ([data[key].values[rows] for rows in stretches] for key in ("time", "line"))
        facts |= {key: tuple(facts[key]) for key in ("states", "inputs", "disturbances", "notes")}
        logs.append(Log(trajectories=runs, times=tuple(times), lines=tuple(lines), **facts))
    if f"{_RECORDED}logs" not in data.attrs:
        return logs
    whole = data[[name for name in data.data_vars if str(name).startswith(_RECORDED)]]
    names = {name: str(name).removeprefix(_RECORDED) for name in (*whole, f"{_RECORDED}sample")}
    whole = whole.rename(names)
    whole.attrs = {"logs": data.attrs[f"{_RECORDED}logs"]}
    return [replace(log, recorded=each) for log, each in zip(logs, unpack_logs(whole), strict=True)]


def _split(log: Log) -> tuple[Log, Log]:
    """Cut a log in two, with no transition in both parts."""
    left = round((1 - HELD_OUT) * log.transitions)
    halves: tuple[list, list] = ([], [])
    for run, times, lines in zip(log.trajectories, log.times, log.lines, strict=True):
        cut = min(max(left, 0), len(run))
        for half, (start, end) in zip(halves, ((0, cut), (cut, len(run))), strict=True):
            if end > start:
                rows = slice(start, end + 1)
                half.append(
                    (
                        Trajectory(run.x[rows], run.u[start:end], run.d[start:end]),
                        times[rows],
                        lines[rows],
                    )
                )
        left -= len(run)
    if not all(halves):
        raise InputError("the log is too short")
    early, late = (
        dict(zip(("trajectories", "times", "lines"), zip(*half, strict=True), strict=True))
        for half in halves
    )
    return replace(log, **early), replace(log, **late)  # type: ignore[arg-type]


def _predict(model: ModelSet, log: Log) -> dict[str, xr.Variable]:
    regressors, measured = transitions(log.trajectories)
    x, u, d = model.split(regressors)
    centers, radii = model.predict_intervals(x, u, d)
    times, dims = np.concatenate([each[1:] for each in log.times]), "held_out state"
    return {
        "held_out_time": _clock("held_out", times, log),
        "measured": variable(dims, measured, "measured state", STATE),
        "predicted": variable(dims, centers, "centre of the one-step prediction", STATE),
        "predicted_radius": variable(dims, radii, "half-width of the prediction", STATE),
        "inside": variable(
            "held_out", model.explains(x, u, measured, d), "is in the predicted set"
        ),
    }
