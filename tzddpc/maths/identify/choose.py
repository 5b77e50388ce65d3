"""From records to one model: its family, its basis and its step."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tzddpc.errors import InputError, NoiseBoundError
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.basis import Basis
from tzddpc.maths.identify.fitted import FittedModel
from tzddpc.maths.identify.inputs_only import search_inputs, step_of
from tzddpc.maths.identify.intervals import spread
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


class Choice(NamedTuple):
    """A model, and for each output whether the log shows it to settle."""

    fitted: FittedModel
    settles: Array


def choose(records: Records, fixed: Settings, under_feedback: Array, progress: Progress) -> Choice:
    """Return an inputs-only model wherever that can be trusted, and else one with output terms."""
    excerpt = records.excerpt()
    outputs = np.array(records.signals.outputs)
    # A controller that steps more often than its sensor updates has to predict the repeats too.
    sees_repeats = fixed.every is not None and fixed.every < records.update
    rows = Regression(excerpt, most=ROWS, repeats=sees_repeats)
    if fixed.output_terms:
        fitted = with_outputs(records, rows, fixed, progress)
        return Choice(fitted, settles=np.ones(len(outputs), dtype=bool))

    search, found = search_inputs(excerpt, fixed, progress)
    # Output terms would take a periodic load for a mode that no input can steer.
    rows = replace(rows, periodic=search.regression.periodic)
    every = fixed.every or step_of(found, records)
    progress("Testing whether the plant settles")
    settles, is_unbiased = trust(search, found, under_feedback)
    if settles.all() and is_unbiased:
        fitted = _bounded(records, search, found.basis._replace(every=every), progress)
        settles = ~is_extrapolated(fitted.model, records)
        if settles.all():
            return Choice(_or_with_outputs(fitted, rows, fixed, progress), settles)

    if fixed.output_terms == 0:
        log = "the log" if is_unbiased else "the log, which is under feedback,"
        doubted = quoted(outputs[~settles] if is_unbiased else outputs)
        raise InputError(
            f"{log} does not show that {doubted} settles under a constant input as an inputs-only "
            "model says, so one would be unsafe. Leave output_terms and cold_start open, or record "
            "a log without feedback in which it comes to rest."
        )
    return Choice(with_outputs(records, rows, fixed, progress).left_open(~settles), settles)


def _or_with_outputs(
    own: FittedModel, rows: Regression, fixed: Settings, progress: Progress
) -> FittedModel:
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


def _bounded(records: Records, search: Search, basis: Basis, progress: Progress) -> FittedModel:
    """Bound an inputs-only basis on all the records. It grows if a given noise bound needs it."""
    progress(f"Bounding the models on all {records.samples:,} samples")
    fixed = search.fixed
    signals = records.signals
    basis = Structure.of(basis).basis(len(signals.inputs))  # with the delays as they will run
    search = Search(replace(search.regression, records=records), replace(fixed, delay=basis.delay))
    found = search.descended(search.regression.solve(basis), finely=True)
    refuted = None
    for _ in range(_FURTHER):
        structure = Structure.of(
            found.basis, cold_start=bool(fixed.cold_start), drift=fixed.drift is not False
        )
        structure = replace(
            structure, delay=fixed.delay or structure.delay, following=fixed.following or 0.0
        )
        try:
            fitted = FittedModel.of(search.regression, structure, fixed)
        except NoiseBoundError as error:
            refuted = error
            if (larger := search.enlarged(found)) is None:
                break
            found = search.descended(larger, finely=True)
        else:
            progress("Working out what the log leaves open")
            widths = spread(search, found.basis, fitted.model.coefficients.center)
            return fitted.with_spread(widths * signals.gain_units)
    assert refuted is not None
    raise refuted
