"""Learning a scenario's model set from generated data."""

import xarray as xr

from tzddpc.errors import InputError
from tzddpc.maths.model.learn import learn_model
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.pipeline.settings import ModelSettings
from tzddpc.pipeline.stages.data import unpack


def learn(settings: ModelSettings, data: xr.Dataset) -> ModelSet:
    """Return the model set; with method "known", the true plant alone."""
    if settings.noise_set is None:
        raise InputError("a model of the states needs a bound on their noise: give the key noise")
    noise = settings.noise_set.zonotope()
    if settings.plant is not None:
        return ModelSet.known(settings.plant.plant(), noise)
    return learn_model(unpack(data), noise, settings.method, offset=settings.offset)
