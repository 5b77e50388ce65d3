"""Learning a scenario's model set from generated data."""

from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.model.learn import learn_model
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.pipeline.stages.settings import ModelSettings


def learn(settings: ModelSettings, data: Trajectory) -> ModelSet:
    """Return the model set; with method "known", the true plant alone."""
    noise = settings.noise.zonotope()
    if settings.plant is not None:
        return ModelSet.known(settings.plant.plant(), noise)
    return learn_model(data, noise, settings.method, offset=settings.offset)
