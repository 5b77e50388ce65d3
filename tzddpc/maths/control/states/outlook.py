"""What lies ahead of a step of a controller of the state."""

from dataclasses import dataclass

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.running import Plan
from tzddpc.maths.control.step import Sets
from tzddpc.maths.tube.tube import Tube


@dataclass(slots=True, eq=False)
class TubeOutlook:
    """A plan from the measured `state`, of which the first n entries are the plant's.

    `terminal` says that it ends round a steady state. A plan `is_new` if it was solved for at this
    step, and so under the bound that k0 puts on old disturbances.
    """

    tube: Tube
    n: int
    state: Array
    plan: Plan
    terminal: bool
    is_new: bool

    def nominal(self) -> tuple[Array, Array, Array | None]:
        path = self.plan.path.copy()
        states = path[:-1, : self.n]
        inputs = path[:-2, len(self.state) :]
        steady = path[-1, : self.n] if self.terminal else None
        return states, inputs, steady

    def sets(self) -> tuple[Sets, Sets]:
        tube = self.tube
        size = len(self.state)
        states = self.plan.path[:-1, :size]
        inputs = self.plan.path[:-2, size:]
        bound = None
        if self.is_new and tube.k0 is not None:
            bound = tube.old_injections(states[0], self.state - states[0], len(inputs))
        state_sets = tube.sets(self.state, states, inputs, bound)
        input_sets = tuple(
            tube.loop.K @ (each - x) + u
            for each, x, u in zip(state_sets, states, inputs, strict=False)
        )
        if size > self.n:  # the memory is of no concern to the user
            state_sets = tuple(np.eye(self.n, size) @ each for each in state_sets)
        return state_sets, input_sets
