"""Views of an `OutputController` in the terms of its model, for programs that build on them."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.outputs.planner import OutputPlanner
from tzddpc.maths.control.states.problem.definition import Definition
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits, as_limits

_SHARED = ("horizon", "rate", "disturbances", "recover", "deadline", "solver", "offset_free")
_CORES: WeakKeyDictionary[OutputPlanner, TZDDPC] = WeakKeyDictionary()


class CoefficientBand(NamedTuple):
    """A model's coefficients in the log's units: y is center z ± (noise + radius |axes z|)."""

    center: Array
    axes: Array
    radius: Array
    noise: Array

    def distance(self, memory: Array, y: Array) -> float:
        """Return how far the worst output is from its centre, over its half-width."""
        z = np.append(memory[: len(self.axes) - 1], 1.0)
        radius = self.noise + self.radius @ np.abs(self.axes @ z)
        return float(np.max(np.abs(y - self.center @ z) / radius))


class ModelViews:
    """No step uses any of these."""

    planner: OutputPlanner

    @classmethod
    def around(cls, model: OutputModel, core: TZDDPC) -> Self:
        """Return the controller with the limits, the cost and the options of this `core`."""
        arguments: dict[str, Any] = on_outputs(core.definition, model)
        arguments["reference"] = core.schedule[:, : len(model.tube)]
        return cls(model, **arguments)  # type: ignore[call-arg]

    @property
    def core(self) -> TZDDPC:
        """A `TZDDPC` with the same settings on `model.set`, built when it is first asked for."""
        if self.planner in _CORES:
            return _CORES[self.planner]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"A \+ B K is unstable")  # for an offset that follows
            model = self.planner.design.model
            settings = self.planner.design.settings
            extra = model.set.n - len(model.tube)
            cost = settings.cost
            rows = self.planner.outputs
            reference = np.pad(cost.reference, (0, extra))
            _CORES[self.planner] = TZDDPC(
                model.set,
                model.K,
                Limits(rows.lower, rows.upper, np.pad(rows.matrix, ((0, 0), (0, extra)))),
                self.planner.inputs,
                Cost(np.pad(cost.Q, (0, extra)), cost.R, cost.input_l1, reference, cost.rate),
                terminal=not model.structure.drift,
                feedforward=settings.feedforward,
                **{name: getattr(settings, name) for name in _SHARED},
            )
        return _CORES[self.planner]

    @property
    def update(self) -> tuple[Array, Array]:
        """The next memory is this matrix times [y; memory; u; d], plus this vector."""
        memory = self.planner.design.model.memory
        return memory.rows, memory.offset

    @property
    def rest(self) -> tuple[Array, Array]:
        """At rest, the memory is this matrix times [y; u; d], plus this vector."""
        model = self.planner.design.model
        return model.memory.at_rest(model.signals)

    @property
    def rest_input(self) -> tuple[Array, Array]:
        """At rest, the central model's u is this matrix times [y; d], plus this vector."""
        design = self.planner.design
        signals = self.planner.design.model.signals
        inputs = np.s_[design.dynamics.p : design.dynamics.p + design.dynamics.m]
        rows = signals.scale[inputs, None] * design.observer.input_at_rest
        matrix = rows[:, :-1] / np.delete(signals.scale, inputs)
        return matrix, signals.mean[inputs] + rows[:, -1] - matrix @ np.delete(signals.mean, inputs)

    @property
    def band(self) -> CoefficientBand:
        """Where the outputs can be, given the memory and the log's offset."""
        model = self.planner.design.model
        weights = model.coefficients
        p = len(model.tube)
        scale = model.signals.scale[:p, None]
        center = scale * weights.center
        center[:, -1] += model.signals.mean[:p]
        return CoefficientBand(center, weights.axes, scale * weights.radius, model.noise_bound)


def on_outputs(given: Definition, model: OutputModel) -> dict[str, Any]:
    """Return the arguments of an `OutputController`, from those of a `TZDDPC` on `model.set`."""
    p = len(model.tube)
    cost = given.cost
    rows = as_limits(given.states, "states", given.model.n)
    assert isinstance(cost, Cost)
    return {
        "outputs": Limits(rows.lower, rows.upper, rows.matrix[:, :p]),
        "inputs": given.inputs,
        "cost": Cost(cost.Q[:p, :p], cost.R, cost.input_l1, cost.reference[:p], cost.rate),
        **{name: getattr(given, name) for name in _SHARED},
    }
