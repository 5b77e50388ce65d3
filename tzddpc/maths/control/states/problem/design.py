"""A controller's definition, turned into the terms of its optimisation problem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.definition import Definition
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.sets.limits import enclosing, is_bounded
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.tube.system import System
from tzddpc.maths.tube.terminal import shift
from tzddpc.maths.tube.tube import Tube

_ONE = np.ones(1)
_NO_SHIFT = 1e-6  # of a unit: not worth a decision


@dataclass(frozen=True, eq=False)
class Design:
    """A tube on the whole state, its limits, and the nominal model [A B offset] that it follows.

    Variants spare the usual step their cost. `first` is for a step before which no input is
    known, so that its change is free. `preview` has a set-point for each step ahead. `guards` has
    a wanted input in place of the set-point. `loaded` lets a plan end where a constant load would
    hold the plant, which needs more decisions.
    """

    definition: Definition
    system: System
    tube: Tube
    nominal: Array
    first: bool = False
    preview: bool = False
    guards: bool = False
    loaded: bool = False

    @classmethod
    def of(cls, definition: Definition, system: System | None = None) -> Design:
        """Build the design; `system` is the definition's own, if that is at hand."""
        system = system or definition.system()
        model = system.model
        n = definition.model.n
        given = definition.nominal.columns
        nominal = model.columns(offset=True)[0]
        nominal[:n, :-1] = given[:, :-1] @ system.into
        nominal[:n, -1] = given[:, -1]

        # Off the centre, the error is driven by the plan. What drives it at the data's mean is not.
        mean = definition.model.data_range[0] @ system.into
        drift = model.offset + model.noise.center - nominal[:, -1]
        drift += (model.center - nominal[:, :-1]) @ mean

        loop = ClosedLoop.of(model, system.gain(definition.K, definition.feedforward))
        states, inputs = (None, None) if definition.k0 is None else _extent(definition, system)
        tube = Tube(model, loop, states, inputs, definition.k0, drift)
        return cls(definition, system, tube, nominal)

    @property
    def horizon(self) -> int:
        """The number N of steps in a plan."""
        return self.definition.horizon

    @property
    def terminal(self) -> bool:
        """Whether a plan ends in a terminal set."""
        return self.definition.terminal

    @property
    def first_state(self) -> int:
        """The first step whose state is constrained and costed; N steps are."""
        return 1 if self.definition.indexing == "standard" else 0

    @cached_property
    def expects(self) -> bool:
        """Whether the cost is that of the path expected if d and the load hold their values."""
        return self.definition.offset_free or self.definition.model.q > 0

    @property
    def restarts(self) -> bool:
        """Whether x̄ starts anew at each measurement. In the paper it runs on its own."""
        return self.expects or self.definition.method == "zpc"

    @cached_property
    def error_normals(self) -> Array:
        """The rows of the limits as they see the error."""
        return self.system.on_error(self.tube.loop.K)

    @cached_property
    def mismatch(self) -> Array:
        """[M d] of the error centre's recursion c⁺ = F c + M [x̄; ū] + d."""
        model = self.tube.model
        return np.column_stack([model.center, model.offset + model.noise.center]) - self.nominal

    def drift(self, state: Array, load: Array) -> Array:
        """Return what moves the whole state each step, if the load and d hold their values."""
        drift = np.zeros(len(state))
        d = self.system.d
        drift[: len(load)] = load
        drift[d] = state[d] - self.tube.model.offset[d]
        return drift

    @cached_property
    def loads(self) -> tuple[Array, Array]:
        """The generators of the noise whose share ξ a plan chooses, and their `shift`.

        They are those that shift it most, and at most two for each state.
        """
        size = self.system.size
        if not (self.loaded and self.terminal and len(self.system.sides.row)):
            return np.zeros(0, int), np.zeros((size, 0))
        shifts = shift(self.tube, self.horizon)
        effect = np.abs(shifts / self.system.unit[:size, None]).max(axis=0)
        largest = np.argsort(-effect, kind="stable")[: 2 * size]
        chosen = np.sort(largest[effect[largest] > _NO_SHIFT])
        return chosen, shifts[:, chosen]

    @property
    def tracked(self) -> slice:
        """The entries of z that a set-point, or a wanted input, is for."""
        return self.system.u if self.guards else slice(self.definition.model.n)

    @property
    def looks_ahead(self) -> bool:
        """Whether any future state is constrained. With the paper's indexing at N = 1, none is."""
        return self.terminal or self.horizon + self.first_state > 1

    def parameters(self, nominal: Array, error: Array, load: Array, references: Array) -> Array:
        """Return θ for x̄_0, e_0, the estimated load, and the set-points from now on, (k, n).

        If the design `guards`, the wanted input stands in for those, (1, m).
        """
        if self.preview:
            steps = np.minimum(np.arange(self.horizon), len(references) - 1)  # the last one holds
            reference = references[steps].ravel()
        else:
            reference = references[0]
        if self.expects:
            drift = self.drift(nominal + error, load)
            theta = np.concatenate((nominal, error, drift, reference, _ONE))
        else:
            theta = np.concatenate((nominal, error, reference, _ONE))
        return theta if self._origin is None else theta - self._origin

    @cached_property
    def _origin(self) -> Array | None:
        """θ holds states and set-points about the origin, if that is not zero."""
        origin = self.system.origin
        size = self.system.size
        differences = np.zeros(2 * size if self.expects else size)  # the error, and any drift
        references = [origin[self.tracked]] * (self.horizon if self.preview else 1)
        whole = np.concatenate([origin[:size], differences, *references, [0]])
        return whole if whole.any() else None

    @property
    def noise_sources(self) -> str:
        """What `noise_radius` comes from, in words."""
        return "noise and the range of d," if self.definition.model.q else "noise"

    def noise_radius(self, side: int, steps: int) -> float:
        """Return the tube's radius towards one bound if the central model were exact."""
        ahead = self.error_normals[self.system.sides.row[side]] @ self.tube.loop.powers(steps)
        return float(np.abs(ahead @ self.tube.model.noise.generators).sum())


def _extent(definition: Definition, system: System) -> tuple[Zonotope, Zonotope]:
    """Return zonotopes that hold the whole state and the input, for the tail of k0."""
    if not (is_bounded(system.states) and is_bounded(system.inputs)):
        raise InputError(
            "k0 bounds old disturbances by the limits, so every state and input needs both of "
            "its bounds: give them, or leave k0 out"
        )
    states = enclosing(definition.states)
    memory = slice(definition.model.n, system.size)
    if memory.start < memory.stop:
        states = states.product(Zonotope.from_bounds(*(each[memory] for each in system.hull)))
    return states, enclosing(definition.inputs)
