"""What defines a controller, in the user's own terms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_count, as_flag, as_number, check_choice, set_fields
from tzddpc.maths.control.cost import Cost, Loss, check_cost
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.model_set import ModelSet, check_model
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.tube.system import System, as_rate


@dataclass(frozen=True, eq=False)
class Definition:
    """The arguments of `TZDDPC`, with each default filled in. Storage builds on these alone.

    `method` is "tzddpc", "zpc" or "minmax". Only the first has gains.
    `chosen` says that K was None.
    """

    method: str
    model: ModelSet
    K: Array
    feedforward: Array
    states: Zonotope | Limits
    inputs: Zonotope | Limits
    cost: Cost | Loss
    horizon: int
    nominal: Plant
    indexing: str = "standard"
    k0: int | None = None
    formulation: str = "compact"
    terminal: bool = False
    solver: str | None = None
    deadline: float | None = None
    rate: Array | None = None
    disturbances: Zonotope | Limits | None = None
    offset_free: bool = False
    recover: bool = False
    chosen: bool = False

    def __post_init__(self) -> None:
        check_cost(self.cost, self.model.n, self.model.m)
        check_choice(self.indexing, "indexing", ("standard", "paper"))
        check_choice(self.formulation, "formulation", ("compact", "explicit"))
        flags = ("terminal", "offset_free", "recover")
        set_fields(
            self,
            horizon=as_count(self.horizon, "horizon"),
            k0=None if self.k0 is None else as_count(self.k0, "k0"),
            deadline=None if self.deadline is None else as_number(self.deadline, "deadline"),
            rate=as_rate(self.rate, self.model.m),
            **{name: as_flag(getattr(self, name), name) for name in flags},
        )
        if self.deadline is not None and not (self.terminal and self.deadline > 0):
            raise InputError(
                "deadline is a positive number of seconds, and needs terminal=True for a plan to "
                "fall back on"
            )
        if self.offset_free and not isinstance(self.cost, Cost):
            raise InputError(
                "offset_free needs a set-point, and a cost that is a function has none: use a Cost"
            )

    def system(self) -> System:
        """Return the model with its memory and its limits."""
        return system_for(
            self.model, self.states, self.inputs, self.rate, self.disturbances, self.cost
        )


def system_for(
    model: ModelSet, states: Any, inputs: Any, rate: Any, disturbances: Any, cost: Any
) -> System:
    """Return the `System` of a controller with these arguments."""
    check_model(model)
    check_cost(cost, model.n, model.m)
    remembers = False  # the last input, which a weight on its change needs
    guess = None  # of where the plant will run
    if isinstance(cost, Cost):
        remembers = cost.rate is not None and bool(cost.rate.any())
        guess = cost.reference
    return System(model, states, inputs, rate, disturbances, remembers=remembers, guess=guess)
