"""Every solver's answer is checked against the exact constraints before it is used."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import TAIL, Program
from tzddpc.maths.tube.system import STATE

_MAX_DENSE = 150_000


class Checked(NamedTuple):
    """A plan that keeps the constraints: [v; θ], its cost, and what the next step needs.

    Few callers read the cost, so it is worked out on demand.
    """

    point: Array
    cost: Callable[[], float]
    u: Array
    nominal_input: Array
    next_nominal: Array


class Checker:
    """Rolls the dynamics out from the decisions v, and takes the true absolute values.

    So neither a solver's tolerance nor its auxiliary variables enter the guarantee.
    """

    def __init__(self, program: Program) -> None:
        signals, K = program.signals, program.design.tube.loop.K
        applied = signals.inputs[0] + K @ signals.centers[0]
        S, weights, linear = program.exact
        maps = [S, program.H, program.C, applied, signals.inputs[0], signals.states[1]]
        ends = [0, *accumulate(map(len, maps))]
        self._absolute, self._rows, self._residual, self._applied, self._input, self._next = map(
            slice, ends, ends[1:]
        )
        self._linear = linear if linear.any() else None
        self._outputs: Any = np.concatenate(maps)
        self._weights: Any = weights
        self._lift: Array | None = signals.lift
        if weights.size + len(weights) ** 2 / 4 > _MAX_DENSE:
            self._outputs, self._weights = sparse.csr_array(self._outputs), _sparse_if_thin(weights)
        else:
            self._outputs, self._lift = self._outputs @ signals.lift, None
        self._cost_unit, self._onto = program.cost_unit, _onto_equalities(program)

    def __call__(self, v: Array, theta: Array, room: Array) -> Checked | None:
        """Return the plan, or None if it breaks a constraint or is not finite."""
        point = np.concatenate((v, theta))
        if self._onto is not None:
            point[: len(v)] -= self._onto.dot(point)
        outputs = self._outputs.dot(point if self._lift is None else self._lift.dot(point))
        sizes = np.abs(outputs[self._absolute])
        if np.count_nonzero(self._weights.dot(sizes) + outputs[self._rows] <= room) < len(room):
            return None
        cost = partial(_cost, outputs, self._residual, sizes, self._linear, self._cost_unit)
        return Checked(
            point, cost, outputs[self._applied], outputs[self._input], outputs[self._next]
        )


def _cost(outputs: Array, rows: slice, sizes: Array, linear: Array | None, unit: float) -> float:
    residual = outputs[rows]
    return unit * float(residual.dot(residual) + (0.0 if linear is None else linear.dot(sizes)))


def _onto_equalities(program: Program) -> Array | None:
    """Return the map from [v; θ] to the least change of v that meets the inputs' equalities.

    A solver meets them only to its tolerance. The guard would then move the input, and the plan
    that was checked would not be the one that is applied.
    """
    rows, system = program.rows, program.design.system
    sides = system.sides
    pinned = (sides.flat & (sides.sign > 0) & (system.kind[sides.row] != STATE))[rows.side] & (
        rows.kind != TAIL
    )
    if not pinned.any():
        return None
    H, side = program.H[pinned] @ program.signals.lift, rows.side[pinned]
    H[:, -1] += system.half_width[sides.row[side]] / sides.unit[side]
    return np.linalg.pinv(H[:, : program.signals.free], 1e-7) @ H


def _sparse_if_thin(matrix: Array) -> Any:
    return sparse.csr_array(matrix) if np.count_nonzero(matrix) < matrix.size / 5 else matrix
