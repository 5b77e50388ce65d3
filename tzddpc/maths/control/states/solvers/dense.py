"""The condensed QP, solved by DAQP's warm-started active-set method."""

from time import perf_counter

import daqp
import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.solvers.base import Backend, Size
from tzddpc.maths.control.states.solvers.condensed import Condensed

_INFEASIBLE = -1
# On a long horizon, many constraints enter the active set without changing the cost. DAQP's
# default takes ten such iterations for a cycle, and stops at a point that is not a solution. A
# true cycle must end soon all the same, so the patience grows with the problem.
_PATIENCE, _TOLERANCE = 12, 4e-10


class Daqp(Backend):
    """Variables [p; a], for the decisions p of `Condensed` and a ≥ ±S w."""

    name = "daqp"

    def __init__(self, program: Program) -> None:
        form = Condensed(program)
        free, terms, count = form.free, len(form.S), len(form.H)
        signed = np.concatenate([form.H, form.S, -form.S])
        self._A = np.empty((len(signed), free + terms))
        self._A[:, :free], self._A[:count, free:] = signed[:, :free], form.weights
        self._A[count : count + terms, free:] = self._A[count + terms :, free:] = -np.eye(terms)
        self._hessian = np.zeros((free + terms, free + terms))
        self._hessian[:free, :free] = form.hessian

        # One product with θ gives the cost's gradient and the bounds, less the room.
        self._affine = np.zeros((free + terms + len(signed), signed.shape[1] - free))
        self._affine[:free], self._affine[free : free + terms, -1] = form.gradient, form.linear
        self._affine[free + terms :] = -signed[:, free:]
        self._rows, self._free, self._axes = form.rows, free, form.axes
        self._limited = False
        self._settings = {"primal_tol": _TOLERANCE, "cycle_tol": _PATIENCE + len(signed) // 16}
        if program.design.terminal:  # where its proximal iterations could stop 10⁻⁴ short
            self._settings["eta_prox"] = 4e-7

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        data, size = self._affine.dot(theta), len(self._hessian)
        gradient, upper = data[:size], data[size:]
        self._vectors = data  # DAQP keeps pointers into it
        upper[: len(self._rows)] += room if len(room) == len(self._rows) else room[self._rows]
        started = perf_counter()
        if self._native is None:
            if (flag := self._set_up(gradient, upper, self._guess_active_set(gradient, upper))) < 0:
                flag = self._set_up(gradient, upper, None)
        else:
            flag = self._native.update(f=gradient, bupper=upper)
        if flag >= 0:
            if seconds is not None or self._limited:
                self._native.settings, self._limited = {"time_limit": seconds or 0.0}, True
            x, _, flag, _ = self._native.solve()
        self.seconds = perf_counter() - started
        if flag == 1:
            return self._axes.dot(x[: self._free])
        self.reset()
        if flag == _INFEASIBLE:
            return None
        raise SolverError(f"DAQP ended with flag {flag}")

    def size(self) -> Size:
        nonzeros = np.count_nonzero(self._A) + np.count_nonzero(np.triu(self._hessian))
        return Size(self._A.shape[1], len(self._A), int(nonzeros))

    def _set_up(self, gradient: Array, upper: Array, active: Array | None) -> int:
        self._native = daqp.Model()
        self._native.settings = self._settings
        return self._native.setup(self._hessian, gradient, self._A, upper, None, active)[0]

    def _guess_active_set(self, gradient: Array, upper: Array) -> Array | None:
        """Solve without the absolute values. That small problem's active constraints and signs
        save a cold start most of its iterations."""
        free, count = self._free, len(self._rows)
        if count == 0 or count == len(self._A):
            return None
        hessian, A = self._hessian[:free, :free].copy(), self._A[:, :free].copy()
        v, _, flag, found = daqp.solve(hessian, gradient[:free], A[:count], upper[:count])
        terms = slice(count, (count + len(A)) // 2)
        positive = A[terms] @ v > upper[terms]
        active = np.concatenate([found["lam"] > 0, positive, ~positive])
        return active.astype(np.intc) if flag == 1 else None
