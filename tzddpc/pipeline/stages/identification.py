"""Learning a scenario's model from inputs and outputs."""

import xarray as xr

from tzddpc.maths.identify.identify import identify
from tzddpc.maths.identify.model import OutputModel
from tzddpc.pipeline.config.fields import OUTPUTS
from tzddpc.pipeline.settings import ModelSettings
from tzddpc.pipeline.stages.data import unpack_logs
from tzddpc.pipeline.stages.messages import progress


def learn(settings: ModelSettings, data: xr.Dataset) -> OutputModel:
    """Return the model, with its verdict and its predictions of held-out data."""
    logs = unpack_logs(data)
    second = logs.pop() if settings.validated else None
    keys = {
        str(each.path[0]): each.value for each in settings.entries() if each.key.only == OUTPUTS
    }
    if settings.modes:
        keys["modes"] = [complex(*pair) for pair in settings.modes]
    return identify(logs, validate=second, progress=progress, **keys)
