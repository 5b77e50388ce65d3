"""The compact problem in CVXPY, parametrised and compiled once: any convex loss, any solver."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from tzddpc.errors import InputError, SolverError
from tzddpc.maths import convex
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.solvers.base import Backend, Size, cost_scale


class Modelled(Backend):
    """Hands a `Program` to CVXPY."""

    def __init__(self, program: Program, solver: str | None) -> None:
        self._solver = convex.resolve_solver(solver)
        self.name = f"cvxpy+{self._solver.lower()}"
        self._program = program
        signals = program.signals
        self._y = cp.Variable(signals.variables)
        self._theta = cp.Parameter(len(signals.one) - signals.variables)
        self._room = cp.Parameter(len(program.H))
        self._scale = cp.Parameter(nonneg=True)
        self._gradient = cp.Parameter(signals.variables)
        on_y, on_theta = np.hsplit(program.C, [signals.variables])
        self._root = sparse.csr_array(on_y)
        self._pull = 2 * on_y.T @ on_theta
        self._absolute: Any = None
        self._definitions = [self._apply(signals.dynamics) == 0]
        constraints = self._tube_constraints()
        objective = self._objective()
        self._problem = cp.Problem(cp.Minimize(objective), [*self._definitions, *constraints])

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        self._theta.value = theta
        self._room.value = room
        gradient = self._pull @ theta
        self._scale.value = scale = cost_scale(gradient)
        self._gradient.value = scale * gradient
        status = convex.solve(self._problem, self._solver, seconds)
        self.seconds = self._problem.solver_stats.solve_time or 0.0
        if status in convex.INFEASIBLE:
            return None
        if status not in convex.SOLVED:
            raise SolverError(f"{self._solver.lower()} ended as {status}")
        if not isinstance(self._program.design.definition.cost, Cost):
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
        slack = self._room[np.flatnonzero(rows)]
        constraints = []
        if program.P[rows].any():
            b = cp.Variable(len(program.B))
            constraints.append(self._weighted(program.B) <= b)
            slack = slack - sparse.csr_array(program.P[rows]) @ b
        return [*constraints, self._apply(program.H[rows]) <= slack]

    def _objective(self) -> Any:
        program = self._program
        design = self._program.design
        if isinstance(cost := design.definition.cost, Cost):
            # The constant is left out. With a far set-point it would swamp the rest.
            curved = cp.sum_squares(self._root @ self._y) if len(program.C) else 0
            absolute = self._weighted(program.linear[None])[0] if program.linear.any() else 0
            return self._scale * (curved + absolute) + self._gradient @ self._y
        N = design.horizon
        x = slice(design.definition.model.n)
        u = design.system.u
        path = program.objective.path
        plans = [(path[design.first_state :][:N, x], path[:N, u])]
        if design.terminal:
            held = np.tile(program.objective.steady, (N, 1, 1))
            plans.append((held[:, x], held[:, u]))
        return sum(call_loss(cost, self._copy(a, x), self._copy(b, u)) for a, b in plans)

    # The two below give CVXPY variables in place of expressions that hold θ. A cost on those
    # could not be parametrised, and would be compiled anew on every step.

    def _weighted(self, weights: Array) -> Any:
        """Return weights @ |S w|."""
        if self._absolute is None:
            self._absolute = cp.Variable(weights.shape[1])
            signed = self._apply(self._program.S)
            self._definitions += [signed <= self._absolute, -signed <= self._absolute]
        return sparse.csr_array(weights) @ self._absolute

    def _copy(self, signal: Array, entries: slice) -> Any:
        """Return steps of these entries of z, one a row."""
        system = self._program.design.system
        scaled = cp.Variable(signal.shape[:-1])
        origin = system.origin[entries]
        unit = system.unit[entries]
        centred = signal - origin[:, None] * self._program.signals.one
        self._definitions.append(scaled == self._apply(centred / unit[:, None]))
        return scaled @ np.diag(unit) + np.tile(origin, (len(signal), 1))

    def _apply(self, signal: Array) -> Any:
        """Return a linear map of w as a CVXPY expression of the same shape."""
        flat = signal.reshape(-1, signal.shape[-1])
        y = self._y.size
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
