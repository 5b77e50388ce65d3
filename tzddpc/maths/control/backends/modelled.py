"""The compact problem in CVXPY, parametrised and compiled once: any convex loss, any solver."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from tzddpc.errors import InputError, SolverError
from tzddpc.maths import convex
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.backends.base import Backend, Size
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.control.program import Program


class Modelled(Backend):
    """Hands a `Program` to CVXPY."""

    def __init__(self, program: Program, solver: str | None) -> None:
        self._solver = convex.resolve_solver(solver)
        self.name = f"cvxpy+{self._solver.lower()}"
        self._program, signals = program, program.signals
        self._y = cp.Variable(signals.variables)
        self._theta = cp.Parameter(len(signals.one) - signals.variables)
        self._room = cp.Parameter(len(program.H))
        self._absolute = cp.abs(self._apply(program.S)) if len(program.S) else None
        constraints = [self._apply(signals.dynamics) == 0, *self._tube_constraints()]
        self._problem = cp.Problem(cp.Minimize(self._objective()), constraints)

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        self._theta.value, self._room.value = theta, room
        status = convex.solve(self._problem, self._solver, seconds)
        self.seconds = self._problem.solver_stats.solve_time or 0.0
        if status in convex.INFEASIBLE:
            return None
        if status not in convex.SOLVED:
            raise SolverError(f"{self._solver.lower()} ended as {status}")
        if not isinstance(self._program.design.cost, Cost):
            self.loss = float(self._problem.value)
        return self._program.signals.decisions @ np.append(self._y.value, theta)

    def size(self) -> Size:
        for parameter in self._problem.parameters():
            if parameter.value is None:
                parameter.value = np.zeros(parameter.shape)
        data = self._problem.get_problem_data(self._solver)[0]
        blocks = [data[key] for key in ("A", "F", "G") if data.get(key) is not None]
        nonzeros = sum(block.nnz for block in blocks) + (data["P"].nnz if "P" in data else 0)
        return Size(blocks[0].shape[1], sum(block.shape[0] for block in blocks), nonzeros)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is built anew: CVXPY's compiled problems do not survive copying."""
        return type(self), (self._program, self._solver)

    def _tube_constraints(self) -> list[Any]:
        return self._compact_rows(self._program.movable)

    def _compact_rows(self, rows: Array) -> list[Any]:
        program = self._program
        if not rows.any():
            return []
        slack, constraints = self._room[np.flatnonzero(rows)], []
        if program.P[rows].any():
            b = cp.Variable(len(program.B))
            constraints.append(sparse.csr_array(program.B) @ self._absolute <= b)
            slack = slack - sparse.csr_array(program.P[rows]) @ b
        return [*constraints, cp.abs(self._apply(program.H[rows])) <= slack]

    def _objective(self) -> Any:
        program, design, signals = self._program, self._program.design, self._program.signals
        if isinstance(design.cost, Cost):
            objective = cp.sum_squares(self._apply(program.C)) if len(program.C) else 0
            return objective + (program.linear @ self._absolute if program.linear.any() else 0)
        N, n = design.horizon, design.tube.model.n
        plans = [(signals.states[design.first_state :][:N], signals.inputs)]
        if design.terminal:
            held = np.tile(signals.steady, (N, 1, 1))
            plans.append((held[:, :n], held[:, n:]))
        return sum(call_loss(design.cost, self._apply(x), self._apply(u)) for x, u in plans)

    def _apply(self, signal: Array) -> Any:
        """Return a linear map of w as a CVXPY expression of the same shape."""
        flat, y = signal.reshape(-1, signal.shape[-1]), self._y.size
        value = sparse.csr_array(flat[:, :y]) @ self._y + flat[:, y:] @ self._theta
        return value if signal.ndim == 2 else cp.reshape(value, signal.shape[:-1], order="C")


def call_loss(loss: Loss, states: Any, inputs: Any) -> Any:
    """Call a user's loss, and refuse anything but a convex scalar."""
    hint = (
        f"cost is called with the nominal states {states.shape} and inputs {inputs.shape}, one "
        "step a row; wrap a function of a single step in tzddpc.stage_loss"
    )
    try:
        value = loss(states, inputs)
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"cost failed ({error}): {hint}") from error
    if not isinstance(value, cp.Expression) or not value.is_scalar():
        raise InputError(f"cost must return one CVXPY scalar: {hint}")
    if not value.is_convex():
        raise InputError("cost must be convex by CVXPY's rules: build it from convex atoms")
    return value
