"""How far the log leaves the step responses of an inputs-only model open.

The intervals hold every response that fits the log nearly as well as the best: a profile
likelihood. It runs over the weights, the start, the poles and the delays, and over rival bases
with one more pole, or with another in place of the slowest.
"""

from dataclasses import replace

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.basis import Basis, time_constant
from tzddpc.maths.identify.regression import weights_of
from tzddpc.maths.identify.response import filtered_response
from tzddpc.maths.identify.search import Search
from tzddpc.maths.identify.settings import Settings

_DEVIATIONS = 3.0  # a Gaussian estimate is further off once in 370 logs
_MOST_STEPS = 1000  # that are stored; later ones get the wider of the last and the gain's
_SLOWER = 3.0  # than the slowest pole: a tail that its response still shows
_NUDGE = 1e-4  # for slopes: far above rounding, and far below any curvature


def spread(search: Search, basis: Basis, theta: Array) -> Array:
    """Return normalised half-widths about the responses of θ, as `OutputModel.spread` has them."""
    regression = search.regression
    if regression.start == "rest":
        regression = replace(regression, start="free")
    search, m = Search(regression, Settings()).behind(basis), len(regression.records.signals.inputs)
    slowest = max(basis.poles, key=abs)
    span = max(basis.delay) + (4 + basis.input_terms) * time_constant(slowest)
    steps = int(min(span / basis.every + 2, _MOST_STEPS))
    rivals = [basis]
    for pole in search.grid(basis):
        rivals.append(basis._replace(modes=(*basis.modes, complex(pole))))
        if slowest == basis.pole:
            rivals.append(basis._replace(pole=pole))
        elif not slowest.imag:
            modes = tuple(complex(pole) if each == slowest else each for each in basis.modes)
            rivals.append(basis._replace(modes=modes))
    squares, centers, deviations, noise = map(
        np.array, zip(*(_linearised(search, each, m, steps) for each in rivals), strict=True)
    )
    # A pole far slower than the model's own and than the offset cannot be told from drift. It is
    # left to the offset, unless the log speaks for it.
    slow = max(_SLOWER * time_constant(slowest), 1 / (regression.rate or 1e-300))
    drifts = np.array([time_constant(max(each.poles, key=abs)) > slow for each in rivals])
    squares[drifts[:, None] & (squares > squares[0] - (_DEVIATIONS * noise[0]) ** 2)] = np.inf
    allowed = squares[0] + (_DEVIATIONS * noise[0]) ** 2
    room = (allowed - squares)[:, None, :, None]
    room = np.minimum(room, (_DEVIATIONS * noise[0, :, None]) ** 2)
    own = filtered_response(theta, basis.step_regressors(m, steps))
    reach = np.abs(centers - own) + np.sqrt(np.maximum(room, 0.0)) * deviations
    return np.asarray(np.where(room >= 0, reach, 0.0).max(axis=0))


def _linearised(search: Search, basis: Basis, m: int, steps: int) -> tuple[Array, ...]:
    """Return each output's sum of squares; the responses, and their deviations under unit noise
    with the poles and delays free too; and the long-run noise."""
    found, after = search.regression.solve(basis), basis.step_regressors(m, steps)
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
    return np.sum(found.residuals**2, axis=1), center, deviations, found.long_run
