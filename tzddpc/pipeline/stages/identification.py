"""A scenario with outputs: its log and its model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from tzddpc.files.storage.outputs import with_outputs
from tzddpc.files.storage.sets import pack_model
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.record import generate_log
from tzddpc.maths.identify.identify import identify
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.pipeline.config.outputs import OutputNameKeys
from tzddpc.pipeline.config.scenario import SetKeys
from tzddpc.pipeline.stages import logs
from tzddpc.pipeline.stages.settings import IdentifySettings, RecordSettings


def record(settings: RecordSettings, paths: Sequence[str]) -> xr.Dataset:
    """Read the logs, or run the experiment on the plant."""
    if settings.logs is not None:
        read = logs.read_all(settings.logs, paths)
        return logs.pack_logs([_named(log, settings.names) for log in read])
    keys = settings.experiment
    assert keys is not None
    plant, own = keys.plant.plant(), keys.data.inputs
    log = generate_log(
        plant,
        keys.data.samples,
        sensor_noise=keys.sensor_noise,
        noise=state_noise(keys.noise, plant),
        inputs=keys.inputs.limits() if keys.inputs else own.zonotope() if own else None,
        disturbances=keys.disturbances.limits() if keys.disturbances else None,
        hold=keys.data.hold,
        seed=settings.stream("data"),
    )
    step = keys.plant.step
    timed = replace(log, step=step, times=(log.times[0] * (step or 1),))
    return logs.pack_logs([_named(timed, settings.names)])


def _named(log: Log, names: OutputNameKeys | None) -> Log:
    """Give the columns the config's names. They keep their units."""
    given = names or OutputNameKeys()
    named = replace(
        log,
        states=tuple(given.outputs or log.states),
        inputs=tuple(given.inputs or log.inputs),
        disturbances=tuple(given.disturbances or log.disturbances),
    )
    pairs = zip(log.names, named.names, strict=True)
    return replace(named, units={new: log.units[old] for old, new in pairs if old in log.units})


def learn(settings: IdentifySettings, data: xr.Dataset) -> xr.Dataset:
    """Return the identified model, with its verdict and its predictions of held-out data."""
    found = logs.unpack_logs(data)
    second = found.pop() if settings.validated else None
    keys = settings.model_dump(exclude={"seed", "validated"})
    keys["modes"] = settings.modes and [complex(*pair) for pair in settings.modes]
    model = identify(found, validate=second, progress=logs.progress, **keys)
    origin = "estimated" if settings.noise is None else "given"
    return with_outputs(pack_model(model.set), model).assign_attrs(noise_origin=origin)


def state_noise(keys: SetKeys | None, plant: Plant) -> Zonotope | None:
    """Return the noise on the plant's own states, and none on inputs that wait out a delay."""
    noise = keys and keys.zonotope()
    return np.eye(len(plant.A), noise.dim) @ noise if isinstance(noise, Zonotope) else None
