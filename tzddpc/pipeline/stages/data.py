"""A scenario's data: generating them, and the dataset that holds them."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.storage.netcdf import DISTURBANCE, INPUT, STATE, variable
from tzddpc.maths.arrays import Array
from tzddpc.maths.data.generate import generate_data
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.record import generate_log
from tzddpc.maths.data.simulator import call, read
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.pipeline.config.scenario import LimitKeys, NameKeys
from tzddpc.pipeline.own.loading import made, seed_globals, start_afresh
from tzddpc.pipeline.settings import DataSettings
from tzddpc.pipeline.stages.plants import blueprint_of

_RECORDED = "recorded_"
_FACTS = ("source", "states", "inputs", "disturbances", "place", "step", "every", "notes")


def generate(settings: DataSettings, run: int = 0) -> xr.Dataset:
    """Run the open-loop experiment."""
    keys = settings.plant
    inputs = settings.inputs.limits() if isinstance(settings.inputs, LimitKeys) else None
    options: dict[str, Any] = {
        "noise": keys.on_state(settings.noise),
        "noise_std": keys.on_all_states(settings.noise_std),
        "sensor_noise": settings.sensor_noise,
        "sensor_std": settings.sensor_std,
        "samples": settings.samples,
        "inputs": settings.sizes[1] if inputs is None and settings.sizes else inputs,
        "disturbances": settings.disturbances.limits() if settings.disturbances else None,
        "seed": settings.stream("data", run),
    }
    start_afresh()
    seed_globals(options["seed"])
    plant = made(blueprint_of(keys))
    if settings.sizes:
        call(plant, "reset", np.random.default_rng(options["seed"]))
        read(plant, settings.sizes[0])
    if settings.names is None:
        return pack(generate_data(plant, x0=settings.x0, sampling=settings.sampling, **options))
    log = generate_log(plant, hold=settings.hold, **options)
    timed = replace(log, step=keys.step, times=(log.times[0] * (keys.step or 1),))
    return pack_logs([named(timed, settings.names)])


def generate_for_seed(settings: DataSettings, run: int) -> xr.Dataset | str:
    """Run it for a study, where a linear plant that overflows is a result: return the reason.

    Any error with a plant of one's own is a mistake in it.
    """
    try:
        return generate(settings, run)
    except InputError as error:
        if settings.plant.source:
            raise
        return str(error)


def named(log: Log, names: NameKeys) -> Log:
    """Give the columns of a log of outputs the config's names. They keep their units."""
    new = replace(
        log,
        states=tuple(names.outputs or log.states),
        inputs=tuple(names.inputs or log.inputs),
        disturbances=tuple(names.disturbances or log.disturbances),
    )
    pairs = zip(log.names, new.names, strict=True)
    return replace(new, units={name: log.units[old] for old, name in pairs if old in log.units})


def pack(*runs: Trajectory) -> xr.Dataset:
    """Return trajectories one after another; the last sample of each has no input."""
    x = np.concatenate([run.x for run in runs])
    u, d = (
        np.concatenate(
            [np.pad(getattr(run, key), ((0, 1), (0, 0)), constant_values=np.nan) for run in runs]
        )
        for key in ("u", "d")
    )
    variables = {
        "x": variable("sample state", x, "state", STATE),
        "u": variable("sample input", u, "input", INPUT),
    }
    if d.size:
        variables["d"] = variable("sample disturbance", d, "measured disturbance", DISTURBANCE)
    return xr.Dataset(variables)


def unpack(dataset: xr.Dataset) -> Trajectory:
    """Undo `pack`, for one trajectory."""
    d = dataset["d"].values[:-1] if "d" in dataset else None
    return Trajectory(dataset["x"].values, dataset["u"].values[:-1], d)


def pack_logs(logs: Sequence[Log]) -> xr.Dataset:
    """Return logs as one dataset, stretch after stretch."""
    runs = [run for log in logs for run in log.trajectories]
    lengths = [len(run.x) for run in runs]
    owners = np.repeat(np.arange(len(logs)), [len(log.trajectories) for log in logs])
    times = np.concatenate([each for log in logs for each in log.times])
    lines = np.concatenate([each for log in logs for each in log.lines])
    facts = [
        {**{key: getattr(log, key) for key in _FACTS}, "units": dict(log.units)} for log in logs
    ]
    dataset = xr.Dataset(
        {
            **pack(*runs).variables,
            "time": clock("sample", times, logs[0]),
            "line": variable("sample", lines, "place in the file"),
            "stretch": variable("sample", np.repeat(np.arange(len(runs)), lengths), "unbroken run"),
            "log": variable("sample", np.repeat(owners, lengths), "index of the file"),
        },
        attrs={"logs": json.dumps(facts)},
    )
    if recorded := [log.recorded for log in logs if log.recorded]:
        # Feedback shows only in the samples as they were recorded.
        whole = pack_logs(recorded)
        names = {name: f"{_RECORDED}{name}" for name in (*whole.data_vars, "sample")}
        dataset = dataset.assign(whole.rename(names).data_vars)
        dataset.attrs[f"{_RECORDED}logs"] = whole.attrs["logs"]
    return dataset


def unpack_logs(data: xr.Dataset) -> list[Log]:
    """Undo `pack_logs`."""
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


def clock(dim: str, times: Array, log: Log) -> xr.Variable:
    """Return times of a log, in seconds if it has those."""
    return variable(dim, times, *(("time", "s") if log.step else ("time in samples", "1")))
