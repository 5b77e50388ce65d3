"""The exported C, stepped from Python."""

from __future__ import annotations

import ctypes
import threading
import warnings
from collections.abc import Callable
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
from tzddpc.files.export.compiler import build_library, find_compiler
from tzddpc.files.export.folder import sources
from tzddpc.files.export.names import RUNTIME
from tzddpc.files.export.numbers import core_of
from tzddpc.maths.arrays import Array, as_array, as_count, as_rows
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.outputs.running import Past, start_of
from tzddpc.maths.control.states.controller import (
    LASTING,
    OUT_OF_RANGE,
    RECOVERING,
    SURPRISE,
    Controller,
)
from tzddpc.maths.arrays import as_wish
from tzddpc.maths.control.step import INFEASIBLE, OPTIMAL, SOLVER_FAILURE

_STATUSES = (OPTIMAL, INFEASIBLE, SOLVER_FAILURE, RECOVERING)
_BAD_ARGUMENT, _NO_PLAN = -1, -2
_FLOAT = np.dtype(float)


class CompiledStep(NamedTuple):
    """The fields of a `Step` that C has, and the solver's iterations."""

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

    @property
    def fallback(self) -> bool:
        """Whether the input comes from the stored plan."""
        return self.status in (INFEASIBLE, SOLVER_FAILURE)


class CompiledController:
    """A controller's C, with `step`, `reset` and `set_reference` as on the controller itself.

    Get one from `compile_controller`. Threads that share it take turns. It cannot be copied.
    `library`, `call` and `decisions` serve the package's benchmark and tests, and may change.
    """

    def __init__(
        self, controller: Controller | OutputController, precision: str = "double"
    ) -> None:
        given = core_of(controller).definition
        model = given.model
        find_compiler()
        files = {
            name: text
            for name, text in sources(controller, "tzc", precision).items()
            if name.startswith("tzc")
        }
        self.library = library = build_library(
            files | {"bridge.c": (RUNTIME / "bridge.c").read_text()}
        )
        self._shape, self._m, self._q = controller.schedule.shape[1:], model.m, model.q
        # The C's one structure, and views of its parts.
        self._memory = memory = np.zeros(-(-library.bridge_size() // 8))
        ends = np.cumsum([*self._shape, self._q, self._m, self._m])
        self._x, self._d, self._u, self._wish, _ = np.split(memory, ends)
        self._load = memory[library.bridge_load() // 8 :][: model.n] if given.offset_free else None
        start = library.bridge_state()
        self._flags = memory.view(np.uint8)[start:].view(np.intc)[:8]
        self._bridge, self._state = (ctypes.c_void_p(memory.ctypes.data + at) for at in (0, start))
        self.call: Callable[[Any], int] = library.bridge_step
        self._lock = threading.RLock()
        self._outputs = controller if isinstance(controller, OutputController) else None
        self._schedule = controller.schedule
        self._steps = 0  # since the schedule was set, up to its length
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
        return int(self._flags[5])

    @iteration_limit.setter
    def iteration_limit(self, count: int) -> None:
        self._flags[5] = as_count(count, "iteration_limit", 0)

    def decisions(self, count: int) -> Array:
        """Return the first entries of the solver's last answer, in its own units."""
        return self._memory[self.library.bridge_decisions() // 8 :][:count].copy()

    def reset(
        self, u: ArrayLike | None = None, y: ArrayLike | None = None, d: ArrayLike | None = None
    ) -> None:
        """Start anew, from the input u in force. The set-point and `iteration_limit` stay.

        A controller of outputs also starts from recent measurements, as it does in Python.
        """
        if self._outputs is not None:
            past = start_of(self._outputs.model, u, y, d)
        elif y is not None or d is not None:
            raise InputError(
                "only a controller of outputs starts from recent y and d: give u alone"
            )
        else:
            past = Past(u=None if u is None else as_array(u, "u, the input in force,", self._m))
        with self._lock:
            schedule, limit = self.schedule, self.iteration_limit
            self.library.tzc_reset(self._state, _pointer(past.u))
            self._recall(past)
            self.set_reference(schedule)
            self.iteration_limit = limit

    def set_reference(self, reference: ArrayLike) -> None:
        """Move the set-point to (n,), or along a schedule (k, n)."""
        schedule = np.atleast_2d(as_rows(reference, "reference", *self._shape))
        with self._lock:
            if self.library.tzc_set_schedule(self._state, _pointer(schedule), len(schedule)):
                raise InputError("a schedule needs at least one set-point")
            self._warned = self._warned and np.array_equal(schedule, self.schedule)
            self._schedule, self._steps = schedule, 0  # C points into it

    def step(
        self,
        x: ArrayLike,
        d: ArrayLike | None = None,
        applied: ArrayLike | None = None,
        wanted: ArrayLike | None = None,
    ) -> CompiledStep:
        """Return the input for the measurement x, and raise what the controller itself would."""
        with self._lock:
            quick = type(x) is np.ndarray and x.dtype is _FLOAT and x.shape == self._shape
            self._x[:] = x if quick and applied is None else self._measurement(x)
            if self._q or d is not None:
                self._d[:] = self._disturbances(d)
            if wanted is not None:
                self._wish[:] = as_wish(wanted, self._m)
            if applied is not None:
                self.library.tzc_set_applied(
                    self._state, _pointer(as_array(applied, "applied", self._m))
                )
            status = (self.call if wanted is None else self.library.bridge_wish)(self._bridge)
            if self._steps < len(self._schedule) and status != _BAD_ARGUMENT:
                self._steps += 1
            if status < 0:
                self._refuse(status, x)
            expected, in_range, guaranteed, age, iterations, _, lasting, overridden = (
                self._flags.tolist()
            )
            warns, self._warned = lasting and not self._warned, lasting == 1
            fields = (
                self._u.copy(),
                _STATUSES[status],
                expected == 1,
                in_range == 1,
                guaranteed == 1,
                age,
                iterations,
                overridden == 1,
                None if self._load is None else self._load.copy(),
                False,
            )
        if warns:
            warnings.warn(LASTING.format(_STATUSES[status]), FallbackWarning, stacklevel=2)
        if not expected:
            warnings.warn(SURPRISE if in_range else OUT_OF_RANGE, AssumptionWarning, stacklevel=2)
        return tuple.__new__(CompiledStep, fields)

    def __reduce__(self) -> NoReturn:
        raise InputError("a compiled controller cannot be copied or pickled: compile it again")

    def _recall(self, past: Past) -> None:
        """Give the C its memory, as a correction to the update from the data's mean."""
        if self._outputs is None or past.memory is None or past.u is None:
            return
        signals, (matrix, vector) = self._outputs.model.signals, self._outputs.update
        y, _, d = signals.split(signals.mean)
        before = np.concatenate((y, np.zeros(len(past.memory)), past.u, d))
        correction = past.memory - (matrix @ before + vector)
        self.library.bridge_start(self._bridge, _pointer(before), _pointer(correction), past.unsure)

    def _measurement(self, x: Any) -> Array:
        return as_array(x, "the measurement", *self._shape)

    def _disturbances(self, d: Any) -> Array:
        if d is None:
            raise InputError(f"the model has {self._q} measured disturbances: call step(x, d)")
        return as_array(d, "d (the model's measured disturbances)", self._q)

    def _refuse(self, status: int, x: Any) -> NoReturn:
        if status == _BAD_ARGUMENT:
            self._measurement(x)
        if status == _NO_PLAN:
            raise InfeasibleError("the problem is infeasible; the controller in Python can say why")
        raise SolverError(
            f"the solver found no answer that passes the check in {self.iteration_limit} "
            "iterations: raise iteration_limit if you lowered it"
        )


def _pointer(array: Array | None) -> Any:
    """Return the address of an array, in an object that keeps the array alive."""
    return None if array is None else array.ctypes.data_as(ctypes.c_void_p)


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
    return CompiledController(controller, precision)
