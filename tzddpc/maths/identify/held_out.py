"""Testing a model on data that it was not fitted to, and widening its bound to hold them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tzddpc.errors import InputError, NoiseBoundError
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify import bound
from tzddpc.maths.identify.candidates import Candidate, bounded
from tzddpc.maths.identify.choose import Rules, as_model
from tzddpc.maths.identify.fit import Fit
from tzddpc.maths.identify.model import OutputModel, Predictions
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regressors import FilterBank

LEARNT_SHARE = 0.7
_PHASES = 40  # the samples within a step on which the controller is made to start, at most
_MAX_WIDENINGS = 8


def predictions(
    model: OutputModel, stretches: Sequence[Trajectory], skip: int = 0
) -> Predictions | None:
    """Predict all but the first `skip` transitions; None if the warm-up leaves none."""
    found, start = [], 0
    phases = range(0, model.every, 1 + model.every // _PHASES)
    for part in stretches:
        if len(part) > max(skip - start, model.warm_up):
            bounds = np.full((2, *part.x.shape), np.nan)
            for phase in phases:
                bounds = np.fmax(bounds, model.predict_stretch(part, phase))
            samples = start + np.arange(len(part.x))
            used = np.isfinite(bounds[0, :, 0]) & (samples > skip)
            found.append((samples[used], part.x[used], *bounds[:, used]))
        start += len(part)
    if not sum(len(each[0]) for each in found):
        return None
    return Predictions(*map(np.concatenate, zip(*found, strict=True)))


def on_own_end(candidate: Candidate, records: Records, rules: Rules) -> Predictions | None:
    """Fit the same structure to the start of the records, and predict the rest."""
    count, first = int(LEARNT_SHARE * records.samples), []
    left = count
    for part in records.stretches:
        if (n := min(len(part), left)) > 0:
            first.append(Trajectory(part.x[: n + 1], part.u[:n], part.d[:n]))
        left -= n
    start = Records(tuple(first), records.signals)
    refit = rules.candidate(start, candidate.fit.structure)
    if not isinstance(refit, Candidate):
        return None
    return predictions(as_model(refit, start), records.stretches, count)


def on_validation(
    candidate: Candidate, records: Records, others: Sequence[Trajectory], rules: Rules
) -> tuple[Predictions, Candidate]:
    """Predict other stretches, and return the candidate with a bound that holds them too."""
    signals, model = records.signals, as_model(candidate, records)
    if (before := predictions(model, others)) is None:
        raise InputError(
            f"the validation log has no stretch longer than the {model.warm_up + model.every} "
            "samples that the model needs to warm up. Give a longer one."
        )
    if rules.noise is not None:
        return before, candidate
    structure = replace(candidate.fit.structure, cold_start=False)
    both = FilterBank(Records((*records.stretches, *others), signals)).rows(structure)
    noise, scale = candidate.models.noise, signals.split(signals.scale)[0]
    if joint := Fit.of(structure, both, len(signals.inputs)):
        smallest = bound.smallest_bound(joint)
        noise = np.where(bound.LEAST_MARGIN * smallest > noise, bound.MARGIN * smallest, noise)
    now: Predictions | None = before
    for _ in range(_MAX_WIDENINGS):
        if (noise > candidate.models.noise).any():
            candidate = bounded(candidate.fit, signals, noise, candidate.smallest, rules.K)
            now = predictions(as_model(candidate, records), others)
        if now is None or now.coverage == 1:
            return before, candidate
        noise = noise + bound.LEAST_MARGIN * now.excess.max(axis=0, initial=0.0) / scale
    raise NoiseBoundError(
        "no noise bound was found under which the model predicts the validation log. Check that "
        "both logs are of one plant in one state, or learn from both."
    )
