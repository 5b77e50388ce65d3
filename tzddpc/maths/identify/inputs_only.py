"""The inputs-only basis of some records, how their offset and start are best fitted, and the step."""

import cmath
import math

import numpy as np

from tzddpc.maths.identify.basis import Basis, states, time_constant
from tzddpc.maths.identify.records import FEW_MOVES, LEAST_STRETCH, Records
from tzddpc.maths.identify.regression import ROWS, Regression, Solution
from tzddpc.maths.identify.search import Search, beats, score
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.structure import FOLLOWING, MAX_MEMORY
from tzddpc.progress import Progress

_OWN_OFFSET = 1.01  # its price on the error, so that a tie goes to one fixed offset
_SHOWN = 3.0  # the error without the inputs over that with them: they explain 90% of the rest
_ENERGY = 0.8  # of the response, below the bandwidth
_STEPS_IN_PERIOD = 32  # of the bandwidth; the short side, since a load acts unopposed for a step
_STEPS_IN_SWING = 6  # of a resonance, which fewer would miss the peaks of
_STEPS_IN_DELAY = 15  # at most, since each is a state of the controller
_STEPS_IN_LOG = 60  # at least, for a band to be measured


def search_inputs(records: Records, fixed: Settings, progress: Progress) -> tuple[Search, Solution]:
    """Search with a fixed offset, and again with one that drifts if that predicts better."""
    progress("Searching poles and delays")
    search = Search(
        Regression(records, None, "cold" if fixed.cold_start else "free", most=ROWS), fixed
    )
    found = search.best()
    if (
        fixed.drift is not False
        and (drifting := _with_drift(search, found)).regression.rate is not None
    ):
        progress("Searching again, with an offset that drifts")
        whole = drifting.under(first=0)
        found = _better(whole, whole.best(), whole.grown(whole.refined(found.basis)))
        search = _with_drift(whole, found)
    search, found = _finished(search, found)
    if fixed.cold_start:
        return search, found
    # A free start can stand in for an early step, and a step before the log for a later one. So a
    # step test is searched anew under each of these, if need be.
    resting, few = search.under(start="rest", first=0), (records.moves < FEW_MOVES).any()
    if _rests(rival := _finished(resting, found)[1], found):
        rival = min(rival, resting.refined(rival.basis), key=score)
    elif not (few and _rests(rival := resting.best(), found)):
        return _after_a_step(search, found) if few else (search, found)
    return _finished(search if fixed.drift is False else resting, rival)


def _finished(search: Search, found: Solution) -> tuple[Search, Solution]:
    search = search.behind(found.basis)
    return search, search.descended(search.regression.solve(found.basis), finely=True)


def _better(search: Search, first: Solution, second: Solution) -> Solution:
    """Compare two bases on the samples that both can use. A tie goes to the first."""
    both = search.behind(max(first.basis, second.basis, key=lambda each: max(each.delay)))
    return (
        second if beats(*(both.regression.solve(each.basis) for each in (second, first))) else first
    )


def _with_drift(search: Search, found: Solution) -> Search:
    """Return the search whose offset predicts best. It follows no faster than a model's does."""
    search = search.behind(found.basis)
    records = search.regression.records
    fastest = 1 - (1 - FOLLOWING) ** (1 / (search.fixed.every or step_of(found, records)))
    rates = fastest / 3.0 ** np.arange(max(1, math.log(fastest * records.longest / 3, 3)))
    own = [search.under(rate=rate) for rate in (0.0, *rates.tolist())]
    scores = [_OWN_OFFSET * score(each.regression.solve(found.basis)) for each in own]
    plain = search.under(rate=None)
    return (
        own[np.argmin(scores)]
        if min(scores) < score(plain.regression.solve(found.basis))
        else plain
    )


def _rests(resting: Solution, free: Solution) -> bool:
    """Whether Schwarz's criterion finds a start at rest likelier than a free one."""
    loss = (resting.errors**2 - free.errors**2) * free.spare / free.long_run**2
    rows = resting.Y.shape[1]
    unknowns = (
        free.taken - resting.taken + 2 * math.sqrt(max(rows - free.Y.shape[1], 0)) / math.log(rows)
    )
    return bool((loss < math.log(rows) * unknowns).all())


def _after_a_step(search: Search, found: Solution) -> tuple[Search, Solution]:
    """Return the fit with a step just before the log, if it is better and still needs the inputs."""
    rival = _finished(search, search.under(start="stepped", first=0).best())
    without = rival[1].without(np.arange(rival[1].basis.order * len(found.basis.delay)))
    needed = (without.errors > _SHOWN * rival[1].errors).any()
    return rival if needed and _better(search, found, rival[1]) is rival[1] else (search, found)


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
    longest = min([longest_step(records), *np.divide(swings, _STEPS_IN_SWING)])
    return max(
        int(min(max(period / _STEPS_IN_PERIOD, shortest_step(basis)), longest)), _affordable(basis)
    )


def longest_step(records: Records) -> float:
    return min(records.samples / _STEPS_IN_LOG, records.longest / LEAST_STRETCH)


def shortest_step(basis: Basis) -> int:
    """Return the step at which the delays take few enough states."""
    return max(1, math.ceil(max(basis.delay) / _STEPS_IN_DELAY))


def _affordable(basis: Basis) -> int:
    return max(1, math.ceil(sum(basis.delay) / (MAX_MEMORY / 2)))
