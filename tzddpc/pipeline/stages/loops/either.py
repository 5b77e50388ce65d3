"""The loop that suits a scenario."""

import json

import xarray as xr

from tzddpc.pipeline.settings import LoopSettings
from tzddpc.pipeline.stages.evidence import Evidence
from tzddpc.pipeline.stages.loops.base import ScenarioLoop


def loop_for(settings: LoopSettings, evidence: Evidence, seed: int = 0) -> ScenarioLoop:
    """Return one controller's loop. A job imports only the kind that it needs."""
    if settings.outputs:
        from tzddpc.pipeline.stages.loops.outputs import OutputLoop

        return OutputLoop(settings, evidence, seed)
    from tzddpc.pipeline.stages.loops.states import StateLoop

    return StateLoop(settings, evidence, seed)


def with_tuned(settings: LoopSettings, tuning: xr.Dataset | None) -> LoopSettings:
    """Return a controller's settings with the values that its tuning chose, if it has one."""
    return settings if tuning is None else settings.choosing(json.loads(tuning.attrs["chosen"]))
