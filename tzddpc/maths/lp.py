"""Linear programs that are solved many times over, warm-started, by HiGHS."""

from typing import Any

import highspy
import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array

# Method, presolve and tolerance: warm and strict first, then cold and sturdier.
_ATTEMPTS = (("simplex", "off", 1e-10), ("simplex", "on", 1e-9), ("ipm", "on", 1e-8))
_STATUS = highspy.HighsModelStatus


class LinearProgram:
    """Minimise c·x over lower ≤ x ≤ upper and the rows added so far."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._configure(*_ATTEMPTS[0])
        self._columns = np.arange(len(lower), dtype=np.int32)
        self._highs.addVars(len(lower), lower, upper)

    def add_rows(self, matrix: Any, lower: Array, upper: Array) -> None:
        """Require lower ≤ matrix x ≤ upper."""
        if isinstance(matrix, np.ndarray):  # learning does without SciPy, which is slow to import
            rows, columns = np.nonzero(matrix)
            parts = np.searchsorted(rows, np.arange(len(lower) + 1)), columns, matrix[rows, columns]
        else:
            matrix = matrix.tocsr()
            parts = matrix.indptr, matrix.indices, matrix.data
        self._highs.addRows(len(lower), lower, upper, len(parts[2]), *parts)

    def minimize(self, cost: Array) -> tuple[Array, Array] | None:
        """Return the minimiser and the rows' multipliers, or None if there is no feasible x.

        A multiplier is positive at a lower bound and negative at an upper one.
        """
        status = self._run(cost, _STATUS.kOptimal, _STATUS.kInfeasible)
        if status == _STATUS.kInfeasible:
            return None
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def least(self, cost: Array) -> float:
        """Return the least cost of a program that is feasible; minus infinity if it has none."""
        endless = _STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible, _STATUS.kInfeasible
        if self._run(cost, _STATUS.kOptimal, *endless) != _STATUS.kOptimal:
            return -np.inf
        return float(self._highs.getObjectiveValue())

    def set_row_bounds(self, lower: Array, upper: Array) -> None:
        """Give every row new bounds."""
        rows = np.arange(len(lower), dtype=np.int32)
        if hasattr(self._highs, "changeRowsBounds"):
            self._highs.changeRowsBounds(len(rows), rows, lower, upper)
        else:  # an older highspy changes one at a time
            for bounds in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
                self._highs.changeRowBounds(*bounds)

    def _run(self, cost: Array, *accepted: Any) -> Any:
        self._highs.changeColsCost(len(cost), self._columns, cost)
        for attempt, options in enumerate(_ATTEMPTS):
            if attempt:
                self._highs.clearSolver()
                self._configure(*options)
            self._highs.run()
            status = self._highs.getModelStatus()
            if attempt:
                self._configure(*_ATTEMPTS[0])
            if status in accepted:
                return status
        raise SolverError(f"HiGHS ended with {status.name}: check the scale of the data and sets")

    def _configure(self, method: str, presolve: str, tolerance: float) -> None:
        self._highs.setOptionValue("solver", method)
        self._highs.setOptionValue("presolve", presolve)
        self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        self._highs.setOptionValue("dual_feasibility_tolerance", 10 * tolerance)
