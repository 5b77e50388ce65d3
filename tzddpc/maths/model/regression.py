"""Least squares on the data, with a bound on what floating point can have done to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tzddpc.maths.arrays import EPS, Array


@dataclass(frozen=True, eq=False)
class WhitenedFit:
    """Transitions, seen from a central model.

    Attributes
    ----------
    center : (n, d) array
        The model [A B], or [A B offset].
    Q : (d, d) array
        Maps a regressor to the coordinates in which models are bounded.
    regressors, whitened : (T, d) arrays
        The rows z and Q z.
    residuals, rounding : (T, n) arrays
        What `center` leaves unexplained, and a bound on the rounding error in that.
    """

    center: Array
    Q: Array
    regressors: Array
    whitened: Array
    residuals: Array
    rounding: Array

    @classmethod
    def around(cls, center: Array, Q: Array, regressors: Array, targets: Array) -> WhitenedFit:
        """View the data from a given model and coordinates."""
        size = np.abs(targets) + np.abs(regressors) @ np.abs(center).T
        rounding = 2 * (len(Q) + 2) * EPS * size
        return cls(
            center, Q, regressors, regressors @ Q.T, targets - regressors @ center.T, rounding
        )

    @classmethod
    def fit(cls, regressors: Array, targets: Array, offset: bool) -> WhitenedFit:
        """Fit by least squares; Q is the inverse Cholesky factor of the regressors' second moment.

        The column of ones is factored first, so that the other coordinates are centred.
        """
        count, size = regressors.shape
        order = np.roll(np.arange(size), int(offset))
        scale = np.abs(regressors).max(axis=0)[order]
        basis, triangle = np.linalg.qr(regressors[:, order] / scale)
        signs = np.sign(np.diag(triangle))
        Q = np.empty((size, size))
        Q[:, order] = np.triu(np.linalg.inv(triangle * signs[:, None])).T / scale * np.sqrt(count)
        center = (targets.T @ basis * signs) @ Q / np.sqrt(count)
        first = cls.around(center, Q, regressors, targets)
        # One step of iterative refinement wins back the digits that large states cost.
        return cls.around(center + first.residuals.T @ first.inverse(), Q, regressors, targets)

    def inverse(self) -> Array:
        """Return the pseudo-inverse P, (T, d), of the d × T matrix of regressors."""
        W = self.whitened
        return W @ np.linalg.solve(W.T @ W, self.Q)
