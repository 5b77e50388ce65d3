"""Learning a scenario's model set from generated data."""

from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.model.learn import learn_model
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.pipeline.stages import values
from tzddpc.pipeline.stages.values import Settings


def learn(settings: Settings, data: Trajectory) -> ModelSet:
    """Return the model set; with method "known", the true plant alone."""
    noise = values.zonotope(settings["noise"])
    if settings["method"] == "known":
        return ModelSet.known(values.plant(settings["plant"]), noise)
    return learn_model(data, noise, settings["method"], offset=settings["offset"])
