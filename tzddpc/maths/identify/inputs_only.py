"""The inputs-only basis of some records, the fit of their offset and start, and the step."""

import cmath
import math

import numpy as np

from tzddpc.maths.identify.basis import Basis, states, time_constant
from tzddpc.maths.identify.offsets import PRICE, better, with_best_offset, with_drift
from tzddpc.maths.identify.periodic import with_periodic_loads
from tzddpc.maths.identify.records import FEW_MOVES, LEAST_STRETCH, Records
from tzddpc.maths.identify.regression import ROWS, Regression, Solution
from tzddpc.maths.identify.score import score
from tzddpc.maths.identify.search import Search
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.structure import MAX_MEMORY
from tzddpc.progress import Progress

_APART = 20  # time constants or radians in a log, for a pole to be told from a smooth drift
_PLAIN = 3  # an order that is too low to mimic a second step
_SHOWN = 3.0  # the error without the inputs over that with them: they explain 90% of the rest
_ENERGY = 0.8  # of the response, below the bandwidth
_STEPS_IN_PERIOD = 64  # of the bandwidth: a horizon then spans half a lag, the least that will do
_STEPS_IN_SWING = 6  # of a resonance, which fewer would miss the peaks of
_STEPS_IN_DELAY = 15  # at most, since each is a state of the controller
_STEPS_IN_LOG = 60  # at least, for a band to be measured


def search_inputs(records: Records, fixed: Settings, progress: Progress) -> tuple[Search, Solution]:
    """Search under each kind of offset and of start, and return the one that predicts best."""
    progress("Searching poles and delays")
    regression = Regression(records, start="cold" if fixed.cold_start else "free", most=ROWS)
    search, found = with_best_offset(Search(regression, fixed))
    if fixed.drift is not False:
        search, found = _without_trend(search, found)
    search, found = _finished(*with_periodic_loads(search, found))
    return (search, found) if fixed.cold_start else _with_best_start(search, found)


def _with_best_start(search: Search, found: Solution) -> tuple[Search, Solution]:
    """Try a start at rest, and one just after a step, in place of a free one.

    A free start can stand in for an early step, and a high order for a step before the log. So a
    step test is searched anew under each of these starts, unless a plain fit leaves no doubt.
    """
    is_step_test = (search.regression.records.moves < FEW_MOVES).any()
    resting = search.under(start="rest", first=0)
    _, rival = _finished(resting, found)
    if is_step_test and not _rests(rival, found):
        rival = resting.best()
    if _rests(rival, found):
        rival = min(rival, resting.refined(rival.basis), key=score)
        search, found = _finished(search if search.fixed.drift is False else resting, rival)
    if is_step_test and (not search.regression.is_known or found.basis.order > _PLAIN):
        return _after_a_step(search.under(start="free"), found) or (search, found)
    return search, found


def _finished(search: Search, found: Solution) -> tuple[Search, Solution]:
    """Refit finely, without the samples that inputs from before the log reach."""
    search = search.after_delays(found.basis)
    return search, search.descended(search.regression.solve(found.basis), finely=True)


def _without_trend(search: Search, found: Solution) -> tuple[Search, Solution]:
    """Drop the slow poles if none of them pays once the offset may follow a smooth curve.

    The start of such a pole has fitted a drift, and its gain could be anything.
    """
    records = search.regression.records
    if not records.bends or not _is_slow(found.basis, records):
        return search, found
    smooth = search.after_delays(found.basis).under(bends=records.bends)
    rival = smooth.pruned(found)
    if rival.basis.order >= found.basis.order:
        return search, found
    rival = smooth.grown(smooth.refined(rival.basis))
    return (search, found) if _is_slow(rival.basis, records) else (with_drift(search, rival), rival)


def _is_slow(basis: Basis, records: Records) -> bool:
    return any(z and abs(cmath.log(z)) * records.longest < _APART for z in basis.poles)


def _rests(resting: Solution, free: Solution) -> bool:
    """Whether a free start does not pay, by its price or by Schwarz's criterion."""
    allowed = math.log(resting.Y.shape[1]) * (free.taken - resting.taken)
    return bool(((resting.errors < PRICE * free.errors) | (resting.excess(free) < allowed)).all())


def _after_a_step(search: Search, found: Solution) -> tuple[Search, Solution] | None:
    """Return the fit with a step just before the log, if it is better and needs the inputs."""
    search, rival = _finished(search, search.under(start="stepped", first=0).best())
    without = rival.without(np.arange(rival.basis.order * len(found.basis.delay)))
    needed = (without.errors > _SHOWN * rival.errors).any()
    return (search, rival) if needed and better(search, found, rival) is rival else None


def step_of(found: Solution, records: Records) -> int:
    """Return the samples in a step of the controller, from the bandwidth of the inputs' effect."""
    basis = found.basis
    wanted = max(_bandwidth_period(found, records) / _STEPS_IN_PERIOD, shortest_step(basis))
    longest = longest_step(records)
    for mode in map(cmath.log, basis.modes):
        is_resonance = abs(mode.imag) > -2 * mode.real
        if is_resonance:
            longest = min(longest, math.tau / abs(mode.imag) / _STEPS_IN_SWING)
    return max(int(min(wanted, longest)), _affordable(basis))


def _bandwidth_period(found: Solution, records: Records) -> float:
    """Return the period, in samples, above which most of the pulse responses' energy lies."""
    basis = found.basis
    m = len(records.signals.inputs)
    slowest = min(max(map(time_constant, basis.poles)), records.longest)
    length = 2 ** math.ceil(math.log2(64 + 20 * slowest))
    weights = found.weights[:, : m * basis.order].reshape(-1, basis.order)
    pulses = weights @ states(np.eye(1, length)[0], basis.poles)
    energy = np.cumsum((np.abs(np.fft.rfft(pulses)) ** 2).sum(axis=0))
    return float(length / (1 + np.searchsorted(energy, _ENERGY * energy[-1])))


def longest_step(records: Records) -> float:
    """Return the step at which the log still has enough of them."""
    return min(records.samples / _STEPS_IN_LOG, records.longest / LEAST_STRETCH)


def shortest_step(basis: Basis) -> int:
    """Return the step at which the delays take few enough states."""
    return max(1, math.ceil(max(basis.delay) / _STEPS_IN_DELAY))


def _affordable(basis: Basis) -> int:
    """Return the step at which all the delays together fit in half the memory."""
    return max(1, math.ceil(sum(basis.delay) / (MAX_MEMORY / 2)))
