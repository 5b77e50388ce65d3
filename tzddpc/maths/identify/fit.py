"""Least squares for one structure, and the coordinates in which its models are bounded."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len

from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.identify.regressors import Rows
from tzddpc.maths.identify.structure import Structure

_WEAKEST = 1e-7  # the least part of a regressor that the others may leave unexplained
_LEAST_PER_UNKNOWN = 6
_BLOCKS = 5


@dataclass(frozen=True, eq=False)
class Fit:
    """The least-squares model of some rows.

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

    structure: Structure
    rows: Rows
    center: Array
    axes: Array
    whitened: Array
    residuals: Array
    steady: Array

    @classmethod
    def of(cls, structure: Structure, rows: Rows | None, m: int) -> Fit | None:
        """Return the fit, or None if the rows are too few or do not tell the unknowns apart."""
        if rows is None:
            return None
        count, skip = rows.starts.shape
        columns = np.hstack([rows.starts, rows.regressors, np.ones((count, 1))])
        if count < _LEAST_PER_UNKNOWN * columns.shape[1]:
            return None
        basis, triangle = np.linalg.qr(columns)
        if (np.abs(np.diag(triangle)) <= _WEAKEST * np.linalg.norm(columns, axis=0)).any():
            return None
        weights, inverse = basis.T @ rows.targets, np.linalg.inv(triangle[skip:, skip:])
        residuals, center = rows.targets - basis @ weights, (inverse @ weights[skip:]).T
        # A box is exact along its axes. So the first axes are turned onto the steady states,
        # where a controller spends its time and comes nearest to its limits.
        steady = _steady_states(structure, center, m)
        turn = np.linalg.qr(inverse.T @ steady, mode="complete")[0]
        basis[:, skip:] = basis[:, skip:] @ turn
        axes, whitened = turn.T @ inverse.T * count**0.5, basis * count**0.5
        return cls(structure, rows, center, axes, whitened, residuals, steady)

    @cached_property
    def optimism(self) -> Array:
        """For each output, 1 + unknowns / independent samples: how much the fit flatters itself.

        Errors that drift slowly, as those of a plant that is not linear do, count as few samples.
        """
        count, unknowns = self.whitened.shape
        power = np.abs(np.fft.rfft(self.residuals, 2 * next_fast_len(count), axis=0)) ** 2
        covariance = np.fft.irfft(power, axis=0)[: count // 10 + 1]
        correlation = covariance[1:] / positive(covariance[0])
        return 1 + unknowns * (1 + 2 * np.sum(correlation**2, axis=0)) / count

    @cached_property
    def held_out_errors(self) -> Array:
        """The errors, (T, p), in each of a few blocks of time when it is left out of the fit."""
        errors, count = [], len(self.whitened)
        blocks = (np.array_split(each, _BLOCKS) for each in (self.whitened, self.residuals))
        for W, residuals in zip(*blocks, strict=True):
            rest = 1.001 * count * np.eye(W.shape[1]) - W.T @ W
            skip = self.rows.starts.shape[1]
            rest[:skip, :skip] += count * np.eye(skip)  # a start is seen in its own block only
            errors.append(residuals + W @ np.linalg.solve(rest, W.T @ residuals))
        return np.vstack(errors)


def _steady_states(structure: Structure, center: Array, m: int) -> Array:
    p = len(center)
    channels = len(structure.delay)
    terms = [structure.output_terms] * p + [structure.filters] * channels
    rest = np.repeat(np.eye(p + channels, p + m), terms, axis=0)  # φ for [y; u], with d at its mean
    balance = center[:, :-1] @ rest - np.eye(p, p + m)
    nearest = np.linalg.lstsq(balance, -center[:, -1])[0]
    free = np.linalg.svd(balance)[2][p:].T
    points = np.column_stack([nearest, 0.5 * free / np.abs(free).max(axis=0)])
    return np.vstack([rest @ points, np.eye(1, m + 1)])
