"""The receding-horizon loop that TZ-DDPC and ZPC share."""

from __future__ import annotations

import copy
import math
import threading
import warnings
from dataclasses import replace
from functools import cached_property, partial
from time import perf_counter
from typing import Any, NamedTuple, NoReturn, Self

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
from tzddpc.maths.control.states.running import Plan, Running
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


class _Attempt(NamedTuple):
    """What a planner found from a nominal state: a checked plan, or why there is none."""

    planner: Planner
    nominal: Array
    found: Checked | None
    status: str


class Controller:
    """Base of `TZDDPC` and `ZPC`.

    Threads may share a controller: its methods take turns. A copy has solvers of its own.
    `planner`, `intercept` and `labels` serve the package itself, and may change.
    """

    def __init__(self, definition: Definition, system: System) -> None:
        self._design = design = Design.of(definition, system)
        try:
            self.planner = Planner(design)
        except TerminalSetError as error:
            raise TerminalSetError(error.args[0], partial(for_terminal_set, design)) from None
        self.intercept: Intercept | None = None
        self.labels: dict[str, Any] = {}  # from the file that it was loaded from, to save again
        self._planners = {(False, False, False, False): self.planner}
        self._monitor, self._guard = Monitor(design.tube, system), Guard(system)
        self._recovery = Recovery(design) if definition.recover else None
        self._definition, self._system, self._lock = definition, system, threading.RLock()
        self._shape, self._has_memory = (definition.model.n,), system.size > definition.model.n
        self._restarts, self._looks_ahead = design.restarts, design.looks_ahead
        cost = definition.cost
        self._schedule = (cost.reference if isinstance(cost, Cost) else np.zeros(self._shape))[None]
        self._warned = False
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
        cost, reference = self._definition.cost, self._schedule[0]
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
            self._running = Running(np.zeros(self._shape), in_force)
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
        schedule = np.atleast_2d(as_rows(reference, "reference", *self._shape))
        if len(schedule) == 0:
            raise InputError("a schedule needs at least one set-point")
        with self._lock:
            self._planner_for(preview=len(schedule) > 1)
            self._warned &= np.array_equal(schedule, self._schedule)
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
            started, definition = perf_counter(), self._definition
            x = as_vector(x, "the measured state x", *self._shape)
            wish = None if wanted is None else as_wish(wanted, definition.model.m)
            run = self._running if applied is None else self._told(self._input(applied, "applied"))
            state, in_range = self._with_memory(x, d, run.u)
            run, expected = self._monitored(run, x, in_range)
            attempt = self._solve(run, state, wish, started)
            if attempt.found is None and run.plan is not None:
                self._warn_if_lasting(run, attempt.status)
            self._schedule = self._schedule[1:] if len(self._schedule) > 1 else self._schedule
            if attempt.found is not None:
                u, plan, run = self._accept(run, state, attempt)
            elif run.plan is not None or self._recovery is not None:
                u, plan, run = self._fall_back(run, state, attempt.status)
            else:
                self._miss(run, applied is not None)
                self._refuse(attempt, state, expected)
            self._running = run
            return self._report(u, plan, state, attempt, wish, expected, in_range)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_planners": dict(self._planners)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def __copy__(self) -> Self:
        """Even a shallow copy must not share a solver's workspace."""
        with self._lock:
            return copy.deepcopy(self)

    def _planner_for(
        self, first: bool = False, preview: bool = False, guards: bool = False, loaded: bool = False
    ) -> Planner:
        first, preview = first and self._system.remembers, preview and not guards
        loaded = loaded or guards
        if (key := (first, preview, guards, loaded)) not in self._planners:
            self._planners[key] = Planner(
                replace(self._design, first=first, preview=preview, guards=guards, loaded=loaded)
            )
        return self._planners[key]

    def _monitored(self, run: Running, x: Array, in_range: bool) -> tuple[Running, bool]:
        """Test the measurement against its prediction, and take it into the load's estimate."""
        expected = run.last is None or self._monitor.expected(*run.last, x)
        if not (expected and in_range):
            warnings.warn(OUT_OF_RANGE if expected else SURPRISE, AssumptionWarning, stacklevel=3)
            run = run._replace(void=True, plan=None if self._definition.recover else run.plan)
        if self._definition.offset_free:
            run = run._replace(load=self._estimate(run, x, expected))
        return run, expected

    def _solve(self, run: Running, state: Array, wish: Array | None, started: float) -> _Attempt:
        """Look for a new plan, with the planner that suits this step."""
        planner, references, definition = self.planner, self._schedule, self._definition
        # After a breach, a stale x̄ must not stand between the state and a safe plan.
        anew = self._restarts or wish is not None or (run.void and definition.recover)
        nominal = state if anew or run.nominal is None else run.nominal
        if run.u is None or len(references) > 1 or wish is not None or run.loaded:
            preview = len(references) > 1
            planner = self._planner_for(run.u is None, preview, wish is not None, run.loaded)
        if wish is not None:
            held = self._system.origin[self._system.u] if run.u is None else run.u
            references = np.clip(np.where(np.isnan(wish), held, wish), *self._wish_bounds)[None]
        theta = planner.design.parameters(nominal, state - nominal, run.load, references)
        seconds = None if run.plan is None else definition.deadline
        deadline = None if seconds is None else started + seconds
        found, status = planner.solve(theta, deadline, run.plan is not None, self.intercept)
        if wish is not None and found is not None:
            found = planner.grant(found, references[0])
        return _Attempt(planner, nominal, found, status)

    def _accept(self, run: Running, state: Array, attempt: _Attempt) -> tuple[Array, Plan, Running]:
        """Apply the first input of a new plan, and store the plan if it has a terminal set."""
        planner, nominal, found, _ = attempt
        assert found is not None
        plan, u = Plan(found.point, planner.unroll), self._guard(found.u, run.u)
        planned = found.nominal_input if u is found.u else found.nominal_input + u - found.u
        last, stored = (
            (nominal, planned, state - nominal),
            plan if self._definition.terminal else None,
        )
        self._warned = False
        return (
            u,
            plan,
            Running(run.load, u.tolist(), found.next_nominal, last, stored, loaded=run.loaded),
        )

    def _miss(self, run: Running, told: bool) -> None:
        """Note a step without an input, and of the rest only the input that was applied."""
        noted = run._replace(load=self._running.load, last=None) if told else self._running
        self._running = noted._replace(missed=True)

    def _report(
        self,
        u: Array,
        plan: Plan,
        state: Array,
        attempt: _Attempt,
        wish: Array | None,
        expected: bool,
        in_range: bool,
    ) -> Step:
        run, found, sound = self._running, attempt.found, expected and in_range
        return Step.of(
            u,
            math.nan if found is None else found.cost,
            RECOVERING if found is None and run.plan is None else attempt.status,
            TubeOutlook(
                self._design.tube,
                *self._shape,
                state,
                plan,
                run.plan is not None,
                found is not None,
            ),
            sound,
            in_range,
            sound and self._looks_ahead and not run.void,
            run.age,
            wish is not None and wish.tolist() != run.u,
            run.load.copy() if self._definition.offset_free else None,
        )

    @cached_property
    def _wish_bounds(self) -> tuple[Array, Array]:
        return wish_bounds(self._system)

    def _fall_back(self, run: Running, state: Array, status: str) -> tuple[Array, Plan, Running]:
        """Follow the stored plan, or else recover. An infeasible problem gives way to the wider
        one, in which a plan may end under a load."""
        loaded = run.loaded or (status == INFEASIBLE and self._definition.terminal)
        if run.plan is not None:
            plan = run.plan.shifted()
            u, run = self._follow(plan, state, run._replace(plan=plan, age=run.age + 1))
            return u, plan, run._replace(loaded=loaded)
        assert self._recovery is not None
        plan = self._recovery.plan(state, run.load, run.u is None)
        u, run = self._follow(plan, state, Running(run.load, run.u, void=True))
        return u, plan, run._replace(nominal=None, loaded=loaded)

    def _input(self, u: ArrayLike, name: str) -> list[float]:
        return list(as_vector(u, name, self._definition.model.m).tolist())

    def _with_memory(self, x: Array, d: Any, u: list[float] | None) -> tuple[Array, bool]:
        """Return the whole state, and whether d is within its range."""
        if d is None and not self._has_memory:
            return x, True
        system, q = self._system, self._definition.model.q
        if d is None and q:
            raise InputError(f"the model has {q} measured disturbances: call step(x, d)")
        d = x[:0] if d is None else as_vector(d, "d (the model's measured disturbances)", q)
        last = system.origin[system.last] if u is None or not system.remembers else u
        in_range = system.disturbances is None or system.disturbances.holds(d)
        return np.concatenate((x, d, last)), in_range

    def _told(self, applied: list[float]) -> Running:
        """Return the past as it really was, given the input that was applied."""
        run = self._running
        if applied == run.u and not run.missed:
            return run
        if run.last is None or run.missed:
            return Running(run.load, applied, loaded=run.loaded)
        nominal, _, error = run.last
        last = nominal + error, np.array(applied), 0 * error
        return Running(run.load, applied, last=last, loaded=run.loaded)

    def _estimate(self, run: Running, x: Array, expected: bool) -> Array:
        """Filter what the central model leaves unexplained. The set-point does not enter, so
        nothing winds up at a limit."""
        if run.last is None:
            return run.load
        news = self._monitor.residual(*run.last, x) - run.load
        if not expected:  # a glitch must not linger
            unit = self._system.unit[: len(x)]
            news = np.clip(np.nan_to_num(news), -unit, unit)
        return run.load + LOAD_GAIN * news

    def _follow(self, plan: Plan, state: Array, run: Running) -> tuple[Array, Running]:
        """Apply the first step of a plan that was not solved for under the tube's constraints."""
        size, K = len(state), self._design.tube.loop.K
        with np.errstate(all="ignore"):
            now, then = plan.path[:2]
            error = state - now[:size]
            u = self._guard(now[size:] + K @ error, run.u)
            last = now[:size], u - K @ error, error
        return u, run._replace(u=u.tolist(), nominal=then[:size], last=last, missed=False)

    def _warn_if_lasting(self, run: Running, status: str) -> None:
        if run.age >= self._definition.horizon + PATIENCE and not self._warned:
            warnings.warn(LASTING.format(status), FallbackWarning, stacklevel=3)
            self._warned = True

    def _refuse(self, attempt: _Attempt, state: Array, expected: bool) -> NoReturn:
        (planner, nominal, _, status), note = attempt, "" if expected else f" ({SURPRISE})"
        if status == INFEASIBLE:
            program = self._planner_for(planner.design.first).program
            explain = partial(diagnose, program, nominal, state - nominal)
            raise InfeasibleError(f"the problem is infeasible{note}", explain)
        raise SolverError(
            f"no solver gave an answer that passes the check ({planner.failure}){note}: "
            "try another solver"
        )
