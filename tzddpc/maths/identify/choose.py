"""From records to one model: its family, its basis and its step."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from tzddpc.errors import InputError, NoiseBoundError
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.basis import Basis
from tzddpc.maths.identify.inputs_only import search_inputs, step_of
from tzddpc.maths.identify.intervals import spread
from tzddpc.maths.identify.learnt import Learnt
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regression import ROWS, Regression
from tzddpc.maths.identify.search import Search
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.settling import is_extrapolated, trust
from tzddpc.maths.identify.structure import Structure
from tzddpc.maths.identify.with_outputs import with_outputs
from tzddpc.phrases import quoted
from tzddpc.progress import Progress

_FURTHER = 4  # bases that are tried against a given noise bound, each larger than the last


def choose(
    records: Records, fixed: Settings, under_feedback: Array, progress: Progress
) -> tuple[Learnt, Array]:
    """Return the model, and for each output whether the log shows it to settle.

    It is inputs only wherever that can be trusted.
    """
    excerpt, outputs = records.excerpt(), np.array(records.signals.outputs)
    # A controller that steps more often than its sensor updates has to predict the repeats too.
    rows = Regression(excerpt, most=ROWS, repeats=(fixed.every or np.inf) < records.update)
    if fixed.output_terms:
        return with_outputs(records, rows, fixed, progress), np.ones(len(outputs), dtype=bool)
    search, found = search_inputs(excerpt, fixed, progress)
    # Output terms would take a periodic load for a mode that no input can steer.
    rows = replace(rows, periodic=search.regression.periodic)
    every = fixed.every or step_of(found, records)
    progress("Testing whether the plant settles")
    settles, faithful = trust(search, found, under_feedback)
    if settles.all() and faithful:
        learnt = _bounded(records, search, found.basis._replace(every=every), progress)
        settles = ~is_extrapolated(learnt.model, records)
        if settles.all():
            return _or_with_outputs(learnt, rows, fixed, progress), settles
    if fixed.output_terms == 0:
        doubted = quoted(outputs[~settles] if faithful else outputs)
        raise InputError(
            f"the log{'' if faithful else ', which is under feedback,'} does not show that "
            f"{doubted} settles under a constant input as an inputs-only model says, so one would "
            "be unsafe. Leave output_terms and cold_start open, or record a log without "
            "feedback in which it comes to rest."
        )
    return with_outputs(records, rows, fixed, progress).left_open(~settles), settles


def _or_with_outputs(own: Learnt, rows: Regression, fixed: Settings, progress: Progress) -> Learnt:
    """Return the inputs-only model, unless it is too wide and the same with output terms is not.

    They can predict noise that is slow, which the inputs cannot.
    """
    if not own.is_too_wide or fixed.output_terms == 0:
        return own
    alike = replace(fixed, every=own.model.every, drift=own.model.structure.drift)
    with suppress(InputError):
        other = with_outputs(own.regression.records, rows, alike, progress)
        if not other.is_too_wide:
            return other
    return own


def _bounded(records: Records, search: Search, basis: Basis, progress: Progress) -> Learnt:
    """Bound an inputs-only basis on all the records. It grows if a given noise bound needs it."""
    progress(f"Bounding the models on all {records.samples:,} samples")
    fixed, m = search.fixed, len(records.signals.inputs)
    basis = Structure.of(basis).basis(m)
    search = Search(replace(search.regression, records=records), replace(fixed, delay=basis.delay))
    found, refuted = search.descended(search.regression.solve(basis), finely=True), None
    for _ in range(_FURTHER):
        structure = Structure.of(found.basis, bool(fixed.cold_start), fixed.drift is not False)
        structure = replace(
            structure, delay=fixed.delay or structure.delay, following=fixed.following or 0.0
        )
        try:
            learnt = Learnt.of(search.regression, structure, fixed)
        except NoiseBoundError as error:
            refuted = error
            if (larger := search.enlarged(found)) is None:
                break
            found = search.descended(larger, finely=True)
            continue
        progress("Working out what the log leaves open")
        model, scale = learnt.model, records.signals.scale
        widths = spread(search, found.basis, model.coefficients.center)
        units = scale[: len(model.tube), None] / scale[len(model.tube) :]
        return learnt.with_spread(widths * units)
    assert refuted is not None
    raise refuted
