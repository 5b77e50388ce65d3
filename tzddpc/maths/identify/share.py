"""The gain of a model, and the share of the data's range that its settled tube takes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.fit import Fit
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import time_constant
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet

_INPUTS = 0.7  # what the tube of an input counts, against that of an output
_FEEDBACK = 1.4  # a model without feedback needs no room in the inputs, and starts exactly
_LARGE_WEIGHTS = 60.0
_SLOW_FILTER = 20.0  # steps
_SLOWEST = 0.995  # under feedback; the terminal set follows a slower loop for too few steps


@dataclass(frozen=True, eq=False)
class Share:
    """A gain K, and the half-widths of [y; u] in its settled tube, over half their ranges.

    Without feedback, K is None and the inputs have no entries.

    `at_mean` is at the steady state nearest to the data's mean. `in_use` also counts steady states
    further out, and the motion in the data, where the models differ more. `noise` is the noise's
    part alone: a structure that fits badly has few unknowns, and is sure of the wrong thing.
    """

    K: Array | None
    at_mean: Array
    in_use: Array
    noise: Array

    @property
    def score(self) -> float:
        """What the search makes small."""
        each = np.cbrt(self.at_mean * self.in_use * self.noise)
        outputs, inputs = np.split(each, [len(each) - (0 if self.K is None else len(self.K))])
        worst = max(outputs.max(), _INPUTS * inputs.max(initial=0.0))
        price = 1.0 if self.K is None else _FEEDBACK
        return float(price * np.sqrt(worst * outputs.mean()))


def injections(fit: Fit, models: Coefficients) -> Array:
    """Return the half-widths, (p, 3), that one step adds: at the mean, in use, and by noise."""
    mean, away = fit.steady[:-1, :1].T, fit.steady[:-1, 1:].T
    steady = models.band(np.vstack([mean, mean + away, mean - away]))[1]
    moving = models.band(fit.rows.regressors[:: 1 + len(fit.residuals) // 200])[1]
    in_use = (steady[1:].max(axis=0) + moving.mean(axis=0)) / 2
    # Samples that a structure cannot use may be the hard ones, so leaving them out has a price.
    # So have large weights that cancel, as those of two like poles do: solvers fail on them.
    weights = (np.abs(models.center) + models.radius @ np.abs(models.axes)).sum(axis=1).max()
    price = (1 + (weights / _LARGE_WEIGHTS) ** 2) / fit.rows.kept**1.5
    if fit.structure.output_terms:  # and a step so short that no horizon spans the filters
        price *= 1 + (time_constant(fit.structure.pole) / fit.structure.every / _SLOW_FILTER) ** 2
    return np.column_stack([steady[0], in_use, models.noise * price])


def without_feedback(injected: Array) -> Share:
    """Return the share of an inputs-only model under K = 0, where no error outlives a step."""
    return Share(None, *injected.T)


def with_feedback(
    model: ModelSet, signals: Signals, injected: Array, gains: Iterable[Array]
) -> Share | None:
    """Return the share under the best of the gains, or None if none keeps the tube bounded."""
    p, m, _ = signals.sizes
    best = None
    for K in gains:
        loop = ClosedLoop.of(model, K)
        if spectral_radius(loop.F) <= _SLOWEST and loop.certificate < 1:
            rows = np.vstack([np.eye(p, model.n), K]) / signals.scale[: p + m, None]
            share = Share(K, *(loop.limits(rows, model.L)[0] @ injected).T)
            if best is None or share.score < best.score:
                best = share
    return best


def lqr_gains(model: ModelSet, signals: Signals, weights: Sequence[float]) -> Iterator[Array]:
    """Yield K = 0, and for each weight on the inputs the LQR gain of the central model."""
    p, m, _ = signals.sizes
    states, inputs = np.append(signals.scale[:p], np.ones(model.n - p)), signals.scale[p : p + m]
    A, B, _ = model.split(model.center / states[:, None])
    A, B = A * states, B * inputs
    Q = np.diag(np.where(np.arange(model.n) < p, 1.0, 1e-9))
    yield np.zeros((m, model.n))
    for weight in weights:
        try:
            P = solve_discrete_are(A, B, Q, weight * np.eye(m))
            K = -np.linalg.solve(weight * np.eye(m) + B.T @ P @ B, B.T @ P @ A)
        except (np.linalg.LinAlgError, ValueError):
            continue
        yield inputs[:, None] * K / states
