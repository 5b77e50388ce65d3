"""One seed of a study: its own experiment, what is learnt from it, and one closed loop."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import REFUSALS
from tzddpc.maths.arrays import spectral_radius
from tzddpc.pipeline.settings import RunSettings
from tzddpc.pipeline.stages import data
from tzddpc.pipeline.stages.advice import in_yaml
from tzddpc.pipeline.stages.evidence import Evidence, stored_model
from tzddpc.pipeline.stages.loops.base import ScenarioLoop

_AUDIT_SAMPLES = 200


def evidence_of(
    settings: RunSettings, seed: int, model: xr.Dataset | None = None
) -> Evidence | str:
    """Run a seed's experiment. `model` is its stored model, if that was learnt by another job.

    Without data, it returns the reason.
    """
    found = data.generate_for_seed(settings.data, seed)
    if isinstance(found, str):
        return found

    def learn() -> Any:
        if model is not None:
            return stored_model(model)
        if not settings.data.measures_outputs:
            from tzddpc.pipeline.stages.model import learn

            return learn(settings.model, found)
        from tzddpc.pipeline.stages import identification

        return identification.learn(settings.model, found)

    def synthesize(learnt: Any) -> xr.Dataset:
        from tzddpc.pipeline.stages import gain

        K = gain.synthesize(settings.gain, learnt, seed)
        return gain.verify(settings.verification, learnt, K, seed)

    return Evidence(found, learn, synthesize)


def run_once(loop: ScenarioLoop) -> tuple[Mapping[str, Any], Any]:
    """Return a run's variables, of which some are left out if there is no controller; and that.

    A diagnosis and its remedies are slow, so only the first seed gets them.
    """

    def reason(error: Exception) -> str:
        return in_yaml(error) if loop.seed == 0 or not error.args else str(error.args[0])

    try:
        controller, factor = loop.build_for(loop.plants[0], loop.seed)
        run = loop.run(controller, loop.plants[0], loop.seed)
    except REFUSALS as error:
        return {"reason": reason(error) or "the method gives no controller"}, None
    found = loop.outcome(run) | {
        "started": len(run.trace.u) > 0 or run.trace.diverged,
        "completed": run.error is None,
        "enlargement": factor,
    }
    if run.error is not None:
        found |= {"cost": np.nan, "reason": f"At step {len(run.u)}, {reason(run.error)}"}
    return found, controller


def audit(settings: RunSettings, evidence: Evidence, seed: int) -> dict[str, Any]:
    """Return what is known of a seed's model; nothing if there is none."""
    if not evidence.has_model:
        return {}
    model = evidence.model()
    if settings.data.measures_outputs:
        coverage = np.nan if model.coverage is None else model.coverage
        return {"learnt": True, "share": model.share, "coverage": coverage}
    exact = model.source or model  # what a box contains
    batches = exact.sample_batches(_AUDIT_SAMPLES, settings.stream("audit", seed))
    samples = np.concatenate(list(batches))
    found = {
        "learnt": True,
        "unstable_share": (spectral_radius(samples[:, :, : model.n]) > 1 + 1e-9).mean(),
        "model_radius": model.radius.max(),
        "gain_verified": "refusal" not in evidence.verification.attrs,
        "certificate": float(evidence.verification.get("certificate", np.nan)),
    }
    if not settings.data.plant.source:
        plant = settings.data.plant.plant()
        found["contains_truth"] = exact.contains(plant.A, plant.B, plant.offset, plant.E)
    return found
