"""A model with output terms: its step, its filters and its λ, chosen by the tube.

The band of one step would not do for that. It narrows with every term on the outputs, and with
every shorter step, until no gain keeps the tube bounded.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from tzddpc.errors import InputError
from tzddpc.maths.identify.basis import Basis
from tzddpc.maths.identify.inputs_only import longest_step, shortest_step
from tzddpc.maths.identify.learnt import Learnt
from tzddpc.maths.identify.offsets import with_best_offset
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regression import ROWS, Regression
from tzddpc.maths.identify.search import Search
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.slower import rates
from tzddpc.maths.identify.structure import Structure
from tzddpc.phrases import counted
from tzddpc.progress import Progress

_WORTH = 1.1  # how much narrower a tube must be to earn a longer step, or a slower offset


def with_outputs(records: Records, excerpt: Records, fixed: Settings, progress: Progress) -> Learnt:
    """Choose a model on the excerpt, and bound it on all the records.

    Its offset is fixed only if that is asked for, or if no other has a bounded tube.
    """
    best = _over_steps(excerpt, fixed, progress)
    if best.tubes is None and fixed.drift is None:
        best = _over_steps(excerpt, replace(fixed, drift=False), progress)
    if excerpt is records:
        return best
    progress(f"Bounding the models on all {records.samples:,} samples")
    return _over_rates(replace(best.regression, records=records), best.model.structure, fixed)


def _over_steps(records: Records, fixed: Settings, progress: Progress) -> Learnt:
    """Double the step for as long as the tube narrows, or is still too wide."""
    doublings = int(math.log2(max(longest_step(records), 1)))
    steps = [fixed.every] if fixed.every else [2**k for k in range(doublings + 1)]
    best, failure = None, None
    for every in steps:
        progress(f"Searching filters of the outputs, with steps of {counted(every, 'sample')}")
        try:
            learnt = _over_terms(records, every, fixed)
        except InputError as error:
            failure = failure or error
            continue
        if best is None or _is_worth(learnt, best) or _has_long_delay(best, learnt):
            best = learnt
        elif not best.is_too_wide:
            break
    if best is None:
        assert failure is not None
        raise failure
    return best


def _has_long_delay(best: Learnt, other: Learnt) -> bool:
    """Whether the delay takes too many steps of the best, and the other can take its place."""
    structure = best.model.structure
    return structure.every < shortest_step(structure.basis(0)) / 2 and not other.is_too_wide


def _over_terms(records: Records, every: int, fixed: Settings) -> Learnt:
    """Take the filters that predict best, or fewer if those have the narrower tube."""
    start = Search(Regression(records, most=ROWS), fixed)
    search, found = with_best_offset(start, every, outputs=True)
    best = _over_rates(search.behind(found.basis).regression, Structure.of(found.basis), fixed)
    for basis in _fewer_terms(search, found.basis) if best.is_too_wide else ():
        other = _over_rates(search.behind(basis).regression, Structure.of(basis), fixed)
        if _is_worth(other, best):
            best = other
    return best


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


def _over_rates(regression: Regression, structure: Structure, fixed: Settings) -> Learnt:
    """Halve λ for as long as the tube narrows, or is still too wide."""
    if fixed.drift is False or fixed.following:
        return Learnt.of(regression, structure.with_following(fixed.following or 0.0), fixed)
    quickest, *others = rates(regression.records, structure.every)
    best = Learnt.of(regression, structure.with_following(quickest), fixed)
    for following in others if fixed.K is None and fixed.noise is None else ():
        learnt = Learnt.of(regression, structure.with_following(following), fixed)
        if _is_worth(learnt, best):
            best = learnt
        elif not best.is_too_wide:
            break
    return best


def _is_worth(other: Learnt, best: Learnt) -> bool:
    return _WORTH * other.crowding < best.crowding
