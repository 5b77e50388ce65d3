"""A set of input-output models, as `identify` returns it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array, as_bounds, as_count, set_fields
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.format2 import after_warm_up
from tzddpc.maths.identify.predict import bands
from tzddpc.maths.identify.records import as_stretch
from tzddpc.maths.identify.response import filtered_response, steady_gains, step_response
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import Memory, Structure
from tzddpc.maths.model.model_set import ModelSet


class Predictions(NamedTuple):
    """Outputs and the bounds predicted for them, (T, p) each, at these samples of some data."""

    samples: Array
    measured: Array
    lower: Array
    upper: Array

    @property
    def excess(self) -> Array:
        """How far each output is outside its bounds; negative inside."""
        return np.maximum(self.lower - self.measured, self.measured - self.upper)

    @property
    def coverage(self) -> float:
        """The share of the samples at which every output is inside."""
        return float((self.excess <= 0).all(axis=1).mean())

    @property
    def band(self) -> Array:
        """The median half-width of each output."""
        return np.asarray(np.median(self.upper - self.lower, axis=0) / 2)


@dataclass(frozen=True, eq=False, repr=False)
class OutputModel:
    """The models y = θ φ + b + ε that fit a log, where φ are known filters of its signals.

    Get one from `identify`, and give it to an `OutputController`. Figures are in the log's units.

    Attributes
    ----------
    signals : Signals
        The names, units and ranges of the data.
    structure : Structure
        `every`, `pole`, `input_terms`, `output_terms`, `delay`, `modes`, `drift` and `following`.
    coefficients : Coefficients
    K : (m, n) array
        The gain on the state of `set`, with u = +K e.
    tube, input_tube : (p,) and (m,) arrays
        The half-widths of the settled tube at the steady state nearest to the data's mean, with
        the disturbances held at theirs. Where the offset follows the plant, it holds the offset's
        range too: under K for a model with output terms, and otherwise without feedback. A
        controller chooses its own gain, and may have a narrower one. They are infinite if no
        gain was found that keeps the tube bounded.
    warm_up : int
        The samples that it takes to know the memory, unless the plant is at rest.
    coverage : float or None
        The share of held-out steps inside their prediction: those of the validation log, before
        it widened the bound; or else those of the log's last 30%, from a fit to the rest.
    band : (p,) array or None
        The median half-width of those predictions.
    findings : tuple of str
        The verdict, in sentences.
    held_out : Predictions or None
        The first 2,000 of those predictions, for a plot. A controller's file does not keep them.
    wander : (p,) array
        Half the range of the offset over the log, with a margin; zero if the offset is fixed.
    spread : (any, p, m + q) array or None
        The half-widths of the step responses, and last of the gains, that the log leaves open.
        With None, they are those of the set.
    legacy : bool
        Whether it is from a file of format 2, and so predicts only after its warm-up.
    fallbacks : tuple of OutputModel
        What `slower` yields.
    """

    signals: Signals
    structure: Structure
    coefficients: Coefficients
    K: Array
    tube: Array
    input_tube: Array
    warm_up: int
    coverage: float | None = None
    band: Array | None = None
    findings: tuple[str, ...] = ()
    held_out: Predictions | None = None
    wander: Array = field(default_factory=lambda: np.zeros(0))
    spread: Array | None = None
    legacy: bool = False
    fallbacks: tuple[OutputModel, ...] = ()

    def __post_init__(self) -> None:
        p, m, q = self.signals.sizes
        shape = p, self.structure.regressors(self.signals.sizes) + 1
        if len(self.structure.delay) != m + q or self.coefficients.center.shape != shape:
            raise InputError("the model's signals, structure and coefficients differ in size")
        set_fields(
            self,
            K=as_array(self.K, "K", m, self.set.n),
            wander=as_array(self.wander if len(self.wander) else np.zeros(p), "wander", p),
            tube=as_bounds(self.tube, "tube", p, np.inf),
            input_tube=as_bounds(self.input_tube, "input_tube", m, np.inf),
            warm_up=as_count(self.warm_up, "warm_up"),
            band=None if self.band is None else as_array(self.band, "band", p),
        )

    def __repr__(self) -> str:
        return f"<OutputModel of {', '.join(self.signals.outputs)}: {self.structure}>"

    def slower(self) -> Iterator[OutputModel]:
        """Yield the same model with smaller and smaller λ, for limits that this one does not fit.

        Each has bounds of its own, which hold the log and any validation log. The last has a
        fixed offset, unless the log drifts. There are none if λ or K was given, or if the model
        was stored in format 3 or before.
        """
        for i, model in enumerate(self.fallbacks):
            yield replace(model, fallbacks=self.fallbacks[i + 1 :])

    @property
    def every(self) -> int:
        """The samples in one step of the controller."""
        return self.structure.every

    @property
    def warm_up_steps(self) -> int:
        """The steps of the controller that `warm_up` takes."""
        return math.ceil(self.warm_up / self.every)

    @property
    def inputs_only(self) -> bool:
        """Whether no output is among the regressors, so that every model in the set settles."""
        return not self.structure.output_terms

    @property
    def noise_bound(self) -> Array:
        """The half-width of ε at rest for each output, (p,)."""
        return self.coefficients.noise * self.signals.split(self.signals.scale).y

    @property
    def share(self) -> float:
        """The largest part of half its range in the data that an output's or input's tube takes."""
        widths = np.append(self.tube, self.input_tube)
        return float(np.max(widths / self.signals.scale[: len(widths)]))

    @cached_property
    def memory(self) -> Memory:
        """The filters and delays."""
        return Memory.of(self.structure, self.signals)

    @cached_property
    def set(self) -> ModelSet:
        """The same models on the state [y; memory], and then ψ and b if the offset follows."""
        return self.coefficients.model_set(self.memory, self.signals, self.structure.following)

    @cached_property
    def _plants(self) -> ModelSet:
        """The models with their offset held still, which is how a plant answers a step."""
        return self.coefficients.model_set(self.memory, self.signals)

    @cached_property
    def gains(self) -> tuple[Array, Array] | None:
        """The settled change of each output for a unit of each input and disturbance.

        Centres and half-widths, (p, m + q) each; None if the central model does not settle. A
        half-width is infinite if the log does not show that the output settles.
        """
        if self.inputs_only:
            center, radius = self._responses(0)
            return center[-1], radius[-1]
        gains = steady_gains(self._plants, len(self.tube))
        if gains is None or self.spread is None:
            return gains
        return gains[0], np.maximum(gains[1], self.spread[-1])

    def step_response(self, steps: int) -> tuple[Array, Array]:
        """Return bounds, (steps + 1, p, m + q) each, on the responses to unit steps."""
        steps = as_count(steps, "steps")
        if self.inputs_only:
            center, radius = (each[:-1] for each in self._responses(steps))
        else:
            center, radius = step_response(self._plants, len(self.tube), steps)
        return center - radius, center + radius

    def _responses(self, steps: int) -> tuple[Array, Array]:
        """Return the centres and half-widths of inputs-only responses, and last of the gains."""
        m = len(self.signals.inputs)
        models = self.coefficients
        units = self.signals.gain_units
        after = self.structure.basis(m).step_regressors(m, steps)
        center = filtered_response(models.center, after)
        if self.structure.drift:  # the radius then bounds one step's error, and not the response
            radius = 0 * center
        else:
            radius = models.radius @ np.abs(filtered_response(models.axes, after)) * units
        if self.spread is not None:
            # Steps beyond the stored ones get the wider of the last one's and the gain's.
            later = np.broadcast_to(self.spread[-2:].max(axis=0), center.shape)
            on_the_way = np.concatenate([self.spread[:-1], later])[: steps + 1]
            radius = np.maximum(radius, np.concatenate([on_the_way, self.spread[-1:]]))
        return center * units, radius

    def predict(
        self, y: ArrayLike, u: ArrayLike, d: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Return lower and upper bounds, (T, p) each, on where y[t] should be from the rows before.

        They are NaN for each t that is no multiple of `every`. The first are wider, while the
        outputs show how the plant started.
        """
        return self.predict_stretch(as_stretch(y, u, d, self.signals.sizes))

    def predict_stretch(self, stretch: Trajectory, phase: int = 0) -> tuple[Array, Array]:
        """Do the work of `predict` on one of a log's trajectories, with steps from `phase` on."""
        times = np.arange(phase, len(stretch.x), self.every)
        p = len(self.tube)
        predict = after_warm_up if self.legacy else bands
        center, radius = predict(self, stretch, times)
        bounds = np.full((2, *stretch.x.shape), np.nan)
        bounds[:, times] = center - radius, center + radius
        lower, upper = self.signals.mean[:p] + self.signals.scale[:p] * bounds
        return lower, upper
