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
        self._program = program
        self._rows = rows
        y = program.signals.variables
        terms = len(program.S)
        sums = len(program.B)

        # Each matrix of the program has a part on the variables y, and a part on θ.
        whole = program.signals.dynamics, program.H[rows], program.S, program.C
        Ey, Hy, Sy, Cy = (sparse.csc_array(each[:, :y]) for each in whole)
        E, H, S, C = (each[:, y:] for each in whole)

        ones = sparse.eye_array(terms)
        blocks = [
            [Ey, None, None],
            [None, sparse.csc_array(program.B), -sparse.eye_array(sums)],
            [Hy, None, sparse.csc_array(program.P[rows])],
            [Sy, -ones, None],
            [-Sy, -ones, None],
        ]
        self.matrix = sparse.csc_matrix(sparse.block_array(blocks))
        self.equalities = len(E) + sums
        self._bounds = -np.vstack([E, np.zeros((sums, E.shape[1])), H, S, -S])

        nothing = sparse.csc_array((terms + sums, terms + sums))
        self.hessian = sparse.csc_matrix(sparse.triu(sparse.block_diag([2 * Cy.T @ Cy, nothing])))
        self._gradient = np.vstack([2 * Cy.T @ C, np.zeros((terms + sums, C.shape[1]))])
        self._gradient[y : y + terms, -1] = program.linear
        self._decisions = sparse.csr_array(program.signals.decisions)

    def vectors(self, theta: Array, room: Array) -> tuple[Array, Array]:
        """Return the gradient and [b; h]."""
        bounds = self._bounds @ theta
        room = room[self._rows]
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
        b = bounds[: form.equalities]
        h = bounds[form.equalities :]
        started = perf_counter()
        if self._native is None or scale != self._scale:
            self._scale = scale
            self._native = piqp.SparseSolver()
            settings = self._native.settings
            settings.iterative_refinement_always_enabled = True
            settings.eps_abs = 1e-10
            settings.eps_rel = 1e-12
            settings.max_iter = 80
            settings.eps_duality_gap_abs = 1e-10
            settings.eps_duality_gap_rel = 1e-12
            A = form.matrix[: form.equalities]
            G = form.matrix[form.equalities :]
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
        settings.verbose = False
        settings.presolve_enable = False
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
