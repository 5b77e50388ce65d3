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
        self.program = program
        self._all = np.ones(len(program.H), dtype=bool)
        self._form = SparseForm(program, self._all)
        # The linear program is kept for as long as the same rows are soft.
        self._linear: LinearProgram | None = None
        self._soft = self._all

    def feasible(self, theta: Array) -> bool:
        """Say whether a plan exists."""
        solution = self.solve(theta, hard=~self._all, soft=self._all)
        if solution is None:
            raise SolverError("the relaxed problem is infeasible")
        return bool(solution[0][-1] <= _MET)

    def solve(self, theta: Array, hard: Array, soft: Array) -> tuple[Array, Array] | None:
        """Return the variables with the excess last, and the multipliers of the rows; or None if
        the hard rows cannot hold."""
        form = self._form
        rows = slice(form.equalities, form.equalities + len(hard))
        _, upper = form.vectors(theta, self.program.room(theta) - self.program.backoff)
        if not np.abs(upper).max() < _LARGEST:
            raise SolverError("the state is too far from the limits to compute with")
        lower = np.full(len(upper), -np.inf)
        lower[: form.equalities] = upper[: form.equalities]
        upper[rows][~(hard | soft)] = np.inf

        size = form.matrix.shape[1]
        if self._linear is not None and np.array_equal(self._soft, soft):
            self._linear.set_row_bounds(lower, upper)
        else:
            excess = np.zeros((len(upper), 1))
            excess[rows][soft] = -1.0
            self._linear = LinearProgram(
                np.append(np.full(size, -np.inf), 0.0), np.full(size + 1, np.inf)
            )
            self._linear.add_rows(sparse.hstack([form.matrix, excess]), lower, upper)
            self._soft = soft.copy()
        if (solution := self._linear.minimize(np.append(np.zeros(size), 1.0))) is None:
            return None
        x, multipliers = solution
        return x, -multipliers[rows]

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts cold: a solver's own workspace cannot be copied."""
        return vars(self) | {"_linear": None}
