"""The time of a step of each method with outputs, beside the oracle's."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from tzddpc.errors import CompilerError
from tzddpc.files.export.compiled import compile_controller
from tzddpc.pipeline.config.methods import Offers
from tzddpc.pipeline.config.scenario import Scenario
from tzddpc.pipeline.jobs.slices import Slices
from tzddpc.pipeline.stages.loops.either import loop_for
from tzddpc.pipeline.stages.seeds import evidence_of

# The four tanks of Berberich and others. The second set-point is beyond the limit.
_FOUR_TANKS = {
    "plant": {
        "A": [[0.921, 0, 0.041, 0], [0, 0.918, 0, 0.033], [0, 0, 0.924, 0], [0, 0, 0, 0.937]],
        "B": [[0.017, 0.001], [0.001, 0.023], [0, 0.061], [0.072, 0]],
        "C": [[1, 0, 0, 0], [0, 1, 0, 0]],
    },
    "sensor_noise": [0.002, 0.002],
    "data": {"samples": 400, "hold": 1},
    "outputs": {"lower": [-1, -1], "upper": [1, 1]},
    "inputs": {"lower": [-2, -2], "upper": [2, 2]},
    "cost": {"Q": [[3, 0], [0, 3]], "R": [[1e-4, 0], [0, 1e-4]], "reference": [0.65, 0.77]},
    "horizon": 30,
    "simulation": {"steps": 200, "every": 1, "references": {100: [1.1, 0.77]}},
    "controllers": {name: {"method": name} for name in ("oracle", "mpc", "spc", "deepc", "tzddpc")},
}


def method_table(seeds: int) -> pd.DataFrame:
    """Return the median processor time of a step over so many seeds, and that over the oracle's."""
    slices = Slices(Scenario.model_validate(_FOUR_TANKS))
    settings = slices.all_stages()
    seconds: dict[str, list[Any]] = {}
    for seed in range(seeds):
        evidence = evidence_of(settings, seed)
        assert not isinstance(evidence, str)
        for name, keys in settings.controllers.items():
            loop = loop_for(keys, evidence, seed)
            controllers = {name: loop.controller}
            if Offers.SAVED in loop.method.offers:
                with suppress(CompilerError):
                    controllers[f"{name}, compiled"] = compile_controller(loop.controller)
            for label, controller in controllers.items():
                run = loop.run(controller, loop.plants[0], seed)
                seconds.setdefault(label, []).extend(run.trace.seconds)
    medians = pd.Series({label: np.median(each) for label, each in seconds.items()})
    columns = {"step µs": 1e6 * medians, "over the oracle's": medians / medians.iloc[0]}
    return pd.DataFrame(columns).rename_axis("method").reset_index()
