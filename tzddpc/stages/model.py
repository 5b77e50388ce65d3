"""Learning a scenario's model set from generated data."""

from tzddpc.data.trajectory import Trajectory
from tzddpc.model.learn import learn_model
from tzddpc.model.model_set import ModelSet
from tzddpc.stages import values
from tzddpc.stages.values import Settings


def learn(settings: Settings, data: Trajectory) -> ModelSet:
    """Return the model set; with method "known", the true plant alone."""
    noise = values.zonotope(settings["noise"])
    if settings["method"] == "known":
        return ModelSet.known(values.plant(settings["plant"]), noise)
    return learn_model(data, noise, settings["method"], offset=settings["offset"])
