"""Every solver's answer is checked against the exact constraints before it is used."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import sparse

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import TAIL, Program
from tzddpc.maths.tube.system import STATE

_MAX_DENSE = 150_000  # entries, beyond which sparse products are quicker


@dataclass(slots=True, eq=False)
class Checked:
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
        signals = program.signals
        exact = program.exact
        applied = signals.inputs[0] + program.design.tube.loop.K @ signals.centers[0]

        # One product with the point gives all of these, and a slice picks each.
        maps = [exact.S, program.H, program.C, applied, signals.inputs[0], signals.states[1]]
        ends = [0, *accumulate(map(len, maps))]
        self._absolute, self._rows, self._residual, self._applied, self._input, self._next = map(
            slice, ends, ends[1:]
        )
        self._outputs: Any
        self._weights: Any
        self._lift: Array | None
        if exact.weights.size + len(exact.weights) ** 2 / 4 > _MAX_DENSE:
            self._outputs = sparse.csr_array(np.concatenate(maps))
            self._weights = _sparse_if_thin(exact.weights)
            self._lift = signals.lift
        else:
            self._outputs = np.concatenate(maps) @ signals.lift
            self._weights = exact.weights
            self._lift = None
        self._linear = exact.linear if exact.linear.any() else None
        self._cost_unit = program.cost_unit
        self._onto = _onto_equalities(program)

    def __call__(self, v: Array, theta: Array, room: Array) -> Checked | None:
        """Return the plan, or None if it breaks a constraint or is not finite."""
        point = np.concatenate((v, theta))
        if self._onto is not None:
            point[: len(v)] -= self._onto.dot(point)
        outputs = self._outputs.dot(point if self._lift is None else self._lift.dot(point))
        sizes = np.abs(outputs[self._absolute])
        holds = self._weights.dot(sizes) + outputs[self._rows] <= room  # which no NaN does
        if np.count_nonzero(holds) < len(room):
            return None
        cost = partial(_cost, outputs, self._residual, sizes, self._linear, self._cost_unit)
        u = outputs[self._applied]
        nominal_input = outputs[self._input]
        next_nominal = outputs[self._next]
        return Checked(point, cost, u, nominal_input, next_nominal)


def _cost(outputs: Array, rows: slice, sizes: Array, linear: Array | None, unit: float) -> float:
    residual = outputs[rows]
    return unit * float(residual.dot(residual) + (0.0 if linear is None else linear.dot(sizes)))


def _onto_equalities(program: Program) -> Array | None:
    """Return the map from [v; θ] to the least change of v that meets the inputs' equalities.

    A solver meets them only to its tolerance. The guard would then move the input, and the plan
    that was checked would not be the one that is applied.
    """
    rows = program.rows
    system = program.design.system
    sides = system.sides
    is_input_equality = sides.flat & (sides.sign > 0) & (system.kind[sides.row] != STATE)
    pinned = is_input_equality[rows.side] & (rows.kind != TAIL)
    if not pinned.any():
        return None
    H = program.H[pinned] @ program.signals.lift
    side = rows.side[pinned]
    H[:, -1] += system.half_width[sides.row[side]] / sides.unit[side]
    return np.linalg.pinv(H[:, : program.signals.free], 1e-7) @ H


def _sparse_if_thin(matrix: Array) -> Any:
    return sparse.csr_array(matrix) if np.count_nonzero(matrix) < matrix.size / 5 else matrix
