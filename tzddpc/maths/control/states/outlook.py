"""What lies ahead of a step of a controller of the state."""

from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.running import Plan
from tzddpc.maths.control.step import Sets
from tzddpc.maths.tube.tube import Tube


class TubeOutlook(NamedTuple):
    """A plan from the measured `state`, of which the first n entries are the plant's."""

    tube: Tube
    n: int
    state: Array
    plan: Plan
    terminal: bool
    truncated: bool

    def nominal(self) -> tuple[Array, Array, Array | None]:
        path, size = self.plan.path.copy(), len(self.state)
        return path[:-1, : self.n], path[:-2, size:], path[-1, : self.n] if self.terminal else None

    def sets(self) -> tuple[Sets, Sets]:
        tube, path, size = self.tube, self.plan.path, len(self.state)
        states, inputs, bound = path[:-1, :size], path[:-2, size:], None
        if self.truncated and tube.k0 is not None:
            bound = tube.old_injections(states[0], self.state - states[0], len(inputs))
        whole = tube.sets(self.state, states, inputs, bound)
        moves = (
            tube.loop.K @ (each - x) + u for each, x, u in zip(whole, states, inputs, strict=False)
        )
        if size == self.n:
            return whole, tuple(moves)
        return tuple(np.eye(self.n, size) @ each for each in whole), tuple(moves)
