"""A model with output terms: its step, its filters and its λ, chosen by the tube.

The band of one step would not do for that. It narrows with every term on the outputs, and with
every shorter step, until no gain keeps the tube bounded.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import spectral_radius
from tzddpc.maths.identify.basis import Basis
from tzddpc.maths.identify.fitted import FittedModel
from tzddpc.maths.identify.inputs_only import longest_step, shortest_step
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.offsets import with_best_offset
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regression import Regression
from tzddpc.maths.identify.search import Search
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.slower import rates
from tzddpc.maths.identify.structure import Structure
from tzddpc.phrases import counted
from tzddpc.progress import Progress

_WORTH = 1.1  # how much narrower a tube must be to earn a longer step, or a slower offset


def with_outputs(
    records: Records, excerpt: Regression, fixed: Settings, progress: Progress
) -> FittedModel:
    """Choose a model on the rows of an excerpt, and bound it on all the records.

    Its offset is fixed only if that is asked for, or if only then the tube is bounded.
    """
    best = _over_steps(excerpt, fixed, progress)
    if best.tubes is None and fixed.drift is None:
        with suppress(InputError):
            still = _over_steps(excerpt, replace(fixed, drift=False), progress)
            best = best if still.tubes is None else still
    if excerpt.records is records:
        return best
    progress(f"Bounding the models on all {records.samples:,} samples")
    structure = best.model.structure
    regression = replace(best.regression, records=records)
    fitted = _over_rates(regression, structure, replace(fixed, drift=structure.drift))
    return fitted.with_spread(best.model.spread)


def _over_steps(rows: Regression, fixed: Settings, progress: Progress) -> FittedModel:
    """Double the step for as long as the tube narrows, or is still too wide."""
    update = rows.records.update
    doublings = int(math.log2(max(longest_step(rows.records) / update, 1)))
    steps = [fixed.every] if fixed.every else [update * 2**k for k in range(doublings + 1)]
    search = Search(rows, fixed)
    best = None
    failure = None
    for every in steps:
        progress(f"Searching filters of the outputs, with steps of {counted(every, 'sample')}")
        search, found = with_best_offset(search.under(first=0), every, outputs=True)
        if every < min(shortest_step(found.basis), steps[-1]):
            continue
        try:
            fitted = _over_terms(search, found.basis)
        except InputError as error:
            failure = failure or error
            continue
        if best is None or _is_worth(fitted, best):
            best = fitted
        elif not best.is_too_wide:
            break
    if best is None:
        assert failure is not None
        raise failure
    return best


def _over_terms(search: Search, predicting: Basis) -> FittedModel:
    """Take the filters that predict best, or fewer if their tube is too wide.

    Fewer leave out a part of the plant, so their settled gains are left open.
    """
    fixed = search.fixed
    full = _over_rates(search.after_delays(predicting).regression, Structure.of(predicting), fixed)
    if not full.is_too_wide:
        return full
    best = full
    for basis in _fewer_terms(search, predicting):
        other = _over_rates(search.after_delays(basis).regression, Structure.of(basis), fixed)
        if _is_worth(other, best) and _holds_too(other.model, full.model):
            best = other.left_open(np.ones(len(other.model.tube), dtype=bool))
    return best


def _holds_too(simple: OutputModel, full: OutputModel) -> bool:
    """Whether the gain of a simple model keeps a fuller one stable.

    Otherwise its tube is narrow only because it misses what makes the plant hard to control.
    """
    p, m, _ = full.signals.sizes
    plant = full.coefficients.model_set(full.memory, full.signals).central_plant
    x, memory = np.split(np.eye(len(plant.A) + len(simple.memory)), [len(plant.A)])
    seen = np.vstack([x[:p], memory])
    u = simple.K[:, : len(seen)] @ seen
    remembered = simple.memory.rows[:, : len(seen) + m] @ np.vstack([seen, u])
    return spectral_radius(np.vstack([plant.A @ x + plant.B @ u, remembered])) < 1


def _fewer_terms(search: Search, basis: Basis) -> Iterator[Basis]:
    """Yield the best basis with each smaller number of terms."""
    fixed = search.fixed
    for terms in range(max(basis.input_terms, basis.output_terms) - 1, 0, -1):
        smaller = basis._replace(
            input_terms=fixed.input_terms or min(basis.input_terms, terms),
            output_terms=fixed.output_terms or min(basis.output_terms, terms),
        )
        if smaller != basis:
            yield search.refined(smaller).basis


def _over_rates(regression: Regression, structure: Structure, fixed: Settings) -> FittedModel:
    """Halve λ for as long as the tube narrows, or is still too wide."""
    if fixed.drift is False or fixed.following:
        return FittedModel.of(regression, structure.with_following(fixed.following or 0.0), fixed)
    quickest, *others = rates(regression.records, structure.every)
    best = FittedModel.of(regression, structure.with_following(quickest), fixed)
    if fixed.K is not None or fixed.noise is not None:
        return best
    for following in others:
        fitted = FittedModel.of(regression, structure.with_following(following), fixed)
        if _is_worth(fitted, best):
            best = fitted
        elif not best.is_too_wide:
            break
    return best


def _is_worth(other: FittedModel, best: FittedModel) -> bool:
    return _WORTH * other.crowding < best.crowding
