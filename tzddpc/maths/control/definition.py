"""What defines a controller, in the user's own terms."""

from dataclasses import dataclass

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope


@dataclass(frozen=True, eq=False)
class Definition:
    """The arguments of `TZDDPC`, with each default filled in. Storage builds on these alone."""

    model: ModelSet
    K: Array
    states: Zonotope
    inputs: Zonotope
    cost: Cost | Loss
    horizon: int
    indexing: str
    k0: int | None
    formulation: str
    terminal: bool
    solver: str | None
    nominal: Plant
    deadline: float | None
