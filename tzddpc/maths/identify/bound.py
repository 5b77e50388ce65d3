"""The models with a fixed offset that fit the data within a noise bound, and a box round them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, orth

from tzddpc.errors import NoiseBoundError
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.basis import Basis
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.regression import LEAST_NOISE, Regression, independent
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.model.polytope import Polytope

MARGIN = 1.2  # on the smallest bound
LEAST_MARGIN = 1.1  # on top of its growth
_PARTS = 3  # of the log, which are left out in turn
_MOST_GROWTH = 5.0  # beyond that, a part was only the one with all the motion in it
_MAX_STARTS = 100  # unknowns that the linear programs can afford
_FADED = 1e-5  # what is left of a start that is not among them, where its stretch is taken up
_WEAKEST = 1e-7  # the least part of a regressor that the others may leave unexplained


class Bounds(NamedTuple):
    """A set of models, and what its fit has shown. All is normalised.

    Attributes
    ----------
    smallest : (p,) array
        The least noise bound that fits.
    bands : (p, 2) array
        The half-widths of one step at rest, and in use.
    wander : (p,) array
        Half the range of the offset.
    """

    models: Coefficients
    smallest: Array
    bands: Array
    wander: Array


def fixed_set(regression: Regression, basis: Basis, fixed: Settings) -> Bounds | None:
    """Bound the models with a fixed offset; None if the rows do not determine them."""
    if (fit := Fit.of(regression, basis)) is None:
        return None
    smallest = fit.smallest_bound()
    check_noise(fixed.noise, smallest, regression)
    noise = fixed.noise
    if noise is None:
        noise = smallest * (fixed.margin or fit.margin(smallest))
    models = fit.consistent(noise)
    return Bounds(models, smallest, fit.bands(models), wander=np.zeros(len(noise)))


def check_noise(noise: Array | None, smallest: Array, regression: Regression) -> None:
    """Refuse a given noise bound that is below the smallest that fits."""
    if noise is not None and (noise < smallest).any():
        signals = regression.records.signals
        least = signals.amounts(1.01 * smallest * signals.scale[: len(smallest)])
        raise NoiseBoundError(
            f"the data contradict the noise bound. The smallest that fits is {least}. Give a "
            "larger one, or have it estimated."
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """The least-squares model, and the coordinates in which the others are bounded.

    Attributes
    ----------
    center, axes : (p, r) and (r, r) arrays
        As in `Coefficients`.
    whitened : (T, starts + r) array
        The samples in those coordinates, after the unknowns of the start. The columns are
        orthogonal, with a mean square of 1.
    residuals : (T, p) array
    steady : (r, m + 1) array
        [φ; 1] of the steady state nearest to the data's mean, and then the changes in it that take
        an output or an input half-way to the end of its range.
    """

    center: Array
    axes: Array
    whitened: Array
    residuals: Array
    steady: Array

    @classmethod
    def of(cls, regression: Regression, basis: Basis) -> Fit | None:
        """Return the fit, or None if the rows are too few or do not tell the unknowns apart."""
        starts, regressors, targets = _rows(regression, basis)
        count, skip = starts.shape
        columns = np.hstack([starts, regressors, np.ones((count, 1))])
        if count < 3 * columns.shape[1]:
            return None
        whitened, triangle = np.linalg.qr(columns)
        if (np.abs(np.diag(triangle)) <= _WEAKEST * np.linalg.norm(columns, axis=0)).any():
            return None
        weights = whitened.T @ targets
        inverse = np.linalg.inv(triangle[skip:, skip:])
        residuals = targets - whitened @ weights
        center = (inverse @ weights[skip:]).T
        # A box is exact along its axes. So the first axes are turned onto the steady states,
        # where a controller spends its time and comes nearest to its limits.
        steady = _steady_states(basis, center, len(regression.records.signals.inputs))
        turn = np.linalg.qr(inverse.T @ steady, mode="complete")[0]
        whitened[:, skip:] = whitened[:, skip:] @ turn
        return cls(
            center=center,
            axes=turn.T @ inverse.T * count**0.5,
            whitened=whitened * count**0.5,
            residuals=residuals,
            steady=steady,
        )

    def smallest_bound(self, rows: Array | slice = slice(None)) -> Array:
        """Return for each output the smallest noise bound within which some model fits the rows."""
        W = self.whitened[rows]
        bounds = []
        for residuals in self.residuals[rows].T:
            unit = max(np.abs(residuals).max(), LEAST_NOISE)
            polytope = Polytope(np.ones((1, 1)), residuals[:, None], W, np.full((len(W), 1), unit))
            bounds.append(unit * polytope.smallest_stretch(np.full((1, W.shape[1]), 1e3 * unit))[0])
        return np.maximum(bounds, LEAST_NOISE)

    def margin(self, smallest: Array) -> Array:
        """Return a factor on the smallest bound that further data are unlikely to contradict.

        It grows with how far a third of the log raises the bound of the rest, and with the
        unknowns for each independent sample. Errors that drift slowly count as few samples.
        """
        count, unknowns = self.whitened.shape
        part = np.arange(count) * _PARTS // count
        ratios = smallest / [self.smallest_bound(part != each) for each in range(_PARTS)]
        growth = np.exp(np.log(np.clip(ratios, 1.0, _MOST_GROWTH)).mean(axis=0))
        optimism = 1 + unknowns / independent(self.residuals.T)
        return np.maximum(MARGIN, LEAST_MARGIN * growth * optimism)

    def consistent(self, noise: Array) -> Coefficients:
        """Bound every model that fits within `noise`, which must exceed the smallest bound."""
        W = self.whitened
        wanted = range(W.shape[1] - len(self.axes), W.shape[1])
        lower = np.empty((len(noise), len(wanted)))
        upper = np.empty_like(lower)
        for i, residuals in enumerate(self.residuals.T):
            widths = np.full((len(W), 1), noise[i] * (1 + 1e-6))
            polytope = Polytope(np.ones((1, 1)), residuals[:, None], W, widths)
            # The columns of W are orthogonal, so Δ is the mean of W times (residual − noise).
            known = 2 * (np.abs(residuals) + noise[i]) @ np.abs(W) / len(W)
            low, high = polytope.bounding_box(known[None], wanted)
            lower[i] = low[0, wanted]
            upper[i] = high[0, wanted]
        center = self.center + (lower + upper) / 2 @ self.axes
        return Coefficients(center, self.axes, np.maximum(upper - lower, 0.0) / 2, noise)

    def bands(self, models: Coefficients) -> Array:
        """Return the half-widths, (p, 2), of a step at the mean, and further out or moving."""
        mean = self.steady[:-1, :1].T
        away = self.steady[:-1, 1:].T
        steady = models.band(np.vstack([mean, mean + away, mean - away]))[1]
        motion = np.abs(self.whitened[:, -len(self.axes) :]).mean(axis=0)
        in_use = (steady[1:].max(axis=0) + models.noise + models.radius @ motion) / 2
        return np.column_stack([steady[0], np.maximum(in_use, steady[0])])


def _rows(regression: Regression, basis: Basis) -> tuple[Array, Array, Array]:
    """Return the free responses of each stretch, φ and y, with a row for each sample.

    The longest stretches get unknowns for their starts. Any other begins once its start has faded.
    """
    stretches = [
        (free[:, :length].T, own[:, :length].T, outputs[:, :length].T)
        for (y, _, lengths), regressors, free in regression.series(basis)
        for outputs, own, length in zip(y, regressors, np.maximum(lengths, 0), strict=True)
    ]
    parts = []
    room = _MAX_STARTS
    for free, own, y in sorted(stretches, key=lambda each: -len(each[0])):
        if 0 < free.shape[1] <= room and len(free) > 3 * free.shape[1]:
            parts.append((orth(free, 1e-10), own, y))
            room -= free.shape[1]
        else:
            faded = np.flatnonzero(np.abs(free).sum(axis=1) > _FADED).max(initial=-1) + 1
            parts.append((free[faded:, :0], own[faded:], y[faded:]))
    starts, regressors, targets = zip(*parts, strict=True)
    return block_diag(*starts), np.vstack(regressors), np.vstack(targets)


def _steady_states(basis: Basis, center: Array, m: int) -> Array:
    """Return `Fit.steady`, for the central model."""
    p = len(center)
    channels = len(basis.delay)
    terms = [basis.output_terms] * p + [basis.order] * channels
    rest = np.repeat(np.eye(p + channels, p + m), terms, axis=0)  # φ for [y; u], with d at its mean
    balance = center[:, :-1] @ rest - np.eye(p, p + m)
    nearest = np.linalg.lstsq(balance, -center[:, -1])[0]
    free = np.linalg.svd(balance)[2][p:].T
    points = np.column_stack([nearest, 0.5 * free / np.abs(free).max(axis=0)])
    return np.vstack([rest @ points, np.eye(1, m + 1)])
