"""Whether a plan exists, settled by linear programming and not by a solver's word."""

from typing import Any

import numpy as np
from scipy import sparse

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.solvers.sparse import SparseForm
from tzddpc.maths.lp import LinearProgram

_MET = 1e-10
_LARGEST = 1e15  # HiGHS takes much more for infinity


class Relaxation:
    """Minimises how far some rows are broken, while others hold and the rest are ignored."""

    def __init__(self, program: Program) -> None:
        self.program, self._all = program, np.ones(len(program.H), dtype=bool)
        self._form = SparseForm(program, self._all)
        self._warm: tuple[bytes, LinearProgram] | None = None

    def feasible(self, theta: Array) -> bool:
        """Say whether a plan exists."""
        solution = self.solve(theta, ~self._all, self._all)
        if solution is None:
            raise SolverError("the relaxed problem is infeasible")
        return bool(solution[0][-1] <= _MET)

    def solve(self, theta: Array, hard: Array, soft: Array) -> tuple[Array, Array] | None:
        """Return the variables with the excess last, and the multipliers of the rows."""
        program, form = self.program, self._form
        room = program.room(theta) - program.backoff
        upper, rows = (
            form.vectors(theta, room)[1],
            slice(form.equalities, form.equalities + len(hard)),
        )
        if not np.abs(upper).max() < _LARGEST:
            raise SolverError("the state is too far from the limits to compute with")
        lower = np.full(len(upper), -np.inf)
        lower[: form.equalities] = upper[: form.equalities]
        upper[rows][~(hard | soft)] = np.inf
        size = form.matrix.shape[1]
        if self._warm is None or self._warm[0] != soft.tobytes():
            excess = np.zeros((len(upper), 1))
            excess[rows, 0] = -1.0 * soft
            linear = LinearProgram(
                np.append(np.full(size, -np.inf), 0.0), np.full(size + 1, np.inf)
            )
            linear.add_rows(sparse.hstack([form.matrix, excess]), lower, upper)
            self._warm = soft.tobytes(), linear
        else:
            self._warm[1].set_row_bounds(lower, upper)
        solution = self._warm[1].minimize(np.append(np.zeros(size), 1.0))
        return solution and (solution[0], -solution[1][rows])

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts cold: a solver's own workspace cannot be copied."""
        return vars(self) | {"_warm": None}
