"""The exported C, stepped from Python."""

from __future__ import annotations

import copy
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import (
    AssumptionWarning,
    FallbackWarning,
    InfeasibleError,
    InputError,
    SolverError,
)
from tzddpc.files.export.bridge import Bridge, pointer
from tzddpc.files.export.compiler import build_library, find_compiler
from tzddpc.files.export.folder import sources
from tzddpc.files.export.names import RUNTIME
from tzddpc.maths.arrays import Array, as_array, as_count, as_rows, as_wish, check_type
from tzddpc.maths.control.outputs import messages
from tzddpc.maths.control.outputs.arguments import Arguments
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.outputs.gain import shortfall
from tzddpc.maths.control.outputs.goals.schedules import Goals, SetPoints, SoftLike
from tzddpc.maths.control.outputs.reach import Reach
from tzddpc.maths.control.outputs.reasons import Code, Reason
from tzddpc.maths.control.outputs.running import start_of
from tzddpc.maths.control.outputs.settings import on_same_rows
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.control.states.controller import LASTING, OUT_OF_RANGE, SURPRISE, Controller
from tzddpc.maths.control.step import INFEASIBLE, OPTIMAL, RECOVERING, SOLVER_FAILURE, plain_reason
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope

_STATUSES = (OPTIMAL, INFEASIBLE, SOLVER_FAILURE, RECOVERING)
_ALARMS = {1: messages.SURPRISE, 2: messages.NOT_AT_REST, 3: messages.DISTURBANCE}  # TZC_ALARM_…
_BAD_ARGUMENT = -1
_NO_PLAN = -2
_MOST_INT = 2**31 - 1
_FLOAT = np.dtype(float)


class Wording(NamedTuple):
    """C's reason, and what is needed to put it into words."""

    reason: Reason
    assumed: Assumptions
    limits: tuple[Limits, Limits]

    def text(self) -> str:
        return self.reason.text(self.assumed, self.limits)


class CompiledStep(NamedTuple):
    """The fields of a `Step` that C has, and the solver's iterations.

    `wording` is for the `reason` of a controller of outputs.
    """

    u: Array
    status: str
    as_predicted: bool
    d_in_range: bool
    guaranteed: bool
    plan_age: int
    iterations: int
    overridden: bool = False
    load: Array | None = None
    extrapolating: bool = False
    wording: Wording | None = None

    @property
    def reason(self) -> str:
        """Why the step is not guaranteed, or else why it overrode a wish; empty otherwise."""
        return plain_reason(self) if self.wording is None else self.wording.text()

    @property
    def fallback(self) -> bool:
        """Whether the input comes from the stored plan."""
        return self.status in (INFEASIBLE, SOLVER_FAILURE)


class CompiledController:
    """A controller's C, with `step`, `reset` and `set_reference` as on the controller itself.

    Get one from `compile_controller`. Threads that share it take turns. It cannot be copied.
    `library`, `call` and `decisions` serve the package's benchmark and tests, and may change.
    """

    _lasting = LASTING
    _no_plan = "the problem is infeasible; the controller in Python can say why"

    def __init__(
        self, controller: Controller | OutputController, precision: str = "double"
    ) -> None:
        files = {
            name: text
            for name, text in sources(controller, "tzc", precision).items()
            if name.startswith("tzc")
        }
        self.library = library = build_library(
            files | {"bridge.c": (RUNTIME / "bridge.c").read_text()}
        )
        if isinstance(controller, OutputController):
            n, self._m, self._q = controller.model.signals.sizes
            self._has_load = True
        else:
            self.definition = controller.definition  # what a simulation takes its defaults from
            model = controller.definition.model
            n, self._m, self._q = model.n, model.m, model.q
            self._has_load = controller.definition.offset_free
        self._shape = (n,)
        self._bridge = Bridge(library, measured=n, inputs=self._m, disturbances=self._q)
        self._flags = self._bridge.flags
        self._state = self._bridge.state
        self.call: Callable[[Any], int] = library.bridge_step
        self._lock = threading.RLock()
        self._schedule = controller.schedule
        self._steps = 0  # since the schedules were set
        self._warned = False
        library.tzc_reset(self._state, None)

    @property
    def schedule(self) -> Array:
        """The set-points that are still to come, (k, n). The last holds."""
        return self._schedule[min(self._steps, len(self._schedule) - 1) :]

    @property
    def iteration_limit(self) -> int:
        """The most iterations of one solve. Lower it to bound the time, as `deadline` does.

        A solve that is cut off carries on at the next step.
        """
        return int(self._flags.iteration_limit)

    @iteration_limit.setter
    def iteration_limit(self, count: int) -> None:
        self._flags.iteration_limit = min(as_count(count, "iteration_limit", 0), _MOST_INT)

    def decisions(self, count: int) -> Array:
        """Return the first entries of the solver's last answer, in its own units."""
        return self._bridge.decisions[:count].copy()

    def reset(
        self, u: ArrayLike | None = None, y: ArrayLike | None = None, d: ArrayLike | None = None
    ) -> None:
        """Start anew, from the input u in force. Set-point, limits and `iteration_limit` stay.

        A controller of outputs also starts from recent measurements, as it does in Python.
        """
        with self._lock:
            limit = self.iteration_limit
            self._start(u, y, d)
            self._follow_again()
            self.iteration_limit = limit

    def set_reference(self, reference: ArrayLike) -> None:
        """Move the set-point to (n,), or along a schedule (k, n)."""
        self._follow(np.array(as_rows(reference, "reference", *self._shape), order="C", ndmin=2))

    def _follow(self, schedule: Array) -> None:
        with self._lock:
            if self.library.tzc_set_schedule(self._state, pointer(schedule), len(schedule)):
                raise InputError("a schedule needs at least one set-point")
            self._warned = self._warned and np.array_equal(schedule, self.schedule, equal_nan=True)
            self._schedule = schedule  # C points into it
            self._steps = 0

    def step(
        self,
        x: ArrayLike,
        d: ArrayLike | None = None,
        applied: ArrayLike | None = None,
        wanted: ArrayLike | None = None,
    ) -> CompiledStep:
        """Return the input for the measurement x, and raise what the controller itself would."""
        with self._lock:
            bridge = self._bridge
            # C checks a plain array itself, and then refuses before anything has changed.
            is_plain = type(x) is np.ndarray and x.dtype is _FLOAT and x.shape == self._shape
            is_left_to_c = is_plain and applied is None and d is None
            bridge.measured[:] = x if is_left_to_c else self._measurement(x)
            if wanted is not None:
                bridge.wanted[:] = as_wish(wanted, self._m)
            told = None if applied is None else as_array(applied, "applied", self._m)
            if self._q or d is not None:
                self._put_disturbances(d)
            if told is not None:
                self.library.tzc_set_applied(self._state, pointer(told))
            call = self.call if wanted is None else self.library.bridge_guard
            status = call(bridge.address)
            if status == _BAD_ARGUMENT:
                self._measurement(x)  # which raises, and says why
            self._steps += 1
            if status < 0:
                self._refuse(status)
            flags = self._flags
            lasting = flags.lasting_fallback == 1
            warns = lasting and not self._warned
            self._warned = lasting
            alarm = None if flags.as_predicted else self._alarm()
            step = CompiledStep(
                u=bridge.u.copy(),
                status=_STATUSES[status],
                as_predicted=alarm is None,
                d_in_range=flags.d_in_range == 1,
                guaranteed=flags.guaranteed == 1,
                plan_age=flags.plan_age,
                iterations=flags.iterations,
                overridden=flags.overridden == 1,
                load=bridge.load.copy() if self._has_load else None,
                extrapolating=self._extrapolates(),
                wording=self._wording(),
            )
            self._warn_if_blind()
        if warns:
            warnings.warn(self._lasting.format(step.status), FallbackWarning, stacklevel=2)
        if alarm is not None:
            warnings.warn(alarm, AssumptionWarning, stacklevel=2)
        return step

    def __reduce__(self) -> NoReturn:
        raise InputError("a compiled controller cannot be copied or pickled: compile it again")

    def _start(self, u: Any, y: Any, d: Any) -> None:
        if y is not None or d is not None:
            raise InputError(
                "only a controller of outputs starts from recent y and d: give u alone"
            )
        u = None if u is None else as_array(u, "u, the input in force,", self._m)
        self.library.tzc_reset(self._state, pointer(u))

    def _follow_again(self) -> None:
        """Undo that a reset in C has brought back the exported schedules."""
        self._follow(self.schedule)

    def _measurement(self, x: Any) -> Array:
        return as_array(x, "the measurement", *self._shape)

    def _put_disturbances(self, d: Any) -> None:
        if d is None:
            raise InputError(f"the model has {self._q} measured disturbances: call step(x, d)")
        self._bridge.d[:] = as_array(d, "d (the model's measured disturbances)", self._q)

    def _extrapolates(self) -> bool:
        return False

    def _wording(self) -> Wording | None:
        return None

    def _warn_if_blind(self) -> None:
        """Only a controller of outputs goes on without a reading."""

    def _alarm(self) -> str:
        return SURPRISE if self._flags.d_in_range else OUT_OF_RANGE

    def _refuse(self, status: int) -> NoReturn:
        if status == _NO_PLAN:
            raise InfeasibleError(self._no_plan)
        raise SolverError(
            f"the solver found no answer that passes the check in {self.iteration_limit} "
            "iterations: raise iteration_limit if you lowered it"
        )


class CompiledOutputController(CompiledController):
    """The C of an `OutputController`, which takes forecasts and lost readings.

    It also has its `model`, `every`, `alarms`, `reachable`, `set_limits`, `set_soft` and
    `set_price`. The C holds only what the controller had when it was compiled. So that settles
    which outputs have a set-point, the rows of the soft limits, and whether there are prices.
    """

    _lasting = messages.LASTING
    _no_plan = messages.NO_PLAN_AT_START

    def __init__(self, controller: OutputController, precision: str = "double") -> None:
        super().__init__(controller, precision)
        planner = controller.planner
        self.model = controller.model
        self.every = controller.every
        self._design = planner.design
        self.settings = replace(controller.settings, outputs=planner.outputs, inputs=planner.inputs)
        self._observer = copy.copy(planner.design.observer)  # which new limits change
        self.offset_range = controller.offset_range
        self._arguments = Arguments(self.model.signals)
        self._extrapolated = False
        self._blind = False
        self._passed: messages.Ends = frozenset()
        self._goals = controller.goals
        self._reach = Reach(planner.design, planner.outputs, planner.inputs)

    @property
    def reachable(self) -> Limits | None:
        """The set-points that can be rested on, as `OutputController.reachable` has them."""
        return self._reach.set_points

    @property
    def goals(self) -> Goals:
        """The set-points, soft limits and prices that are still to come. Set it to go back."""
        return self._goals.after(self._steps)

    @goals.setter
    def goals(self, goals: Goals) -> None:
        check_type(goals, "goals (from this controller)", Goals)
        with self._lock:
            _check_compiled_with(self._goals, goals)
            self._follow(goals.references)
            if goals.soft is not None:
                self.library.tzc_set_soft(self._state, pointer(goals.soft), len(goals.soft))
            if goals.price is not None:
                self.library.tzc_set_price(self._state, pointer(goals.price), len(goals.price))
            self._goals = goals  # C points into them

    def set_reference(self, reference: SetPoints) -> None:
        """Move the set-point to (p,), or along a schedule (k, p). None stays where it was."""
        with self._lock:
            before = self.schedule
            self.goals = self.goals.with_references(reference)
            if before.tobytes() != self.schedule.tobytes():
                self._passed = messages.warn_if_beyond(self._reach, self.schedule, self._passed)

    def set_soft(self, limits: SoftLike) -> None:
        """Set the soft limits or their schedule, as `OutputController.set_soft` does."""
        with self._lock:
            self.goals = self.goals.with_soft(limits, self.settings)

    def set_price(self, price: ArrayLike | None) -> None:
        """Set the prices or their schedule, as `OutputController.set_price` does."""
        with self._lock:
            self.goals = self.goals.with_price(price, self.settings, self.settings.inputs)

    @property
    def alarms(self) -> int:
        """The steps since `reset` on which an assumption was seen to fail, up to 30,000."""
        return int(self._flags.alarms)

    def set_limits(
        self, outputs: Limits | Zonotope | None = None, inputs: Limits | Zonotope | None = None
    ) -> None:
        """Put new bounds on the same rows, as `OutputController.set_limits` does."""
        with self._lock:
            old = self.settings
            design = self._design
            y = old.outputs if outputs is None else on_same_rows(old.outputs, outputs, "outputs")
            u = old.inputs if inputs is None else on_same_rows(old.inputs, inputs, "inputs")
            self.goals.check_inputs(u)
            bounds = y.lower, y.upper, u.lower, u.upper
            if self.library.tzc_set_limits(self._state, *map(pointer, bounds)):
                raise InputError("no input is within the new limits: widen them")
            self.settings = replace(old, outputs=y, inputs=u)
            self._reach = Reach(design, y, u)
            self._observer.allow(u)
            self.library.bridge_past(self._bridge.address, pointer(self._observer.input_range))
            if shortfall(design.loop, design.assumed.bounds_of(y, u)) > 0:
                warnings.warn(messages.TOO_NARROW, FallbackWarning, stacklevel=2)

    def _start(self, u: Any, y: Any, d: Any) -> None:
        running = start_of(self._observer, u, y, d)
        estimate = None if running.estimate is None else np.concatenate(running.estimate, axis=None)
        signals = self.model.signals
        doubt = None if running.doubt is None else running.doubt / signals.split(signals.scale).u
        self.library.bridge_reset(
            self._bridge.address,
            pointer(running.u),
            pointer(estimate),
            pointer(doubt),
            not running.rested,
        )
        self._extrapolated = False
        self._blind = False

    def _follow_again(self) -> None:
        self.goals = self.goals

    def _wording(self) -> Wording | None:
        flags = self._flags
        if not flags.reason:
            return None
        reason = Reason(Code(flags.reason), flags.reason_index, flags.reason_lower == 1)
        return Wording(reason, self._design.assumed, (self.settings.outputs, self.settings.inputs))

    def _measurement(self, x: Any) -> Array:
        return self._arguments.outputs(x, allow_missing=self.settings.allow_missing)

    def _put_disturbances(self, d: Any) -> None:
        rows = self._arguments.disturbance_rows(d)
        self._bridge.d[:] = rows[0]
        if len(rows) > 1:
            self.library.tzc_set_forecast(self._state, pointer(rows[1:]), len(rows) - 1)

    def _extrapolates(self) -> bool:
        if self._flags.extrapolating and not self._extrapolated:
            self._extrapolated = True
            warnings.warn(messages.EXTRAPOLATING, AssumptionWarning, stacklevel=3)
        return bool(self._flags.extrapolating)

    def _warn_if_blind(self) -> None:
        was_blind = self._blind
        self._blind = bool(self._flags.blind)
        if self._blind and not was_blind:
            warnings.warn(messages.BLIND, FallbackWarning, stacklevel=3)

    def _alarm(self) -> str:
        return _ALARMS[self._flags.alarm]


def _check_compiled_with(compiled: Goals, goals: Goals) -> None:
    """Refuse goals for which the C has no numbers."""
    if (np.isnan(goals.references) != np.isnan(compiled.references[0])).any():
        what = "None for just these outputs in its set-point"
    elif goals.price is not None and compiled.price is None:
        what = "a price, which may be zero"
    elif np.shape(goals.rows) != np.shape(compiled.rows):  # type: ignore[arg-type]
        what = "soft limits on these rows, which need no bounds"
    else:
        return
    raise InputError(
        f"the C was compiled without what this needs. Give the controller {what}, and compile it "
        "again"
    )


def compile_controller(
    controller: Controller | OutputController, precision: str = "double"
) -> CompiledController:
    """Build the C that `export_controller` writes, and return it ready for its first step.

    `precision` is that of its solver, "double" or "single".

    Raises
    ------
    CompilerError
        If there is no C compiler. It is named by the variable CC, or else is cc, gcc or clang.
    """
    find_compiler()
    if isinstance(controller, OutputController):
        return CompiledOutputController(controller, precision)
    return CompiledController(controller, precision)
