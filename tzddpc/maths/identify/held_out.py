"""Testing a model on data that it was not fitted to, and widening its bound to hold them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tzddpc.errors import InputError, NoiseBoundError
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.bound import LEAST_MARGIN
from tzddpc.maths.identify.fitted import FittedModel
from tzddpc.maths.identify.model import OutputModel, Predictions
from tzddpc.maths.identify.settings import Settings

LEARNT_SHARE = 0.7
_PHASES = 8  # the samples within a step on which the controller is made to start, at most
_MAX_WIDENINGS = 8  # one does it, unless a wider set moves its centre


def predictions(
    model: OutputModel, stretches: Sequence[Trajectory], skip: int = 0
) -> Predictions | None:
    """Predict all but the first `skip` transitions; None if that leaves none."""
    found = []
    start = 0
    for part in stretches:
        if len(part) > skip - start:
            # A controller may start at any sample of a step. Each phase fills its own samples.
            bounds = np.full((2, *part.x.shape), np.nan)
            for phase in range(0, model.every, math.ceil(model.every / _PHASES)):
                bounds = np.fmax(bounds, model.predict_stretch(part, phase))
            samples = start + np.arange(len(part.x))
            used = np.isfinite(bounds[0, :, 0]) & (samples > max(skip, start + model.every - 1))
            found.append(Predictions(samples[used], part.x[used], *bounds[:, used]))
        start += len(part)
    if not sum(len(each.samples) for each in found):
        return None
    return Predictions(*map(np.concatenate, zip(*found, strict=True)))


def on_own_end(fitted: FittedModel, fixed: Settings) -> Predictions | None:
    """Fit the same structure to the start of the records, and predict the rest."""
    records = fitted.regression.records
    count = int(LEARNT_SHARE * records.samples)
    regression = replace(fitted.regression, records=records.head(count))
    try:
        refit = FittedModel.of(regression, fitted.model.structure, fixed)
    except InputError:
        return None
    return predictions(refit.model, records.stretches, count)


def on_validation(
    fitted: FittedModel, others: Sequence[Trajectory], fixed: Settings
) -> tuple[Predictions, FittedModel]:
    """Predict other stretches, and return the model with a bound that holds them too."""
    if (before := predictions(fitted.model, others)) is None:
        raise InputError(
            f"the validation log has no stretch longer than the {fitted.model.every} samples of "
            "one step. Give a longer one."
        )
    now = before
    scale = fitted.model.signals.scale[: len(fitted.model.tube)]
    for _ in range(_MAX_WIDENINGS):
        if fixed.noise is not None or now.coverage == 1:
            return before, fitted
        excess = LEAST_MARGIN * now.excess.max(axis=0, initial=0.0) / scale
        fitted = fitted.widened(fitted.model.coefficients.noise + excess, fixed)
        now = predictions(fitted.model, others) or now
    raise NoiseBoundError(
        "no noise bound was found under which the model predicts the validation log. Check that "
        "both logs are of one plant in one state, or learn from both."
    )
