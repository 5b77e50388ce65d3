"""Chooses a solver, and accepts no answer from it unchecked."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from time import perf_counter

import numpy as np

from tzddpc.errors import SolverError, SolverWarning
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.states.infeasible.feasibility import Relaxation
from tzddpc.maths.control.states.problem.check import Checked, Checker
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.problem.wish import NEAR, ROUNDING
from tzddpc.maths.control.states.solvers.base import Backend
from tzddpc.maths.control.states.solvers.cuts import Cuts
from tzddpc.maths.control.states.solvers.dense import Daqp
from tzddpc.maths.control.states.solvers.sparse import Clarabel, Piqp
from tzddpc.maths.control.step import DEADLINE, INFEASIBLE, OPTIMAL, SOLVER_FAILURE

_Direct = type[Daqp | Cuts | Piqp | Clarabel]
_DIRECT: dict[str, _Direct] = {each.name: each for each in (Daqp, Cuts, Piqp, Clarabel)}
_MANY_TERMS = 150  # absolute values, beyond which an active set on all of them is slow
_RETRIES = (1.0, 10.0, 1e2, 1e4)  # multiples of the back-off, for answers that miss by a tolerance


Intercept = Callable[[Backend, int], Backend]
"""Stands in for a solver, given it and the number of decisions: this is how faults are injected."""


@dataclass(slots=True)
class _Question:
    """What all the attempts of one step share."""

    theta: Array
    room: Array
    deadline: float | None
    intercept: Intercept | None


class Planner:
    """Solves a `Program` for one θ after another.

    `failure` says in words why the last attempt that failed did so.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.program = Program(design)
        self.check = Checker(self.program)
        self.backend = _choose(self.program)
        self.unroll = self.program.signals.unroll
        self.failure = ""
        self._backoff = self.program.backoff + self.program.allowed
        self._has_warned = False
        if design.guards and str(design.definition.solver).lower() != Cuts.name:
            self._warn_of(self.backend, "no other resolves a guard's flat cost")

    @cached_property
    def second_opinion(self) -> Backend:
        """The solver for doubtful answers. Clarabel and those of CVXPY are their own."""
        return (
            Clarabel(self.program) if isinstance(self.backend, Daqp | Cuts | Piqp) else self.backend
        )

    @cached_property
    def _last_resort(self) -> Backend | None:
        """An active-set method, where only interior points have been tried and it is quick."""
        direct = _is_direct(self.design) and len(self.program.S) <= _MANY_TERMS
        return Daqp(self.program) if direct and not isinstance(self.backend, Daqp) else None

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self.program)

    def solve(
        self,
        theta: Array,
        deadline: float | None,
        intercept: Intercept | None,
        *,
        has_fallback: bool,
    ) -> tuple[Checked | None, str]:
        """Return a checked plan and "optimal", or None and why not.

        `deadline` is a time on `perf_counter`. An answer that comes after it is not used.
        """
        question = _Question(theta, self.program.room(theta), deadline, intercept)
        plan, status = self._attempt(self.backend, question, 1.0)
        if status in (OPTIMAL, DEADLINE):
            return plan, status
        return self._after_failure(question, status, has_fallback=has_fallback)

    def _after_failure(
        self, question: _Question, status: str, *, has_fallback: bool
    ) -> tuple[Checked | None, str]:
        """Find out whether the problem is infeasible, or whether another solver has a plan."""
        theta = question.theta
        room = question.room
        if not (np.isfinite(room).all() and self._fixed_rows_hold(theta, room)):
            return None, INFEASIBLE
        self.reset()
        # No solver's word is taken for infeasibility, unless a deadline leaves no time to check it.
        exists = cache(lambda: self._exists(theta) if question.deadline is None else None)
        if (status == INFEASIBLE or not has_fallback) and exists() is False:
            return None, INFEASIBLE
        first_failure = self.failure
        plan = None
        for backend, factor in self._retries():
            was_first_attempt = backend is self.backend and factor == 1
            if not was_first_attempt:
                plan, status = self._attempt(backend, question, factor)
            if status == OPTIMAL and backend is not self.backend:
                self._warn_of(backend, f"that one failed ({first_failure})")
            if status in (OPTIMAL, DEADLINE):
                return plan, status
            # With more back-off, "infeasible" says nothing of the problem as it was posed.
            if status == INFEASIBLE and factor == 1 and not exists():
                return None, INFEASIBLE
        return None, SOLVER_FAILURE

    def grant(self, plan: Checked, wanted: Array) -> Checked:
        """Return the plan with the wanted input as its first, if that is near and passes the check.

        The design `guards`, so the plan starts at the measurement, and v with that input.
        """
        unit = self.design.system.unit[self.design.system.u]
        if not (np.abs(wanted - plan.u) <= NEAR * unit).all():
            return plan
        away = (wanted - plan.u) / unit
        v, theta = np.split(plan.point.copy(), [self.program.signals.free])
        v[: len(wanted)] += away - np.clip(away, -ROUNDING, ROUNDING)
        granted = self.check(v, theta, self.program.room(theta))
        if granted is None or not np.allclose(granted.point[: len(v)], v, rtol=0, atol=ROUNDING):
            return plan
        return replace(granted, u=wanted.copy())

    def reset(self) -> None:
        """Forget warm starts, so that a run does not depend on the one before."""
        for backend in vars(self).values():
            if isinstance(backend, Backend):
                backend.reset()

    def _warn_of(self, backend: Backend, reason: str) -> None:
        """Say once that this solver stands in, if the user has asked for one by name."""
        asked_for = self.design.definition.solver
        if asked_for is not None and not self._has_warned:
            self._has_warned = True
            message = f"{backend.name} answers in place of the solver {asked_for!r}, as {reason}"
            warnings.warn(message, SolverWarning, stacklevel=2)

    def _retries(self) -> Iterator[tuple[Backend, float]]:
        """Yield each solver to try next, with its multiple of the back-off."""
        for factor in _RETRIES:
            yield self.second_opinion, factor
        if self._last_resort is not None:
            yield self._last_resort, 1.0

    def _exists(self, theta: Array) -> bool | None:
        """Whether a linear program finds that there is a plan; None if that fails too."""
        try:
            return self._relaxation.feasible(theta)
        except SolverError:
            return None

    def _attempt(
        self, backend: Backend, question: _Question, factor: float
    ) -> tuple[Checked | None, str]:
        """Ask one solver, with so many times the back-off, and check its answer."""
        deadline = question.deadline
        seconds = None if deadline is None else deadline - perf_counter()
        if seconds is not None and seconds <= 0:
            return None, DEADLINE
        if question.intercept is not None:
            backend = question.intercept(backend, self.program.signals.free)
        backoff = self._backoff
        if factor != 1:
            backoff = backoff + (factor - 1) * self.program.backoff
        plan = None
        status = SOLVER_FAILURE
        try:
            v = backend.solve(question.theta, question.room - backoff, seconds)
        # Whatever a solver raises, a controller with a stored plan must still answer.
        except Exception as error:  # noqa: BLE001
            self.failure = f"{backend.name}: {error}"
        else:
            if v is None:
                status = INFEASIBLE
                self.failure = f"{backend.name}: it calls the problem infeasible"
            elif (plan := self.check(v, question.theta, question.room)) is None:
                self.failure = f"{backend.name}: its answer breaks the constraints"
            else:
                status = OPTIMAL
                if backend.loss is not None:
                    plan = replace(plan, cost=partial(float, backend.loss))
        if deadline is not None and perf_counter() > deadline:
            return None, DEADLINE
        return plan, status

    def _fixed_rows_hold(self, theta: Array, room: Array) -> bool:
        """Whether the rows that no decision enters hold. No solver is shown those."""
        rows = ~self.program.movable
        reach = self.program.H[rows, self.program.signals.variables :] @ theta
        return bool((reach <= room[rows]).all())


def _is_direct(design: Design) -> bool:
    """Whether the problem is a plain QP, which needs no CVXPY."""
    definition = design.definition
    return design.guards or (
        definition.formulation == "compact" and isinstance(definition.cost, Cost)
    )


def _choose(program: Program) -> Backend:
    definition = program.design.definition
    name = None if definition.solver is None else str(definition.solver).lower()
    if program.design.guards:  # its cost is all but flat, which only an active set resolves
        return Cuts(program)
    if _is_direct(program.design):
        if name in _DIRECT:
            return _DIRECT[name](program)
        if name is None:
            return _quickest(program, has_deadline=definition.deadline is not None)(program)

    # CVXPY is slow to import, and the default path does without it.
    from tzddpc.maths.control.states.solvers.explicit import Explicit
    from tzddpc.maths.control.states.solvers.modelled import Modelled

    if definition.formulation == "explicit":
        return Explicit(program, definition.solver)
    return Modelled(program, definition.solver)


def _quickest(program: Program, *, has_deadline: bool) -> _Direct:
    """Choose by size and structure; docs/performance.md has the measurements."""
    design = program.design
    k0 = design.tube.k0
    if k0 is not None and design.horizon > max(75, 10 * k0):  # a long band
        return Clarabel if has_deadline else Piqp
    # Cuts pay off where the tube has many absolute values, and sooner if their signs keep changing.
    # They are also more exact along the faint axes of an offset-free cost, or a load's shares.
    has_many = np.count_nonzero(program.linear == 0) > (30 if design.expects else 72)
    return Cuts if has_many or design.definition.offset_free or design.loaded else Daqp
