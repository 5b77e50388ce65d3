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
    search, m = replace(search, fixed=Settings()), len(search.regression.records.signals.inputs)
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
        moving = search.under(start="free").behind(basis)
        resting, free = (each.regression.solve(basis) for each in (search, moving))
        if not _shows_rest(search.regression, resting) or (resting.excess(free) > _SPEAKS**2).any():
            widths = np.maximum(widths, _reach(moving, [basis], own))
    return widths


def _shows_rest(regression: Regression, found: Solution) -> bool:
    """Whether a start in motion would stand far out of the noise, before any input first acts."""
    basis = found.basis
    quiet = min(basis.delay) + min(
        np.append(np.diff(part.u, axis=0).any(axis=1), True).argmax()
        for part in regression.records.stretches
    )
    moved = min(1.0, quiet / (1 + max(map(time_constant, basis.poles))))
    return bool(
        moved * (quiet / regression.records.update / 12) ** 0.5 > _PLAIN * found.long_run.max()
    )


def _reach(search: Search, rivals: list[Basis], own: Array) -> Array:
    """Return how far from `own` the responses reach that fit nearly as well as the first basis."""
    m = len(search.regression.records.signals.inputs)
    fits = [search.regression.solve(each) for each in rivals]
    unit = fits[0].long_run ** 2
    # A pole far slower than the model's own cannot be told from drift, in any log. It is left to
    # the offset, unless the log speaks for it.
    slow, widths = _SLOWER * (1 + max(map(time_constant, rivals[0].poles))), np.zeros_like(own)
    speaks = _DEVIATIONS if search.regression.rate else _SPEAKS  # drift mimics it more often
    for found in fits:
        gained = np.sum(fits[0].residuals ** 2 - found.residuals**2, axis=1) / unit
        least = (
            speaks**2 if max(map(time_constant, found.basis.poles)) > slow else -(_DEVIATIONS**2)
        )
        if (counts := gained > least).any():
            center, deviations = _linearised(search, found, m, len(own) - 2)
            room = np.sqrt(unit * np.maximum(_DEVIATIONS**2 + np.minimum(gained, 0), 0))
            reach = np.abs(center - own) + room[:, None] * deviations
            widths = np.maximum(widths, reach * counts[:, None])
    return widths


def _linearised(search: Search, found: Solution, m: int, steps: int) -> tuple[Array, Array]:
    """Return the responses that fit best, and their deviations under unit noise, if the poles and
    the delays are free too."""
    basis = found.basis
    after = basis.step_regressors(m, steps)
    theta, x = found.weights, search.parameters(basis, delays=True)[0]
    center, fitted, moved = filtered_response(theta, after), [], []
    for nudge in _NUDGE * np.eye(len(x)):
        other = search.regression.solve(search.moved(basis, x + nudge))
        fitted.append((found.residuals - other.Y + theta @ other.X) / _NUDGE)
        moved.append(
            (filtered_response(theta, other.basis.step_regressors(m, steps)) - center) / _NUDGE
        )
    by_weight = np.einsum("tjk,jl->tjlk", after, np.eye(after.shape[1])).reshape(
        *after.shape[:2], -1
    )
    by_weight = np.pad(by_weight, ((0, 0), (0, 0), (0, len(found.X) - by_weight.shape[2])))
    # The linear model holds for a factor e in a pole's rate, and for a lag's worth of delay.
    lag = 1 + sum(map(time_constant, basis.poles))
    trusted = np.append(np.ones(len(x) - len(basis.delay)), np.full(len(basis.delay), lag))
    deviations = np.empty_like(center)
    for i, noise in enumerate(found.long_run):
        J = np.vstack([found.X, np.array(fitted)[:, i]])
        prior = np.append(np.full(len(found.X), 1e-3), _DEVIATIONS / trusted) * noise
        slopes = np.concatenate([by_weight, np.moveaxis(np.array(moved)[:, :, i], 0, -1)], axis=2)
        whitening = np.linalg.inv(np.linalg.qr(np.vstack([J.T, np.diag(prior)]), mode="r"))
        deviations[:, i] = np.linalg.norm(slopes @ whitening, axis=2)
        center[:, i] += slopes @ weights_of(J, found.residuals[i : i + 1], np.diag(prior**2))[0]
    return center, deviations
