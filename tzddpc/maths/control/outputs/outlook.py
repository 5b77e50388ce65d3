"""What lies ahead of a step, in the log's units. It is worked out when it is asked for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.design import OutputDesign
from tzddpc.maths.control.outputs.problem import Problem
from tzddpc.maths.control.outputs.tube.slow import extent
from tzddpc.maths.control.step import Sets
from tzddpc.maths.sets.zonotope import Zonotope


class PlanOutlook(NamedTuple):
    """A plan's `moves`, from what is `known`, [z; error], and the `gap` of b and d."""

    design: OutputDesign
    moves: Array
    known: Array
    gap: Array
    terminal: bool

    def nominal(self) -> tuple[Array, Array, Array | None]:
        tube = self.design.signals
        dynamics = self.design.dynamics
        w = np.append(self.moves, self.known)
        p = dynamics.p
        path = self._in_units(tube.loop.rows @ tube.path @ w)
        steady = self._in_units(tube.settled[: len(tube.loop.rows)] @ w)[:p]
        return path[:, :p], path[:-1, p:], steady if self.terminal else None

    def sets(self) -> tuple[Sets, Sets]:
        tube = self.design.signals
        p = self.design.dynamics.p
        w = np.append(self.moves, self.known)
        steps = np.s_[: tube.horizon + 1]
        up, down = extent(tube.slow[:, steps], self.gap)
        middle = self._in_units(tube.value[steps] @ w + (up - down) / 2)
        half = np.abs(up + down) / 2 + tube.radius[steps] @ (tube.spread @ np.abs(tube.terms @ w))
        half *= self.design.model.signals.scale[: half.shape[1]]
        pairs = list(zip(middle, half, strict=True))
        return (
            tuple(Zonotope(c[:p], np.diag(r[:p])) for c, r in pairs),
            tuple(Zonotope(c[p:], np.diag(r[p:])) for c, r in pairs[:-1]),
        )

    def _in_units(self, values: Array) -> Array:
        signals = self.design.model.signals
        count = values.shape[-1]
        return signals.mean[:count] + signals.scale[:count] * values


def optimal_value(problem: Problem, unit: float, x: Array, theta: Array) -> float:
    """Return the cost of an answer to a problem."""
    errors = problem.cost @ np.append(x, theta)
    return unit * float(errors @ errors + 2 * problem.linear @ x)
