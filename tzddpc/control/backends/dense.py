"""The condensed QP, solved by DAQP's warm-started active-set method."""

from time import perf_counter

import daqp
import numpy as np

from tzddpc.arrays import Array
from tzddpc.control.backends.base import Backend, Size
from tzddpc.control.program import Program
from tzddpc.errors import SolverError

_INFEASIBLE = -1
# On a long horizon, many constraints enter the active set without changing the cost. DAQP's
# default takes ten such iterations for a cycle, and stops at a point that is not a solution.
_SETTINGS = {"primal_tol": 1e-10, "cycle_tol": 1000}


class Daqp(Backend):
    """Variables [v; a], with the states eliminated and a ≥ ±S w."""

    name = "daqp"

    def __init__(self, program: Program) -> None:
        signals, rows = program.signals, program.movable
        free, terms = signals.free, len(program.S)
        H, S, C = program.H[rows] @ signals.lift, program.S @ signals.lift, program.C @ signals.lift
        count = 2 * len(H)
        signed = np.concatenate([H, -H, S, -S])
        self._A = np.empty((len(signed), free + terms))
        self._A[:, :free] = signed[:, :free]
        self._A[: len(H), free:] = self._A[len(H) : count, free:] = program.P[rows] @ program.B
        self._A[count : count + terms, free:] = self._A[count + terms :, free:] = -np.eye(terms)
        self._hessian = np.zeros((free + terms, free + terms))
        self._hessian[:free, :free] = 2 * C[:, :free].T @ C[:, :free]

        # One product with θ gives the cost's gradient and the bounds, less the room.
        self._affine = np.zeros((free + terms + len(signed), signed.shape[1] - free))
        self._affine[:free] = 2 * C[:, :free].T @ C[:, free:]
        self._affine[free : free + terms, -1] = program.linear
        self._affine[free + terms :] = -signed[:, free:]
        self._rows = np.tile(np.flatnonzero(rows), 2)
        self._free = free
        self._limited = False

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        data, size = self._affine.dot(theta), len(self._hessian)
        gradient, upper = data[:size], data[size:]
        self._vectors = data  # DAQP keeps pointers into it
        upper[: len(self._rows)] += room[self._rows]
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
            return x[: self._free]
        self.reset()
        if flag == _INFEASIBLE:
            return None
        raise SolverError(f"DAQP ended with flag {flag}")

    def size(self) -> Size:
        nonzeros = np.count_nonzero(self._A) + np.count_nonzero(np.triu(self._hessian))
        return Size(self._A.shape[1], len(self._A), int(nonzeros))

    def _set_up(self, gradient: Array, upper: Array, active: Array | None) -> int:
        self._native = daqp.Model()
        self._native.settings = _SETTINGS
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
