"""From a basis to a set of models, with its gain and its tube."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tzddpc.errors import NoiseBoundError, RankError
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.bound import Fit
from tzddpc.maths.identify.drift import following_set
from tzddpc.maths.identify.gain import best_gain, lqr_gains
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.regression import Regression
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.structure import FOLLOWING, Memory, Structure

BETTER = (
    "Record a longer log in which each input takes large, independent random steps, some of them "
    "held for as long as the plant takes to respond."
)


@dataclass(frozen=True, eq=False)
class Learnt:
    """A model, and how it came about.

    Attributes
    ----------
    smallest : (p,) array
        The least noise bound that fits, normalised.
    tubes : (p + m, 2) array or None
        The normalised half-widths of [y; u] at the mean, and in use: further out and in motion.
        None if no gain keeps the tube bounded. If the offset follows, they are of one step.
    """

    model: OutputModel
    regression: Regression
    smallest: Array
    tubes: Array | None

    @classmethod
    def of(cls, regression: Regression, structure: Structure, fixed: Settings) -> Learnt:
        """Bound the models on all the rows of a regression."""
        regression, signals = replace(regression, most=None), regression.records.signals
        (p, m, _), memory = signals.sizes, Memory.of(structure, signals)
        basis, wander, noise = structure.basis(m), np.zeros(p), fixed.noise
        fit = None if structure.drift else Fit.of(regression, basis)
        if structure.drift and regression.determines(basis):
            models, smallest, moving, wander = following_set(regression, basis, noise, fixed.margin)
            _check(noise, smallest, regression)
            bands = np.column_stack([models.noise, moving])
        elif fit is not None:
            _check(noise, smallest := fit.smallest_bound(), regression)
            if noise is None:
                noise = smallest * (fixed.margin or fit.margin(smallest))
            bands = fit.bands(models := fit.consistent(noise))
        else:
            raise RankError(f"the log does not determine a model's unknowns. {BETTER}")
        both = models.model_set(memory, signals, structure.following)
        K: Array = np.zeros((m, both.n)) if fixed.K is None else fixed.K
        tubes: Array | None = np.pad(bands, ((0, m), (0, 0)))
        if structure.output_terms or (K.any() and not structure.drift):
            gains = lqr_gains(both, signals) if fixed.K is None else [K]
            K, tubes = best_gain(both, signals, bands, gains) or (K, None)
        widths = np.zeros(p + m) if tubes is None else tubes[:, 0].copy()
        if structure.drift:
            widths[:p] = _with_offset(models.noise, wander)
        widths *= signals.scale[: p + m]
        # Fitting the start takes less time than letting it fade, and a short log has little.
        unknowns = structure.filters + structure.output_terms + 1
        least = max(structure.delay) + structure.every * unknowns
        warm_up = max(min(structure.span, regression.records.longest // 2), least)
        parts = signals, structure, models, K, widths[:p], widths[p:], warm_up
        return cls(
            OutputModel(*parts, wander=wander * signals.scale[:p]), regression, smallest, tubes
        )

    @property
    def is_too_wide(self) -> bool:
        """Whether no feedback can hold the plant within the data's range."""
        return self.tubes is None or bool(self.tubes[:, 0].max() >= 1)

    def widened(self, noise: Array, fixed: Settings) -> Learnt:
        """Return the same with a larger noise bound, normalised."""
        model = self.model
        if not model.structure.drift:
            return Learnt.of(self.regression, model.structure, replace(fixed, noise=noise))
        assert self.tubes is not None
        added = np.pad(noise - model.coefficients.noise, (0, len(model.K)))
        tube = _with_offset(noise * model.signals.scale[: len(noise)], model.wander)
        model = replace(model, coefficients=replace(model.coefficients, noise=noise), tube=tube)
        return replace(self, model=model, tubes=self.tubes + added[:, None])


def _with_offset(noise: Array, wander: Array) -> Array:
    """Return the tube at rest, without feedback, of a model whose offset follows the plant.

    It is y − θ φ = b⁺ + (1 − λ) ε, where a controller takes b to stay within wander + W.
    """
    return wander + (2 - FOLLOWING) * noise


def _check(noise: Array | None, smallest: Array, regression: Regression) -> None:
    if noise is not None and (noise < smallest).any():
        signals = regression.records.signals
        least = signals.amounts(1.01 * smallest * signals.scale[: len(smallest)])
        raise NoiseBoundError(
            f"the data contradict the noise bound. The smallest that fits is {least}. Give a "
            "larger one, or have it estimated."
        )
