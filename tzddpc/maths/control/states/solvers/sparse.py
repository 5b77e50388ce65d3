"""The QP with its states kept as variables, for interior-point solvers."""

from time import perf_counter
from typing import Any

import clarabel
import numpy as np
import piqp
from scipy import sparse

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.solvers.base import Backend, Size, cost_scale

# PIQP 0.6 gave G x a lower bound as well, and with that the upper one a new name.
_PIQP_UPPER = "h_u" if hasattr(piqp.Result, "z_u") else "h"


class SparseForm:
    """Minimise ½ xᵀ hessian x + gradient·x subject to A x = b and G x ≤ h, for x = [y; a; B a].

    G starts with the program's `rows`. With k0 it is banded.
    """

    def __init__(self, program: Program, rows: Array) -> None:
        self._program, self._rows = program, rows
        y, terms, sums = program.signals.variables, len(program.S), len(program.B)
        E, H, S, C = program.signals.dynamics, program.H[rows], program.S, program.C
        Ey, Hy, Sy, Cy, P, B = map(
            sparse.csc_array, (E[:, :y], H[:, :y], S[:, :y], C[:, :y], program.P[rows], program.B)
        )
        ones = sparse.eye_array(terms)
        blocks = [
            [Ey, None, None],
            [None, B, -sparse.eye_array(sums)],
            [Hy, None, P],
            [Sy, -ones, None],
            [-Sy, -ones, None],
        ]
        self.matrix = sparse.csc_matrix(sparse.block_array(blocks))
        self.equalities = len(E) + sums
        nothing = sparse.csc_array((terms + sums, terms + sums))
        self.hessian = sparse.csc_matrix(sparse.triu(sparse.block_diag([2 * Cy.T @ Cy, nothing])))
        E, H, S, C = E[:, y:], H[:, y:], S[:, y:], C[:, y:]
        self._bounds = -np.vstack([E, np.zeros((sums, E.shape[1])), H, S, -S])
        self._gradient = np.vstack([2 * Cy.T @ C, np.zeros((terms + sums, C.shape[1]))])
        self._gradient[y : y + terms, -1] = program.linear
        self._decisions = sparse.csr_array(program.signals.decisions)

    def vectors(self, theta: Array, room: Array) -> tuple[Array, Array]:
        """Return the gradient and [b; h]."""
        bounds, room = self._bounds @ theta, room[self._rows]
        bounds[self.equalities : self.equalities + len(room)] += room
        return self._gradient @ theta, bounds

    def decisions(self, x: Any, theta: Array) -> Array:
        """Return v from a solution."""
        return self._decisions @ np.append(x[: self._program.signals.variables], theta)


class _InteriorPoint(Backend):
    def __init__(self, program: Program) -> None:
        self._form = SparseForm(program, program.movable)

    def size(self) -> Size:
        matrix = self._form.matrix
        return Size(matrix.shape[1], matrix.shape[0], matrix.nnz + self._form.hessian.nnz)


class Piqp(_InteriorPoint):
    """PIQP's sparse solver. It cannot be given a time limit."""

    name = "piqp"
    _scale = 1.0

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        form = self._form
        gradient, bounds = form.vectors(theta, room)
        scale = cost_scale(gradient)
        gradient = gradient * scale
        b, h = bounds[: form.equalities], bounds[form.equalities :]
        started = perf_counter()
        if self._native is None or scale != self._scale:
            self._scale = scale
            self._native = piqp.SparseSolver()
            settings = self._native.settings
            settings.iterative_refinement_always_enabled = True
            settings.eps_abs, settings.eps_rel, settings.max_iter = 1e-10, 1e-12, 80
            settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = 1e-10, 1e-12
            A, G = form.matrix[: form.equalities], form.matrix[form.equalities :]
            self._native.setup(form.hessian * scale, gradient, A, b, G, **{_PIQP_UPPER: h})
        else:
            self._native.update(c=gradient, b=b, **{_PIQP_UPPER: h})
        status = self._native.solve()
        self.seconds = perf_counter() - started
        if status == piqp.PIQP_SOLVED:
            return form.decisions(self._native.result.x, theta)
        if status == piqp.PIQP_PRIMAL_INFEASIBLE:
            return None
        raise SolverError(f"PIQP ended with {status.name}")


class Clarabel(_InteriorPoint):
    """Clarabel, called directly. It is the most robust, and settles doubtful answers.

    Each solve gets a new solver: one that is updated adds up its time over all its solves, and
    keeps the scaling of the first.
    """

    name = "clarabel-direct"

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        form = self._form
        gradient, bounds = form.vectors(theta, room)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.presolve_enable = False, False
        if hasattr(settings, "max_threads"):  # before 0.10 it has only one
            settings.max_threads = 1
        settings.tol_gap_abs = settings.tol_feas = 1e-10
        settings.tol_gap_rel = 1e-12
        settings.time_limit = np.inf if seconds is None else seconds
        started = perf_counter()
        cones = [
            clarabel.ZeroConeT(form.equalities),
            clarabel.NonnegativeConeT(len(bounds) - form.equalities),
        ]
        scale = cost_scale(gradient)
        hessian = form.hessian if scale == 1 else form.hessian * scale
        solution = clarabel.DefaultSolver(
            hessian, gradient * scale, form.matrix, bounds, cones, settings
        ).solve()
        self.seconds = perf_counter() - started
        status = str(solution.status)
        if status in ("Solved", "AlmostSolved"):
            return form.decisions(solution.x, theta)
        if status in ("PrimalInfeasible", "AlmostPrimalInfeasible"):
            return None
        raise SolverError(f"Clarabel ended with {status}")
