"""The receding-horizon loop that TZ-DDPC and ZPC share."""

from __future__ import annotations

import copy
import math
import threading
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial
from time import perf_counter
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import (
    AssumptionWarning,
    FallbackWarning,
    InfeasibleError,
    InputError,
    SolverError,
    TerminalSetError,
)
from tzddpc.maths.arrays import Array, as_rows, as_vector, as_wish
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.control.guard import Guard
from tzddpc.maths.control.states.infeasible.advice import for_terminal_set
from tzddpc.maths.control.states.infeasible.diagnosis import diagnose
from tzddpc.maths.control.states.monitor import Monitor
from tzddpc.maths.control.states.outlook import TubeOutlook
from tzddpc.maths.control.states.planner import Intercept, Planner
from tzddpc.maths.control.states.problem.check import Checked
from tzddpc.maths.control.states.problem.definition import Definition
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.wish import wish_bounds
from tzddpc.maths.control.states.recovery import Recovery
from tzddpc.maths.control.states.running import LastStep, Plan, Running
from tzddpc.maths.control.step import INFEASIBLE, PATIENCE, RECOVERING, Step
from tzddpc.maths.tube.system import System

LOAD_GAIN = 0.1
"""The share of each step's unexplained part that goes into the estimate of the load."""

SURPRISE = (
    "the measured state lies outside the set predicted for it: the noise bound or the model set "
    "is wrong, or the last input was not applied, so the guarantee is void"
)
OUT_OF_RANGE = "the measured disturbance d is outside its stated range, so the guarantee is void"
LASTING = (
    "there has been no new plan for a long time, most recently because of {!r}. The stored plan "
    "holds the plant at its last steady state, and follows no set-point. If the problem stays "
    "infeasible, use a longer horizon or wider limits; if the solver is cut off, give it longer"
)


class _Variant(NamedTuple):
    """Which of the problems of a `Design` a step needs. The usual one has none of these."""

    first: bool = False
    preview: bool = False
    guards: bool = False
    loaded: bool = False


@dataclass(slots=True)  # quicker to make than a NamedTuple, and every step makes one
class _Attempt:
    """What a planner found from x̄ and e: a checked plan, or why there is none."""

    planner: Planner
    nominal: Array
    error: Array
    found: Checked | None
    status: str


@dataclass(slots=True)
class _Move:
    """An input, the plan that it starts, and what is carried over once it is applied."""

    u: Array
    plan: Plan
    running: Running


class Controller:
    """Base of `TZDDPC` and `ZPC`.

    Threads may share a controller: its methods take turns. A copy has solvers of its own.
    `planner`, `intercept` and `labels` serve the package itself, and may change.
    """

    def __init__(self, definition: Definition, system: System) -> None:
        self._definition = definition
        self._system = system
        self._design = design = Design.of(definition, system)
        try:
            self.planner = Planner(design)
        except TerminalSetError as error:
            raise TerminalSetError(error.args[0], partial(for_terminal_set, design)) from None
        self.intercept: Intercept | None = None
        self.labels: dict[str, Any] = {}  # from the file that it was loaded from, to save again
        self._planners = {_Variant(): self.planner}  # the others are built when first needed
        self._monitor = Monitor(design.tube, system)
        self._guard = Guard(system)
        self._recovery = Recovery(design) if definition.recover else None
        self._lock = threading.RLock()

        # Every step reads these, so they are worked out once.
        self._n = definition.model.n
        self._has_memory = system.size > self._n
        self._restarts = design.restarts
        self._looks_ahead = design.looks_ahead

        cost = definition.cost
        reference = cost.reference if isinstance(cost, Cost) else np.zeros(self._n)
        self._schedule = reference[None]
        self._has_warned = False  # of a lasting fallback
        self.reset()

    @property
    def definition(self) -> Definition:
        """The arguments that build this controller again, with its current set-point."""
        return replace(self._definition, cost=self.cost)

    @property
    def K(self) -> Array:
        """The feedback gain, (m, n)."""
        return self._definition.K

    @property
    def cost(self) -> Cost | Loss:
        """The cost, with the current set-point."""
        cost = self._definition.cost
        reference = self._schedule[0]
        if isinstance(cost, Cost) and not np.array_equal(cost.reference, reference):
            return replace(cost, reference=reference)
        return cost

    @property
    def schedule(self) -> Array:
        """The set-points that are still to come, (k, n). The last holds."""
        return self._schedule

    @property
    def running(self) -> Running:
        """What the controller carries over to its next step."""
        return self._running

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The sizes that `running` has: of the state with its memory, the input and the horizon."""
        return self._system.size, self._definition.model.m, self._definition.horizon

    def snapshot(self) -> tuple[Running, Array]:
        """Return `running` and `schedule` as they are between the same two steps."""
        with self._lock:
            return self._running, self._schedule

    def resume(self, running: Running) -> None:
        """Go on from the `running` of a controller with the same definition."""
        with self._lock:
            self._running = running

    def reset(self, u: ArrayLike | None = None) -> None:
        """Forget the past: the next step starts with x̄ = x and e = 0. The set-point stays.

        u, (m,), is the input in force, from which the first change counts. Without it, the first
        input is free of the rate's limit and weight.
        """
        in_force = None if u is None else self._input(u, "u, the input in force,")
        with self._lock:
            self._running = Running(np.zeros(self._n), in_force)
            for planner in self._planners.values():
                planner.reset()

    def set_reference(self, reference: ArrayLike) -> None:
        """Move the set-point to (n,), or along a schedule (k, n). The limits are not affected.

        Row 0 of a schedule is for the state that follows the next `step`. It moves on one row a
        step, and its last row holds. Only the first schedule makes the controller build anything.
        """
        if not isinstance(self._definition.cost, Cost):
            raise InputError(
                "only a Cost has a set-point, and this controller's cost is a function"
            )
        schedule = np.atleast_2d(as_rows(reference, "reference", self._n))
        if len(schedule) == 0:
            raise InputError("a schedule needs at least one set-point")
        with self._lock:
            self._planner_for(_Variant(preview=len(schedule) > 1))
            if not np.array_equal(schedule, self._schedule):
                self._has_warned = False
            self._schedule = schedule

    def step(
        self,
        x: ArrayLike,
        d: ArrayLike | None = None,
        applied: ArrayLike | None = None,
        wanted: ArrayLike | None = None,
    ) -> Step:
        """Return the input for the measured state x, (n,).

        Parameters
        ----------
        d : (q,) array
            The measured disturbances, if the model has any.
        applied : (m,) array, optional
            The input that was really in force since the last step. If it is not the one returned
            then, the stored plan is dropped, and the controller goes on from that input.
        wanted : (m,) array, optional
            The input that another controller asks for. The step returns it if it is safe, and
            otherwise the nearest that is; the cost and the set-point play no part. A NaN stands
            for the input in force. The first wish makes the controller build one more problem.

        Raises
        ------
        InputError
            If an argument has the wrong shape, or one other than `wanted` is not finite.
        InfeasibleError, SolverError
            If there is no plan, new or stored, unless `recover` is set. With `terminal=True`, a
            plan is stored from the first step that succeeds until an input is overridden.

        An `InputError` leaves the controller as it was. A step without a plan still takes note of
        `applied`, and moves a schedule on.
        """
        with self._lock:
            started = perf_counter()
            x = as_vector(x, "the measured state x", self._n)
            if wanted is not None:
                wanted = as_wish(wanted, self._definition.model.m)
            running = self._running
            if applied is not None:
                running = self._with_applied(self._input(applied, "applied"))
            state, in_range = self._with_memory(x, d, running.u)

            # Is the plant where the last step said that it would be?
            expected = running.last is None or self._monitor.expected(running.last, x)
            if not (expected and in_range):
                running = self._after_alarm(running, OUT_OF_RANGE if expected else SURPRISE)
            if self._definition.offset_free:
                running = running._replace(load=self._estimate_load(running, x, expected=expected))

            attempt = self._solve(running, state, wanted, started)
            if attempt.found is None and running.plan is not None:
                self._warn_if_lasting(running, attempt.status)
            if len(self._schedule) > 1:
                self._schedule = self._schedule[1:]

            if attempt.found is not None:
                move = self._accept(running, attempt)
            elif running.plan is not None or self._recovery is not None:
                move = self._fall_back(running, state, attempt.status)
            else:
                self._note_miss(running if applied is not None else None)
                raise self._refusal(attempt, expected=expected)
            self._running = move.running
            return self._report(move, state, attempt, wanted, expected=expected, in_range=in_range)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_planners": dict(self._planners)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def __copy__(self) -> Self:
        """Even a shallow copy must not share a solver's workspace."""
        with self._lock:
            return copy.deepcopy(self)

    def _planner_for(self, variant: _Variant) -> Planner:
        """Return the planner of a variant. Those that pose the same problem share one."""
        variant = _Variant(
            first=variant.first and self._system.remembers,
            preview=variant.preview and not variant.guards,
            guards=variant.guards,
            loaded=variant.loaded or variant.guards,
        )
        if variant not in self._planners:
            self._planners[variant] = Planner(replace(self._design, **variant._asdict()))
        return self._planners[variant]

    def _after_alarm(self, running: Running, message: str) -> Running:
        """Warn that an assumption is broken. The stored plan rests on it, so a controller that can
        recover does that in place of following the plan."""
        warnings.warn(message, AssumptionWarning, stacklevel=3)
        return running._replace(void=True, plan=None if self._definition.recover else running.plan)

    def _solve(
        self, running: Running, state: Array, wanted: Array | None, started: float
    ) -> _Attempt:
        """Look for a new plan, with the planner that suits this step."""
        definition = self._definition
        references = self._schedule
        first = running.u is None
        preview = len(references) > 1
        guards = wanted is not None
        planner = self.planner
        if first or preview or guards or running.loaded:
            variant = _Variant(first=first, preview=preview, guards=guards, loaded=running.loaded)
            planner = self._planner_for(variant)
        if wanted is not None:
            references = self._as_reference(wanted, running.u)

        # After an alarm, a stale x̄ must not stand between the state and a safe plan.
        starts_anew = self._restarts or guards or (running.void and definition.recover)
        nominal = state if starts_anew or running.nominal is None else running.nominal
        error = state - nominal
        theta = planner.design.parameters(nominal, error, running.load, references)

        # Without a stored plan, a late answer is better than none.
        has_fallback = running.plan is not None
        deadline = None
        if has_fallback and definition.deadline is not None:
            deadline = started + definition.deadline
        found, status = planner.solve(theta, deadline, self.intercept, has_fallback=has_fallback)
        if guards and found is not None:
            found = planner.grant(found, references[0])
        return _Attempt(planner, nominal, error, found, status)

    def _as_reference(self, wanted: Array, in_force: list[float] | None) -> Array:
        """Return a wanted input as the one row that stands in for the set-points."""
        held = self._system.origin[self._system.u] if in_force is None else in_force
        return np.clip(np.where(np.isnan(wanted), held, wanted), *self._wish_bounds)[None]

    def _accept(self, running: Running, attempt: _Attempt) -> _Move:
        """Apply the first input of a new plan, and store the plan if it has a terminal set."""
        found = attempt.found
        assert found is not None
        plan = Plan(found.point, attempt.planner.unroll)
        u = self._guard(found.u, running.u)
        nominal_input = found.nominal_input
        if u is not found.u:  # the guard has moved it, which the next prediction has to know
            nominal_input = nominal_input + u - found.u
        self._has_warned = False
        last = LastStep(attempt.nominal, nominal_input, attempt.error)
        stored = plan if self._definition.terminal else None
        after = Running(running.load, u.tolist(), found.next_nominal, last, stored)
        if running.loaded:
            after = after._replace(loaded=True)
        return _Move(u, plan, after)

    def _note_miss(self, with_applied: Running | None) -> None:
        """Note a step that gives no input. All that it learns is which input was applied, if it is
        told that."""
        if with_applied is not None:
            self._running = with_applied._replace(load=self._running.load, last=None)
        self._running = self._running._replace(missed=True)

    def _report(
        self,
        move: _Move,
        state: Array,
        attempt: _Attempt,
        wanted: Array | None,
        *,
        expected: bool,
        in_range: bool,
    ) -> Step:
        """Return the answer to the user."""
        running = move.running
        found = attempt.found
        has_stored_plan = running.plan is not None
        as_predicted = expected and in_range
        is_new = found is not None
        outlook = TubeOutlook(self._design.tube, self._n, state, move.plan, has_stored_plan, is_new)
        return Step.of(
            u=move.u,
            cost=math.nan if found is None else found.cost,
            status=attempt.status if is_new or has_stored_plan else RECOVERING,
            outlook=outlook,
            as_predicted=as_predicted,
            d_in_range=in_range,
            guaranteed=as_predicted and self._looks_ahead and not running.void,
            plan_age=running.age,
            overridden=wanted is not None and wanted.tolist() != running.u,
            load=running.load.copy() if self._definition.offset_free else None,
        )

    @cached_property
    def _wish_bounds(self) -> tuple[Array, Array]:
        return wish_bounds(self._system)

    def _fall_back(self, running: Running, state: Array, status: str) -> _Move:
        """Follow the stored plan, or else recover.

        After an infeasible problem, later steps pose the wider one in which a plan may end under a
        load.
        """
        loaded = running.loaded or (status == INFEASIBLE and self._definition.terminal)
        if running.plan is not None:
            plan = running.plan.shifted()
            older = running._replace(plan=plan, age=running.age + 1, loaded=loaded)
            return self._follow(plan, state, older)
        assert self._recovery is not None
        plan = self._recovery.plan(state, running.load, first=running.u is None)
        move = self._follow(plan, state, Running(running.load, running.u, void=True, loaded=loaded))
        # The way back has no tube, so the next plan starts at the measurement.
        return replace(move, running=move.running._replace(nominal=None))

    def _input(self, u: ArrayLike, name: str) -> list[float]:
        return list(as_vector(u, name, self._definition.model.m).tolist())

    def _with_memory(self, x: Array, d: Any, u: list[float] | None) -> tuple[Array, bool]:
        """Return the whole state [x; d; the last input], and whether d is within its range."""
        if d is None and not self._has_memory:
            return x, True
        system = self._system
        q = self._definition.model.q
        if d is None and q:
            raise InputError(f"the model has {q} measured disturbances: call step(x, d)")
        d = x[:0] if d is None else as_vector(d, "d (the model's measured disturbances)", q)
        last = system.origin[system.last] if u is None or not system.remembers else u
        in_range = system.disturbances is None or system.disturbances.holds(d)
        return np.concatenate((x, d, last)), in_range

    def _with_applied(self, applied: list[float]) -> Running:
        """Return `running` as it really is, given the input that was applied.

        Any other input than the one returned ends the stored plan. The last step is then restated
        round the measured state, so that the monitor predicts the effect of the true input.
        """
        running = self._running
        if applied == running.u and not running.missed:
            return running
        if running.last is None or running.missed:
            return Running(running.load, applied, loaded=running.loaded)
        error = running.last.error
        last = LastStep(running.last.nominal + error, np.array(applied), 0 * error)
        return Running(running.load, applied, last=last, loaded=running.loaded)

    def _estimate_load(self, running: Running, x: Array, *, expected: bool) -> Array:
        """Filter what the central model leaves unexplained. The set-point does not enter, so
        nothing winds up at a limit."""
        if running.last is None:
            return running.load
        news = self._monitor.residual(running.last, x) - running.load
        if not expected:  # a glitch must not linger
            unit = self._system.unit[: len(x)]
            news = np.clip(np.nan_to_num(news), -unit, unit)
        return running.load + LOAD_GAIN * news

    def _follow(self, plan: Plan, state: Array, running: Running) -> _Move:
        """Apply the first step of a plan that was not solved for under the tube's constraints."""
        size = len(state)
        K = self._design.tube.loop.K
        with np.errstate(all="ignore"):
            now, then = plan.path[:2]
            error = state - now[:size]
            u = self._guard(now[size:] + K @ error, running.u)
            last = LastStep(now[:size], u - K @ error, error)
        after = running._replace(u=u.tolist(), nominal=then[:size], last=last, missed=False)
        return _Move(u, plan, after)

    def _warn_if_lasting(self, running: Running, status: str) -> None:
        if running.age >= self._definition.horizon + PATIENCE and not self._has_warned:
            warnings.warn(LASTING.format(status), FallbackWarning, stacklevel=3)
            self._has_warned = True

    def _refusal(self, attempt: _Attempt, *, expected: bool) -> InfeasibleError | SolverError:
        """Return the error of a step that has no plan to follow."""
        note = "" if expected else f" ({SURPRISE})"
        if attempt.status == INFEASIBLE:
            program = self._planner_for(_Variant(first=attempt.planner.design.first)).program
            explain = partial(diagnose, program, attempt.nominal, attempt.error)
            return InfeasibleError(f"the problem is infeasible{note}", explain)
        return SolverError(
            f"no solver gave an answer that passes the check ({attempt.planner.failure}){note}: "
            "try another solver"
        )
