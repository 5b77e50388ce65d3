"""How far the log leaves the step responses of an inputs-only model open.

The intervals hold every response that fits the log nearly as well as the best: a profile
likelihood. It runs over the weights, the start, the poles and the delays, and over rival bases
with one more pole, or with another in place of the slowest.
"""

from dataclasses import replace

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.basis import Basis, time_constant
from tzddpc.maths.identify.regression import Regression, Solution, weights_of
from tzddpc.maths.identify.response import filtered_response
from tzddpc.maths.identify.search import Search
from tzddpc.maths.identify.settings import Settings

_DEVIATIONS = 3.0  # a Gaussian estimate is further off once in 370 logs
_MOST_STEPS = 1000  # that are stored; later ones get the wider of the last and the gain's
_SLOWER = 5.0  # times the slowest time constant, by when the model's own response is over
_SPEAKS = 2.0  # deviations by which a yet slower pole must show, as chance does once in 20 logs
_PLAIN = 20.0  # deviations: then one start in motion in ten passes for rest, and it moves little
_NUDGE = 1e-4  # for slopes: far above rounding, and far below any curvature


def spread(search: Search, basis: Basis, theta: Array) -> Array:
    """Return normalised half-widths about the responses of θ, as `OutputModel.spread` has them."""
    search = replace(search, fixed=Settings())  # a pole that was given may be wrong too
    m = len(search.regression.records.signals.inputs)
    slowest = max(basis.poles, key=abs)
    span = max(basis.delay) + (4 + basis.input_terms) * time_constant(slowest)
    steps = int(min(span / basis.every + 2, _MOST_STEPS))
    own = filtered_response(theta, basis.step_regressors(m, steps))
    rivals = [basis]
    for pole in search.grid(basis):
        rivals.append(basis._replace(modes=(*basis.modes, complex(pole))))
        if slowest == basis.pole:
            rivals.append(basis._replace(pole=pole))
        elif not slowest.imag:
            modes = tuple(complex(pole) if each == slowest else each for each in basis.modes)
            rivals.append(basis._replace(modes=modes))
    widths = _reach(search, rivals, own)
    if search.regression.start == "rest":
        moving = search.under(start="free").after_delays(basis)
        resting, free = (each.regression.solve(basis) for each in (search, moving))
        if not _shows_rest(search.regression, resting) or (resting.excess(free) > _SPEAKS**2).any():
            widths = np.maximum(widths, _reach(moving, [basis], own))
    return widths


def _shows_rest(regression: Regression, found: Solution) -> bool:
    """Whether a start in motion would stand far out of the noise, before any input first acts."""
    basis = found.basis
    records = regression.records
    first_moves = [
        np.append(np.diff(part.u, axis=0).any(axis=1), True).argmax() for part in records.stretches
    ]
    quiet = min(basis.delay) + min(first_moves)
    # The share of its way that such a start would go meanwhile. A line through n readings has a
    # deviation of √(12 / n) times their noise.
    moved = min(1.0, quiet / (1 + max(map(time_constant, basis.poles))))
    return bool(moved * (quiet / records.update / 12) ** 0.5 > _PLAIN * found.long_run.max())


def _reach(search: Search, rivals: list[Basis], own: Array) -> Array:
    """Return how far from `own` the responses reach that fit nearly as well as the first basis."""
    m = len(search.regression.records.signals.inputs)
    fits = [search.regression.solve(each) for each in rivals]
    variance = fits[0].long_run ** 2
    # A pole far slower than the model's own cannot be told from drift, in any log. It is left to
    # the offset, unless the log speaks for it.
    slow = _SLOWER * (1 + max(map(time_constant, rivals[0].poles)))
    speaks = _DEVIATIONS if search.regression.rate else _SPEAKS  # drift mimics it more often
    widths = np.zeros_like(own)
    for found in fits:
        gained = np.sum(fits[0].residuals ** 2 - found.residuals**2, axis=1) / variance  # a χ²
        is_slow = max(map(time_constant, found.basis.poles)) > slow
        counts = gained > (speaks**2 if is_slow else -(_DEVIATIONS**2))
        if counts.any():
            center, deviations = _linearised(search, found, m, len(own) - 2)
            # A rival that fits worse has used up a part of its room already.
            room = np.sqrt(variance * np.maximum(_DEVIATIONS**2 + np.minimum(gained, 0), 0))
            reach = np.abs(center - own) + room[:, None] * deviations
            widths = np.maximum(widths, np.where(counts[:, None], reach, 0.0))
    return widths


def _linearised(search: Search, found: Solution, m: int, steps: int) -> tuple[Array, Array]:
    """Return the responses that fit best, and their deviations under unit noise, if the poles and
    the delays are free too."""
    basis = found.basis
    theta = found.weights
    after = basis.step_regressors(m, steps)
    center = filtered_response(theta, after)

    # How the fit and the responses change with each pole and delay.
    x = search.parameters(basis, delays=True)[0]
    of_fit = []
    of_response = []
    for nudge in _NUDGE * np.eye(len(x)):
        other = search.regression.solve(search.moved(basis, x + nudge))
        response = filtered_response(theta, other.basis.step_regressors(m, steps))
        of_fit.append((found.residuals - other.Y + theta @ other.X) / _NUDGE)
        of_response.append((response - center) / _NUDGE)

    # How the responses change with each weight. A signal's response has only its own.
    by_weight = np.einsum("tjk,jl->tjlk", after, np.eye(after.shape[1]))
    by_weight = by_weight.reshape(*after.shape[:2], -1)
    by_weight = np.pad(by_weight, ((0, 0), (0, 0), (0, len(found.X) - by_weight.shape[2])))

    # The linear model holds for a factor e in a pole's rate, and for a lag's worth of delay.
    lag = 1 + sum(map(time_constant, basis.poles))
    trusted = np.append(np.ones(len(x) - len(basis.delay)), np.full(len(basis.delay), lag))
    deviations = np.empty_like(center)
    for i, noise in enumerate(found.long_run):
        J = np.vstack([found.X, np.array(of_fit)[:, i]])
        prior = np.append(np.full(len(found.X), 1e-3), _DEVIATIONS / trusted) * noise
        by_parameter = np.moveaxis(np.array(of_response)[:, :, i], 0, -1)
        slopes = np.concatenate([by_weight, by_parameter], axis=2)
        whitening = np.linalg.inv(np.linalg.qr(np.vstack([J.T, np.diag(prior)]), mode="r"))
        deviations[:, i] = np.linalg.norm(slopes @ whitening, axis=2)
        center[:, i] += slopes @ weights_of(J, found.residuals[i : i + 1], np.diag(prior**2))[0]
    return center, deviations
