"""Testing a model on data that it was not fitted to, and widening its bound to hold them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify import bound
from tzddpc.maths.identify.candidates import Candidate, bounded
from tzddpc.maths.identify.choose import Rules, as_model
from tzddpc.maths.identify.fit import Fit
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regressors import FilterBank

LEARNT_SHARE = 0.7
_PHASES = 40  # the samples within a step on which the controller is made to start, at most
_MAX_WIDENINGS = 8


@dataclass(frozen=True, eq=False)
class HeldOut:
    """For each predicted step, (T, p): the prediction's half-width, and how far y is outside it."""

    radius: Array
    excess: Array

    @classmethod
    def of(
        cls, model: OutputModel, stretches: Sequence[Trajectory], skip: int = 0
    ) -> HeldOut | None:
        """Predict all but the first `skip` transitions; None if the warm-up leaves no step."""
        radius, excess = [], []
        phases = range(0, model.every, 1 + model.every // _PHASES)
        for part in stretches:
            for phase in phases if len(part) > max(skip, model.warm_up) else ():
                lower, upper = model.predict_stretch(part, phase)
                used = np.isfinite(lower[:, 0]) & (np.arange(len(lower)) > skip)
                radius.append((upper - lower)[used] / 2)
                excess.append(np.maximum(lower - part.x, part.x - upper)[used])
            skip -= len(part)
        return cls(np.vstack(radius), np.vstack(excess)) if sum(map(len, radius)) else None

    @property
    def coverage(self) -> float:
        """The share of the steps at which every output is inside."""
        return float((self.excess <= 0).all(axis=1).mean())

    @property
    def band(self) -> Array:
        """The median half-width of each output."""
        return np.asarray(np.median(self.radius, axis=0))


def on_own_end(candidate: Candidate, records: Records, rules: Rules) -> HeldOut | None:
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
    return HeldOut.of(as_model(refit, start), records.stretches, count)


def on_validation(
    candidate: Candidate, records: Records, others: Sequence[Trajectory], rules: Rules
) -> tuple[HeldOut, Candidate]:
    """Predict other stretches, and return the candidate with a bound that holds them too."""
    signals, model = records.signals, as_model(candidate, records)
    if (before := HeldOut.of(model, others)) is None:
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
    now: HeldOut | None = before
    for _ in range(_MAX_WIDENINGS):
        if (noise > candidate.models.noise).any():
            candidate = bounded(candidate.fit, signals, noise, candidate.smallest, rules.K)
            now = HeldOut.of(as_model(candidate, records), others)
        if now is None or now.coverage == 1:
            break
        noise = noise + bound.LEAST_MARGIN * now.excess.max(axis=0, initial=0.0) / scale
    return before, candidate
