"""From a basis to a set of models, with its gain and its tube."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tzddpc.errors import RankError
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.bound import Bounds, fixed_set
from tzddpc.maths.identify.drift import following_set
from tzddpc.maths.identify.gain import best_gain, lqr_gains
from tzddpc.maths.identify.loop_tube import FollowingLoop, LoopTube
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.regression import Regression
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.structure import Memory, Structure

BETTER = (
    "Record a longer log in which each input takes large, independent random steps, some of them "
    "held for as long as the plant takes to respond."
)


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model, with the regression and the bounds that it was made from.

    Attributes
    ----------
    tubes : (p + m, 2) array or None
        The normalised half-widths of [y; u] at the mean, and in use: further out and in motion.
        None if no gain keeps the tube bounded. They are of one step for an inputs-only model whose
        offset follows the plant.
    crowding : float
        One figure for the tube, by which models with output terms are compared.
    """

    model: OutputModel
    regression: Regression
    bounds: Bounds
    tubes: Array | None
    crowding: float

    @classmethod
    def of(cls, regression: Regression, structure: Structure, fixed: Settings) -> FittedModel:
        """Bound the models on all the rows of a regression."""
        regression = replace(regression, most=None)
        signals = regression.records.signals
        Memory.of(structure, signals)  # refuses a memory that is too large, before any fit
        basis = structure.basis(len(signals.inputs))
        if structure.drift:
            bounds = following_set(regression, basis, structure.following, fixed)
        else:
            bounds = fixed_set(regression, basis, fixed)
        if bounds is None:
            raise RankError(f"the log does not determine a model's unknowns. {BETTER}")
        return cls._around(bounds, regression, structure, fixed)

    @classmethod
    def _around(
        cls, bounds: Bounds, regression: Regression, structure: Structure, fixed: Settings
    ) -> FittedModel:
        """Find the gain and the tube of models that are bounded."""
        signals = regression.records.signals
        p, m, _ = signals.sizes
        memory = Memory.of(structure, signals)
        size = bounds.models.model_set(memory, signals, structure.following).n
        K = np.zeros((m, size)) if fixed.K is None else fixed.K.copy()
        widths = np.full(p + m, np.inf)
        tubes = None
        crowding = np.inf
        if structure.drift and not structure.output_terms:  # it needs no feedback to stay bounded
            tubes = np.pad(bounds.bands, ((0, m), (0, 0)))
            # Without feedback y − θ φ = b⁺ + (1 − λ) ε, and b is taken to stay within wander + W.
            widths = np.pad(bounds.wander + (2 - structure.following) * bounds.models.noise, (0, m))
        elif (loop := _under_feedback(bounds, regression, structure, fixed)) is not None:
            K[:, : loop.K.shape[1]] = loop.K
            tubes = loop.tubes
            crowding = loop.crowding
            widths = tubes[:, 0]
        widths = widths * signals.scale[: p + m]
        model = OutputModel(
            signals,
            structure,
            bounds.models,
            K,
            tube=widths[:p],
            input_tube=widths[p:],
            warm_up=_warm_up(structure, regression),
            wander=bounds.wander * signals.scale[:p],
        )
        return cls(model, regression, bounds, tubes, crowding)

    @property
    def is_too_wide(self) -> bool:
        """Whether no feedback can hold the plant within the data's range."""
        return self.tubes is None or bool(self.tubes[:, 0].max() >= 1)

    def widened(self, noise: Array, fixed: Settings) -> FittedModel:
        """Return the same with a larger noise bound, normalised."""
        structure = self.model.structure
        bounds = self.bounds
        if structure.drift:
            bands = bounds.bands + (noise - bounds.models.noise)[:, None]
            bounds = bounds._replace(models=replace(bounds.models, noise=noise), bands=bands)
            wider = self._around(bounds, self.regression, structure, fixed)
        else:
            wider = self.of(self.regression, structure, replace(fixed, noise=noise))
        return wider.with_spread(self.model.spread)

    def with_spread(self, spread: Array | None) -> FittedModel:
        """Return the same with these half-widths of its responses."""
        return replace(self, model=replace(self.model, spread=spread))

    def left_open(self, outputs: Array) -> FittedModel:
        """Return the same model with output terms, with no settled gain stated for these."""
        spread = np.where(outputs, np.inf, 0.0)[None, :, None]
        before = self.model.spread
        if before is None:
            before = np.zeros(len(self.model.structure.delay))
        return self.with_spread(np.maximum(spread, before))


@np.errstate(over="ignore", invalid="ignore")  # the powers of a loop that is stable only just
def _under_feedback(
    bounds: Bounds, regression: Regression, structure: Structure, fixed: Settings
) -> LoopTube | None:
    """Return the best gain on [y; memory], or the given one; None unless its tube is bounded."""
    signals = regression.records.signals
    p, m, _ = signals.sizes
    plain = bounds.models.model_set(Memory.of(structure, signals), signals)
    if fixed.K is not None:
        gains = [fixed.K[:, : plain.n]]
    elif structure.output_terms:
        gains = [*lqr_gains(plain, signals)]
    else:
        gains = [np.zeros((m, plain.n))]
    if structure.drift:
        return FollowingLoop(plain, signals, structure.following, bounds).best(gains)
    if not structure.output_terms and not gains[0].any():
        return LoopTube(gains[0], np.pad(bounds.bands, ((0, m), (0, 0))), loaded=np.zeros(p))
    found = best_gain(plain, signals, bounds.bands, gains)
    return None if found is None else LoopTube(*found, loaded=np.zeros(p))


def _warm_up(structure: Structure, regression: Regression) -> int:
    """Fitting the start takes less time than letting it fade, and a short log has little."""
    unknowns = structure.filters + structure.output_terms + 1
    least = max(structure.delay) + structure.every * unknowns
    return max(min(structure.span, regression.records.longest // 2), least)
