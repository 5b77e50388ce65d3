"""Chooses a solver, and accepts no answer from it unchecked."""

from contextlib import suppress
from functools import cached_property
from time import perf_counter

import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.backends.base import Backend
from tzddpc.maths.control.backends.dense import Daqp
from tzddpc.maths.control.backends.sparse import Clarabel, Piqp
from tzddpc.maths.control.check import Checked, Checker
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.diagnosis import is_feasible
from tzddpc.maths.control.program import Program

OPTIMAL, INFEASIBLE, SOLVER_FAILURE, DEADLINE = (
    "optimal",
    "infeasible",
    "solver_failure",
    "deadline",
)

_DIRECT: dict[str, type[Daqp | Piqp | Clarabel]] = {
    each.name: each for each in (Daqp, Piqp, Clarabel)
}
_RETRIES = (1.0, 10.0, 1e2, 1e4)  # multiples of the back-off, for answers that miss by a tolerance


class Planner:
    """Solves a `Program` for one θ after another."""

    def __init__(self, program: Program, formulation: str, solver: str | None, timed: bool) -> None:
        self.program, self.check = program, Checker(program)
        self.backend = _choose(program, formulation, solver, timed)
        self.failure = ""

    @cached_property
    def second_opinion(self) -> Backend:
        """The solver for doubtful answers. Clarabel, and those behind CVXPY, are their own."""
        return Clarabel(self.program) if isinstance(self.backend, Daqp | Piqp) else self.backend

    def solve(
        self, theta: Array, deadline: float | None, has_fallback: bool
    ) -> tuple[Checked | None, str]:
        """Return a checked plan and "optimal", or None and why not.

        `deadline` is a time on `perf_counter`. An answer that comes after it is not used.
        """
        room = self.program.room(theta)
        plan, status = self._attempt(self.backend, theta, room, 1.0, deadline)
        if status in (OPTIMAL, DEADLINE):
            return plan, status
        if not (np.isfinite(room).all() and self._fixed_rows_hold(theta, room)):
            return None, INFEASIBLE
        # The quick solvers' word is not taken for infeasibility: Clarabel has the last one.
        alone = self.second_opinion is self.backend
        if alone and status == INFEASIBLE:
            return None, status
        self.backend.reset()
        for factor in _RETRIES[alone:]:
            plan, status = self._attempt(self.second_opinion, theta, room, factor, deadline)
            if status == INFEASIBLE and factor > 1:  # which says nothing of the problem as posed
                status = SOLVER_FAILURE
                break
            if status != SOLVER_FAILURE:
                return plan, status
        # Without a stored plan the caller raises, and should say the right thing.
        if not has_fallback:
            with suppress(SolverError):
                if not is_feasible(self.program, theta):
                    return None, INFEASIBLE
        return None, status

    def reset(self) -> None:
        """Forget warm starts, so that a run does not depend on the one before."""
        self.backend.reset()
        if "second_opinion" in vars(self):
            self.second_opinion.reset()

    def _attempt(
        self, backend: Backend, theta: Array, room: Array, factor: float, deadline: float | None
    ) -> tuple[Checked | None, str]:
        seconds = None if deadline is None else deadline - perf_counter()
        if seconds is not None and seconds <= 0:
            return None, DEADLINE
        backoff = self.program.backoff
        plan, status = None, SOLVER_FAILURE
        try:
            v = backend.solve(theta, room - (backoff if factor == 1 else factor * backoff), seconds)
        # Whatever a solver raises, a controller with a stored plan must still answer.
        except Exception as error:  # noqa: BLE001
            self.failure = f"{backend.name}: {error}"
        else:
            if v is None:
                status = INFEASIBLE
            elif (plan := self.check(v, theta, room)) is None:
                self.failure = f"{backend.name}: its answer breaks the constraints"
            else:
                status = OPTIMAL
                if backend.loss is not None:
                    plan = plan._replace(cost=backend.loss)
        if deadline is not None and perf_counter() > deadline:
            return None, DEADLINE
        return plan, status

    def _fixed_rows_hold(self, theta: Array, room: Array) -> bool:
        program, rows = self.program, ~self.program.movable
        reach = np.abs(program.H[rows, program.signals.variables :] @ theta)
        return bool((reach <= (room + program.tolerance)[rows]).all())


def _choose(program: Program, formulation: str, solver: str | None, timed: bool) -> Backend:
    name = None if solver is None else str(solver).lower()
    if formulation == "compact" and isinstance(program.design.cost, Cost):
        if name in _DIRECT:
            return _DIRECT[name](program)
        if name is None:
            return _quickest(program, timed)(program)

    # CVXPY is slow to import, and the default path does without it.
    from tzddpc.maths.control.backends.explicit import Explicit
    from tzddpc.maths.control.backends.modelled import Modelled

    return (Explicit if formulation == "explicit" else Modelled)(program, solver)


def _quickest(program: Program, timed: bool) -> type[Daqp | Piqp | Clarabel]:
    """Choose by size and structure; docs/performance.md has the measurements."""
    tube, horizon = program.design.tube, program.design.horizon
    if len(tube.model.Q) > 3 * tube.model.center.shape[1] and len(program.S) > 150:
        return Clarabel  # an unreduced set: nearly all variables are absolute values
    if tube.k0 is not None and horizon > max(75, 10 * tube.k0):
        return Clarabel if timed else Piqp  # a long band
    return Daqp
