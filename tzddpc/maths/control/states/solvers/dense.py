"""The condensed QP, solved by DAQP's warm-started active-set method."""

from time import perf_counter

import numpy as np

from tzddpc.maths import qp
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.solvers.base import Backend, Size
from tzddpc.maths.control.states.solvers.condensed import Condensed

# On a long horizon, many constraints enter the active set without changing the cost. DAQP's
# default takes ten such iterations for a cycle, and stops at a point that is not a solution. A
# true cycle must end soon all the same, so the patience grows with the problem.
_PATIENCE = 12
_TOLERANCE = 4e-10


class Daqp(Backend):
    """Variables [p; a], for the decisions p of `Condensed` and a ≥ ±S w.

    The rows are those of the limits, then S w − a ≤ 0, and then −S w − a ≤ 0.
    """

    name = "daqp"

    def __init__(self, program: Program) -> None:
        form = Condensed(program)
        free = form.free
        terms = len(form.S)
        limits = len(form.H)
        size = free + terms
        signed = np.concatenate([form.H, form.S, -form.S])
        self._A = np.empty((len(signed), size))
        self._A[:, :free] = signed[:, :free]
        self._A[:, free:] = np.concatenate([form.weights, -np.eye(terms), -np.eye(terms)])
        self._hessian = np.zeros((size, size))
        self._hessian[:free, :free] = form.hessian

        # One product with θ gives the cost's gradient and the bounds, less the room.
        self._affine = np.zeros((size + len(signed), signed.shape[1] - free))
        self._affine[:free] = form.gradient
        self._affine[free:size, -1] = form.linear
        self._affine[size:] = -signed[:, free:]

        self._size = size
        self._limits = limits
        self._rows = form.rows
        self._free = free
        self._axes = form.axes
        self._settings = {"primal_tol": _TOLERANCE, "cycle_tol": _PATIENCE + len(signed) // 16}
        if program.design.terminal:  # where its proximal iterations could stop 10⁻⁴ short
            self._settings["eta_prox"] = 4e-7

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        data = self._affine.dot(theta)
        gradient = data[: self._size]
        upper = data[self._size :]
        upper[: self._limits] += room if len(room) == self._limits else room[self._rows]
        started = perf_counter()
        if self._native is None:
            self._native = self._cold_start(gradient, upper)
        else:
            self._native.update(gradient, upper)
        ended, x = self._native.solve(seconds)
        self.seconds = perf_counter() - started
        if ended is qp.OPTIMAL:
            return self._axes.dot(x[: self._free])
        self.reset()
        if ended is qp.INFEASIBLE:
            return None
        raise ended.error()

    def size(self) -> Size:
        nonzeros = np.count_nonzero(self._A) + np.count_nonzero(np.triu(self._hessian))
        return Size(variables=self._size, constraints=len(self._A), nonzeros=int(nonzeros))

    def _cold_start(self, gradient: Array, upper: Array) -> qp.Workspace:
        """Start from a guess of the active set, or from none if DAQP refuses the guess."""
        for marks in self._guess_active_set(gradient, upper), None:
            workspace = qp.Workspace(
                self._hessian, gradient, self._A, upper, lower=None, marks=marks, **self._settings
            )
            if workspace.is_ready:
                break
        return workspace

    def _guess_active_set(self, gradient: Array, upper: Array) -> Array | None:
        """Solve without the absolute values. That small problem's active constraints and signs
        save a cold start most of its iterations."""
        free = self._free
        limits = self._limits
        if limits in (0, len(self._A)):
            return None
        hessian = self._hessian[:free, :free].copy()
        A = self._A[:, :free].copy()
        answer = qp.solve(hessian, gradient[:free], A[:limits], upper[:limits])
        if answer.exit is not qp.OPTIMAL:
            return None
        terms = slice(limits, (limits + len(A)) // 2)
        positive = A[terms] @ answer.x > upper[terms]
        return np.concatenate([answer.multipliers > 0, positive, ~positive]).astype(np.intc)
