"""A load that comes and goes with a period, such as the people in a room.

The start of a pair of poles that hardly fades fits such a load well. But the model would then
expect that swing to die away, and would leave it out of its band. So a pair is kept only if the
inputs are shown to excite it, with a load of its period allowed for.
"""

import cmath
import math
from dataclasses import replace

import numpy as np

from tzddpc.maths.identify.basis import Basis, time_constant
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regression import Regression, Solution, swings, weights_of
from tzddpc.maths.identify.search import Search

_PERIODS = 5  # in a stretch: a slower swing is left to the drift
_CLEAR = 1.25  # the error without a load over that with it: it explains a third of the rest
_MUCH = 2.0  # a factor on a swing or on an error, beyond what mending a fit can reach
_RINGS = 0.2  # of a stretch: if a pair fades sooner, the band still sees a load at its full size
_MOST_LOADS = 3  # that are looked for, beside those that take the place of a pair
_FINE = 16  # frequencies that are tried between two of a stretch's own


def with_periodic_loads(search: Search, found: Solution) -> tuple[Search, Solution]:
    """Return the search that allows for the periodic loads that the log shows, and its best fit."""
    search, found = _without_false_modes(search, found)
    for _ in range(_MOST_LOADS):
        angle = _strongest_swing(search.regression, found.basis)
        if not _leaves_inputs(angle, search.regression.records):
            break
        loaded = search.under(periodic=(*search.regression.periodic, angle))
        rival = loaded.regression.solve(found.basis)
        if not rival.is_determined or not _shows(rival, search.regression.solve(found.basis)):
            break
        # The load may have hidden a pole of the plant.
        search, found = _without_false_modes(loaded, loaded.grown(loaded.refined(found.basis)))
    return search, found


def _without_false_modes(search: Search, found: Solution) -> tuple[Search, Solution]:
    """Drop the pairs that ring on and that no input is shown to excite, for any load that shows."""
    if search.fixed.modes is not None:
        return search, found
    records = search.regression.records
    finest = math.tau / records.longest  # angles that are closer are one to the log
    ringing = [z for z in found.basis.modes if time_constant(z) > _RINGS * records.longest]
    for angle in (abs(cmath.phase(z)) for z in ringing):
        alike = [z for z in found.basis.modes if abs(abs(cmath.phase(z)) - angle) < finest]
        # A swing of under one period is a drift. A fixed offset must not leave that to a pair.
        is_left_to_drift = angle <= finest and search.fixed.drift is not False
        if not angle or is_left_to_drift or not alike or not _leaves_inputs(angle, records):
            continue
        calm = found.basis._replace(modes=tuple(z for z in found.basis.modes if z not in alike))
        loaded = search.under(periodic=(*search.regression.periodic, angle))
        if _are_excited(alike, calm, loaded.regression):
            continue
        if _shows(loaded.regression.solve(calm), search.regression.solve(calm)):
            search = loaded
        found = search.descended(search.regression.solve(calm))
    return search, found


def _are_excited(pairs: list[complex], calm: Basis, loaded: Regression) -> bool:
    """Whether the inputs cause a good part of the swing, or explain much through these pairs.

    To explain a little is not enough: any narrow band of an input can mend the fit of a load.
    """
    basis = calm._replace(modes=(*calm.modes, *pairs))
    fit = loaded.solve(basis)
    starts = basis.order * np.arange(len(basis.delay))
    own = np.add.outer(starts, range(calm.order, basis.order)).ravel()  # the pairs' regressors
    if not fit.is_determined or (fit.without(own).errors > _MUCH * fit.errors).any():
        return True
    series = next(_on_longest(loaded).series(basis))
    phi = series.regressors[0]
    caused = fit.weights[:, own] @ phi[own]
    rest = series.batch.y[0] - fit.weights[:, : len(phi)] @ phi
    rows = swings(loaded.periodic[-1], rest.shape[1])
    uncaused = weights_of(rows, rest - rest.mean(axis=1, keepdims=True)) @ rows
    return bool(_MUCH * np.linalg.norm(caused.std(axis=1)) > np.linalg.norm(uncaused.std(axis=1)))


def _on_longest(regression: Regression) -> Regression:
    """Return the regression on every sample of the longest stretch."""
    longest = max(regression.records.stretches, key=len)
    records = replace(regression.records, stretches=(longest,))
    return replace(regression, records=records, most=None, repeats=True)


def _strongest_swing(regression: Regression, basis: Basis) -> float:
    """Return the angle a sample of the strongest line in what a basis leaves unexplained."""
    fit = _on_longest(regression).solve(basis)
    longest = regression.records.longest
    size = _FINE << longest.bit_length()
    power = np.sum(np.abs(np.fft.rfft(fit.residuals / fit.errors[:, None], size)) ** 2, axis=0)
    lowest = min(_PERIODS * size // longest, size // 2)
    return math.tau * (lowest + int(power[lowest:].argmax())) / size


def _leaves_inputs(angle: float, records: Records) -> bool:
    """Whether such a load follows under half of each input's variance, and so cannot take the
    place of its effect."""
    u = max(records.stretches, key=len).u.T
    u = u - u.mean(axis=1, keepdims=True)
    rows = swings(angle, u.shape[1])
    left = u - weights_of(rows, u) @ rows
    return bool((np.sum(left**2, axis=1) >= np.sum(u**2, axis=1) / 2).all())


def _shows(loaded: Solution, plain: Solution) -> bool:
    """Whether the load is clear in an output, and pays for its unknowns by Schwarz's criterion."""
    allowed = math.log(loaded.Y.shape[1]) * (loaded.taken - plain.taken)
    clear = plain.errors > _CLEAR * loaded.errors
    return bool((clear & (plain.excess(loaded) > allowed)).any())
