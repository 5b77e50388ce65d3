"""The band |ε| ≤ W + R |Q ψ| of a model whose offset follows the plant.

W holds the errors at rest, and R those that come with motion. ψ is the recent change of the
regressors, and Q whitens it. Z = Q ψ has a column for each sample of the log.
"""

import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.basis import Basis, changes
from tzddpc.maths.identify.bound import Bounds, check_noise
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.regression import LEAST_NOISE, Regression, weights_of
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.lp import LinearProgram

_MARGIN = 1.3  # takes the largest of a few hundred Gaussian errors to one in 30,000
_RARE = 10_000  # steps in which the band of a short log should fail once
_PRICE = 0.5  # of R against W: a controller holds the plant at rest for much of the time
_PRICE_UNDER_FEEDBACK = 2.0  # with output terms each surprise moves ψ, so R feeds on itself
_CALM = 0.25  # the share of the samples, with the least motion, that W has to hold alone
_BLOCKS = 8  # of a jackknife of the weights
_DEVIATIONS = 3.0  # of that jackknife, which R has to hold
_PARTS = 3  # of the log, which are left out in turn
_MOST_GROWTH = 3.0  # beyond that, a part was only the one with all the motion in it


def following_set(
    regression: Regression, basis: Basis, following: float, fixed: Settings
) -> Bounds | None:
    """Bound the models for this λ; None if the rows do not determine them."""
    if not regression.determines(basis):
        return None
    steps = regression.solve(basis, following)
    if steps.spare < 2:
        return None

    # The weights are those of the whole responses. Their errors are taken over one step.
    theta = regression.solve(basis).weights[:, : len(steps.X)]
    errors = (steps.Y - theta @ steps.X) * np.sqrt(steps.Y.shape[1] / steps.spare)
    Q = _whitening(steps.X)
    Z = Q @ steps.X

    # The cheapest band that holds each output's errors, as a row [W, R].
    price = _PRICE_UNDER_FEEDBACK if basis.output_terms else _PRICE
    # A reading at rest can flip by a quantum, unless the errors are too small to be of rounding.
    quanta = np.minimum(regression.records.quanta, 2 * np.abs(errors).max(axis=1))
    outputs = list(zip(errors, quanta, strict=True))
    if fixed.noise is None:
        bands = np.array([_band(Z, e, _at_rest(Z, e, quantum), price) for e, quantum in outputs])
        smallest = bands[:, 0]
    else:
        smallest = np.array([_at_rest(Z, each, quantum=0.0) for each in errors])
        check_noise(fixed.noise, smallest, regression)
        given = zip(errors, fixed.noise, strict=True)
        bands = np.array([_band(Z, each, noise, price, most=1.0) for each, noise in given])

    # A margin for the errors that the log has not shown.
    if fixed.margin is None:
        # The largest of n errors with an exponential tail grows as log n.
        least = max(_MARGIN, np.log(_RARE) / np.log(steps.spare))
        margin = np.maximum(least, [_growth(Z, each, quantum, price) for each, quantum in outputs])
    else:
        margin = np.full(len(errors), fixed.margin)
    W = margin * bands[:, 0] if fixed.noise is None else fixed.noise
    R = margin[:, None] * bands[:, 1:]

    low, high = _offsets(regression, basis, theta, following)
    models = Coefficients(
        center=np.column_stack([theta, (low + high) / 2]),
        axes=np.pad(Q, (0, 1)),
        radius=np.pad(R, ((0, 0), (0, 1))),
        noise=W,
    )
    in_motion = W + R @ np.abs(Z).mean(axis=1)
    return Bounds(
        models, smallest, bands=np.column_stack([W, in_motion]), wander=margin * (high - low) / 2
    )


def _whitening(X: Array) -> Array:
    """Return Q, such that the rows of Q X are orthogonal with a mean square of 1."""
    squares, directions = np.linalg.eigh(X @ X.T / X.shape[1])
    sizes = np.sqrt(np.maximum(squares, 1e-12 * squares[-1] + 1e-24))
    return np.asarray((directions / sizes).T[::-1])


def _at_rest(Z: Array, errors: Array, quantum: float) -> float:
    """Return the largest error of the calmest samples, and at least the quantum."""
    motion = np.abs(Z).sum(axis=0)
    calm = errors[motion <= np.quantile(motion, _CALM)]
    return max(float(np.abs(calm).max()), quantum, LEAST_NOISE)


def _shift(Z: Array, errors: Array, kept: Array) -> Array:
    """Return how the weights move if only some rows are kept. They stay where those say little."""
    left = errors - weights_of(Z, errors[None])[0] @ Z
    return np.asarray(weights_of(Z[:, kept], left[None, kept], 0.02 * len(errors))[0])


def _band(Z: Array, errors: Array, unit: float, price: float, most: float = np.inf) -> Array:
    """Return the cheapest [W, R] that holds every error, with W from 1 to `most` units."""
    block = np.arange(len(errors)) * _BLOCKS // len(errors)
    shifts = [_shift(Z, errors, block != each) for each in range(_BLOCKS)]
    lower = np.append(1.0, _DEVIATIONS * np.sqrt(_BLOCKS - 1) * np.std(shifts, axis=0) / unit)
    upper = np.append(most, np.full(len(Z), np.inf))
    faces = np.vstack([np.ones(len(errors)), np.abs(Z)]).T
    needed = np.abs(errors) / unit
    cost = np.append(1.0, price * faces[:, 1:].mean(axis=0))
    program = LinearProgram(lower, upper)
    band = lower
    # Few samples decide the band, so only those that it misses most are added as rows.
    while ((excess := needed / (faces @ band)) > 1 + 1e-6).any():
        worst = np.argsort(excess)[-20 * len(band) :]
        program.add_rows(faces[worst], needed[worst], np.full(len(worst), np.inf))
        if (solution := program.minimize(cost)) is None:
            raise SolverError("the fit of the band failed: check the scale of the data")
        band = np.maximum(solution[0], lower)
    return np.asarray(band * unit * np.clip(excess.max(), 1.0, most))


def _growth(Z: Array, errors: Array, quantum: float, price: float) -> float:
    """Return the mean factor that a band from two thirds of the log needs to hold the other.

    It is near 1 for a log that has seen all that the plant does, and larger for a short one.
    """
    part = np.arange(len(errors)) * _PARTS // len(errors)
    factors = []
    for each in range(_PARTS):
        kept = part != each
        moved = errors - _shift(Z, errors, kept) @ Z
        band = _band(Z[:, kept], moved[kept], _at_rest(Z[:, kept], moved[kept], quantum), price)
        factors.append(np.max(np.abs(moved[~kept]) / (band[0] + band[1:] @ np.abs(Z[:, ~kept]))))
    return float(np.exp(np.log(np.clip(factors, 1.0, _MOST_GROWTH)).mean()))


def _offsets(
    regression: Regression, basis: Basis, theta: Array, following: float
) -> tuple[Array, Array]:
    """Return the least and the largest offset b of each output in the log."""
    found = []
    for (y, _, lengths), regressors, free in regression.series(basis):
        for left, length in zip(y - theta @ regressors, lengths, strict=True):
            if length > 2 * len(free):
                left = left[:, :length]
                own = free[:, :length]
                X, Y = (each - each.mean(axis=1, keepdims=True) for each in (own, left))
                # A slow start could stand in for the offset: it is expected within the range.
                ridge = 0.1 * np.sum((Y - weights_of(X, Y) @ X) ** 2) / len(Y)
                left = left - weights_of(X, Y, ridge) @ own
                level = left[:, : int(basis.every / following)].mean(axis=1, keepdims=True)
                found.append(left - changes(left - level, following, basis.every))
    offsets = np.hstack(found) if found else np.zeros((len(theta), 1))
    return offsets.min(axis=1), offsets.max(axis=1)
