"""Judging one structure: roughly by least squares, or in full by linear programs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tzddpc.errors import TooLargeError
from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.identify import bound
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.fit import Fit
from tzddpc.maths.identify.regressors import FilterBank
from tzddpc.maths.identify.response import central_response
from tzddpc.maths.identify.settling import Settling
from tzddpc.maths.identify.share import (
    Share,
    injections,
    lqr_gains,
    with_feedback,
    without_feedback,
)
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import Memory, Structure
from tzddpc.maths.model.closed_loop import ClosedLoop

UNBOUNDED = 1e3
"""Scores from here on stand for tubes that do not settle, and grow with the certificate."""

_ROWS = 1500
_USUAL_RADIUS = 0.25  # of a coefficient, over the noise bound
_FEW_WEIGHTS, _WEIGHTS = (1e-2, 1.0), tuple(np.logspace(-4, 3, 15))
_NO_BETTER = 1.25
_DISAGREEMENT = 0.3
_MAX_RESPONSE = 2000


@dataclass(frozen=True, eq=False)
class Candidate:
    """A structure with its set of models. `smallest` is the least noise bound that fits."""

    fit: Fit
    smallest: Array
    models: Coefficients
    share: Share | None
    is_sketch: bool = False

    @property
    def score(self) -> float:
        """The score of its share."""
        return self.share.score if self.share else np.inf

    @property
    def width(self) -> float:
        """The largest share of a range that the tube takes at the mean."""
        return float(self.share.at_mean.max()) if self.share else np.inf


@dataclass(frozen=True, eq=False)
class Judge:
    """Scores structures on some records; lower is better, and infinity rules one out.

    If it is `cramped`, only the tube at the mean counts, since that decides whether there is room
    for any controller.
    """

    bank: FilterBank
    settling: Settling
    under_feedback: Array
    cramped: bool = False
    shares: dict[Structure, Share | float] = field(default_factory=dict)

    def __call__(self, structure: Structure) -> float:
        if structure not in self.shares:
            try:
                with np.errstate(over="ignore", invalid="ignore"):  # a hopeless loop's powers
                    self.shares[structure] = self._estimate(structure)
            except TooLargeError:
                self.shares[structure] = np.inf
        if not isinstance(share := self.shares[structure], Share):
            return share
        return float(share.at_mean.max()) if self.cramped else share.score

    def scores(self) -> dict[Structure, float]:
        """Return the score of every structure tried so far."""
        return {structure: self(structure) for structure in self.shares}

    def is_at_the_floor(self, structure: Structure) -> bool:
        """Whether a structure predicts nearly as well as the past outputs allow one step ahead."""
        m, floor = len(self.under_feedback), [each.error for each in self.settling.predictors]
        fit = Fit.of(structure, self.bank.rows(structure, _ROWS), m)
        return fit is not None and bool(
            (fit.residuals.std(axis=0) < _NO_BETTER * np.array(floor)).all()
        )

    def _estimate(self, structure: Structure) -> Share | float:
        signals = self.bank.records.signals
        fit = Fit.of(structure, self.bank.rows(structure, _ROWS), len(signals.inputs))
        if fit is None or (structure.cold_start and not self._starts_cold(fit)):
            return np.inf
        seen, unseen = (np.abs(each).max(axis=0) for each in (fit.residuals, fit.held_out_errors))
        noise = np.maximum(np.sqrt(seen * unseen * fit.optimism), bound.LEAST_NOISE)
        radius = _USUAL_RADIUS * np.outer(noise, np.ones(len(fit.axes)))
        models = Coefficients(fit.center, fit.axes, radius, noise)
        if not self._is_faithful(structure, models):
            return np.inf
        if share := _share(fit, models, signals, _FEW_WEIGHTS):
            return share
        model = models.model_set(Memory.of(structure, signals), signals)
        loops = (ClosedLoop.of(model, K) for K in lqr_gains(model, signals, _FEW_WEIGHTS))
        return UNBOUNDED * (1 + min(loop.certificate for loop in loops))

    def _starts_cold(self, fit: Fit) -> bool:
        """Whether leaving the start open fits little better, on a log too short to skip it."""
        structure = replace(fit.structure, cold_start=False)
        free = Fit.of(structure, self.bank.rows(structure, _ROWS), fit.steady.shape[1] - 1)
        if free is None or not free.rows.starts.size:
            return False
        return bool((fit.residuals.std(axis=0) <= _NO_BETTER * free.residuals.std(axis=0)).all())

    def _is_faithful(self, structure: Structure, models: Coefficients) -> bool:
        """Whether a model does what the predictors say, where a good fit does not show that."""
        settles, signals = self.settling.settles.all(), self.bank.records.signals
        if settles and not self.under_feedback.any():
            return True
        if not self.settling.predictors:  # the log is too short to tell
            return False
        model, every = models.model_set(Memory.of(structure, signals), signals), structure.every
        decay = -np.log(max(spectral_radius(model.center[:, : model.n]), 1e-9)) / every
        shown = 0.0 if self.settling.overruled else max(self._decay, 0.0)
        if not settles and decay > 2 * shown + 10 / self.bank.records.longest:
            return False
        if not self.under_feedback.any():
            return True
        p, m, _ = signals.sizes
        samples = len(self._response) if settles else min(len(self._response), structure.span)
        expected = self._response[every - 1 : samples : every, :, :m]
        response = central_response(model, len(expected))[1:, :p, :m]
        error = response * signals.scale[p : p + m] / signals.scale[:p, None] - expected
        error, expected = error[..., self.under_feedback], expected[..., self.under_feedback]
        return bool(np.linalg.norm(error) < _DISAGREEMENT * np.linalg.norm(expected))

    @cached_property
    def _decay(self) -> float:
        return min((each.decay for each in self.settling.predictors), default=0.0)

    @cached_property
    def _response(self) -> Array:
        longest = min(_MAX_RESPONSE, self.bank.records.longest / 4)
        samples = int(max(10, 2 / max(abs(self._decay), 2 / longest)))
        return np.stack([each.step_response(samples) for each in self.settling.predictors], axis=1)


def bounded(
    fit: Fit, signals: Signals, noise: Array, smallest: Array, K: Array | None = None
) -> Candidate:
    """Bound the models of a fit within `noise`, and choose their gain unless it is given."""
    models = bound.consistent(fit, noise)
    if K is None:
        return Candidate(fit, smallest, models, _share(fit, models, signals, _WEIGHTS))
    model = models.model_set(Memory.of(fit.structure, signals), signals)
    share = with_feedback(model, signals, injections(fit, models), [K])
    return Candidate(fit, smallest, models, share)


def sketched(fit: Fit, signals: Signals, noise: Array, smallest: Array) -> Candidate:
    """Return a candidate whose set is only a guess, for ranking inputs-only structures."""
    models = bound.sketch(fit, noise)
    return Candidate(fit, smallest, models, _share(fit, models, signals, ()), is_sketch=True)


def _share(
    fit: Fit, models: Coefficients, signals: Signals, weights: tuple[float, ...]
) -> Share | None:
    injected = injections(fit, models)
    if not fit.structure.output_terms:
        return without_feedback(injected)
    model = models.model_set(Memory.of(fit.structure, signals), signals)
    return with_feedback(model, signals, injected, lqr_gains(model, signals, weights))
