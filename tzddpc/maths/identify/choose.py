"""From records to one model: its family, its basis and its step."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from tzddpc.errors import InputError, NoiseBoundError, TooLargeError
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.basis import Basis, states, time_constant
from tzddpc.maths.identify.gain import width
from tzddpc.maths.identify.intervals import spread
from tzddpc.maths.identify.learnt import Learnt
from tzddpc.maths.identify.records import LEAST_STRETCH, Records
from tzddpc.maths.identify.regression import ROWS, Regression, Solution
from tzddpc.maths.identify.search import Search, beats, score
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.settling import trust
from tzddpc.maths.identify.structure import FOLLOWING, MAX_MEMORY, Structure
from tzddpc.phrases import counted, quoted
from tzddpc.progress import Progress

_FURTHER = 4  # bases that are tried against a given noise bound, each larger than the last
_WORTH = 1.1  # how much narrower a tube must be to earn a step twice as long
_ENERGY = 0.8  # of the response, below the bandwidth
_STEPS_IN_PERIOD = 32  # of the bandwidth; the short side, since a load acts unopposed for a step
_STEPS_IN_SWING = 6  # of a resonance, which fewer would miss the peaks of
_STEPS_IN_DELAY = 15  # at most, since each is a state of the controller
_STEPS_IN_LOG = 60  # at least, for a band to be measured


def choose(
    records: Records, fixed: Settings, under_feedback: Array, progress: Progress
) -> tuple[Learnt, Array]:
    """Return the model, and for each output whether the log shows it to settle.

    It is inputs only wherever that can be trusted.
    """
    excerpt, outputs = records.excerpt(), np.array(records.signals.outputs)
    if fixed.output_terms:
        return _with_outputs(records, excerpt, fixed, progress), np.ones(len(outputs), dtype=bool)
    search, found = _inputs_only(excerpt, fixed, progress)
    every = fixed.every or step_of(found, records)
    progress("Testing whether the plant settles")
    settles, faithful = trust(search, found, under_feedback)
    if settles.all() and faithful:
        return _bounded(records, search, found.basis._replace(every=every), progress), settles
    if fixed.output_terms == 0:
        doubted = quoted(outputs[~settles] if faithful else outputs)
        raise InputError(
            f"the log{'' if faithful else ', which is under feedback,'} does not show that "
            f"{doubted} settles under a constant input as an inputs-only model says, so one would "
            "be unsafe. Leave output_terms, drift and cold_start open, or record a log without "
            "feedback in which it comes to rest."
        )
    learnt = _with_outputs(records, excerpt, fixed, progress)
    open_ = np.where(settles, 0.0, np.inf)[None, :, None] * np.ones(len(found.basis.delay))
    return replace(learnt, model=replace(learnt.model, spread=open_)), settles


def _bounded(records: Records, search: Search, basis: Basis, progress: Progress) -> Learnt:
    """Bound an inputs-only basis on all the records. It grows if a given noise bound needs it."""
    progress(f"Bounding the models on all {records.samples:,} samples")
    fixed, m = search.fixed, len(records.signals.inputs)
    basis = Structure.of(basis).basis(m)
    search = Search(replace(search.regression, records=records), replace(fixed, delay=basis.delay))
    found, refuted = search.descended(search.regression.solve(basis), finely=True), None
    for _ in range(_FURTHER):
        structure = Structure.of(found.basis, bool(fixed.cold_start), fixed.drift is not False)
        structure = replace(structure, delay=fixed.delay or structure.delay)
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
        return replace(learnt, model=replace(model, spread=widths * units))
    assert refuted is not None
    raise refuted


def _with_outputs(
    records: Records, excerpt: Records, fixed: Settings, progress: Progress
) -> Learnt:
    """Search a basis with output terms for longer and longer steps, while the tube narrows."""
    search, p = Search(Regression(excerpt, most=ROWS), fixed), len(records.signals.outputs)
    steps = 2 ** np.arange(1 + int(math.log2(max(_longest_step(records), 1))))
    best, least, failure = None, np.inf, None
    for every in [fixed.every] if fixed.every else steps.tolist():
        progress(f"Searching filters of the outputs, with steps of {counted(every, 'sample')}")
        basis = search.best(every, outputs=True).basis
        try:
            learnt = Learnt.of(search.behind(basis).regression, Structure.of(basis), fixed)
        except (InputError, TooLargeError) as error:
            failure = failure or error
            continue
        own = np.inf if learnt.tubes is None else width(learnt.tubes, p)
        if own >= least / _WORTH and least < 1 and every > 2 * shortest_step(basis):
            break
        if best is None or own < least / _WORTH:
            best, least = learnt, own
    if best is None:
        assert failure is not None
        raise failure
    if excerpt is records:
        return best
    progress(f"Bounding the models on all {records.samples:,} samples")
    return Learnt.of(replace(best.regression, records=records), best.model.structure, fixed)


def _inputs_only(excerpt: Records, fixed: Settings, progress: Progress) -> tuple[Search, Solution]:
    """Search with a fixed offset, and again with one that drifts if that predicts better."""
    progress("Searching poles and delays")
    search = Search(
        Regression(excerpt, None, "cold" if fixed.cold_start else "free", most=ROWS), fixed
    )
    found = search.best()
    if (
        fixed.drift is not False
        and (drifting := _with_drift(search, found)).regression.rate is not None
    ):
        progress("Searching again, with an offset that drifts")
        whole = replace(drifting, regression=replace(drifting.regression, first=0))
        anew, again = whole.best(), whole.grown(whole.pruned(whole.refined(found.basis)))
        both = drifting.behind(max(anew.basis, again.basis, key=lambda each: max(each.delay)))
        anew, again = (both.regression.solve(each.basis) for each in (anew, again))
        found = again if beats(again, anew) else anew
        search = _with_drift(drifting, found)
    search = search.behind(found.basis)
    found = search.descended(search.regression.solve(found.basis), finely=True)
    if fixed.drift is not False and not fixed.cold_start:
        return _from_rest(search, found)
    return search, found


def _with_drift(search: Search, found: Solution) -> Search:
    """Return the search whose offset predicts best. It follows no faster than a model's does."""
    search = search.behind(found.basis)
    records = search.regression.records
    fastest = 1 - (1 - FOLLOWING) ** (1 / (search.fixed.every or step_of(found, records)))
    rates = fastest / 3.0 ** np.arange(max(1, math.log(fastest * records.longest / 3, 3)))
    options = [replace(search.regression, rate=rate) for rate in (None, 0.0, *rates.tolist())]
    # An offset of its own is a parameter too, so a tie goes to the plain fit.
    scores = [
        score(each.solve(found.basis)) * (1.01 if each.rate is not None else 1) for each in options
    ]
    return replace(search, regression=options[int(np.argmin(scores))])


def _from_rest(search: Search, found: Solution) -> tuple[Search, Solution]:
    """Take the log to start at rest, if Schwarz's criterion finds that likelier than a free start.

    A free start can stand in for an early step. This only moves the centre: intervals stay free.
    """
    resting = replace(search, regression=replace(search.regression, start="rest", first=0))
    rival = resting.descended(resting.regression.solve(found.basis), finely=True)
    loss = (rival.errors**2 - found.errors**2) * rival.spare / found.long_run**2
    if (loss < np.log(rival.Y.shape[1]) * (found.taken - rival.taken)).all():
        return resting, min(rival, resting.refined(rival.basis), key=score)
    return search, found


def step_of(found: Solution, records: Records) -> int:
    """Return the samples in a step of the controller, from the bandwidth of the inputs' effect."""
    basis, m = found.basis, len(records.signals.inputs)
    length = 2 ** math.ceil(math.log2(64 + 20 * max(map(time_constant, basis.poles))))
    weights = found.weights[:, : m * basis.order].reshape(-1, basis.order)
    power = np.abs(np.fft.rfft(weights @ states(np.eye(1, length)[0], basis.poles))) ** 2
    energy = np.cumsum(power.sum(axis=0))
    period = length / (1 + np.searchsorted(energy, _ENERGY * energy[-1]))
    swings = [
        math.tau / abs(z.imag) for z in map(cmath.log, basis.modes) if abs(z.imag) > -2 * z.real
    ]
    longest = min([_longest_step(records), *np.divide(swings, _STEPS_IN_SWING)])
    return max(
        int(min(max(period / _STEPS_IN_PERIOD, shortest_step(basis)), longest)), _affordable(basis)
    )


def _longest_step(records: Records) -> float:
    return min(records.samples / _STEPS_IN_LOG, records.longest / LEAST_STRETCH)


def shortest_step(basis: Basis) -> int:
    """Return the step at which the delays take few enough states."""
    return max(1, math.ceil(max(basis.delay) / _STEPS_IN_DELAY))


def _affordable(basis: Basis) -> int:
    return max(1, math.ceil(sum(basis.delay) / (MAX_MEMORY / 2)))
