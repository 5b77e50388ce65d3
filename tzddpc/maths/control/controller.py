"""The receding-horizon loop that TZ-DDPC and ZPC share."""

import math
import warnings
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import AssumptionWarning, InfeasibleError, InputError, SolverError
from tzddpc.maths.arrays import Array, as_array, check_choice
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.control.definition import Definition
from tzddpc.maths.control.design import Design
from tzddpc.maths.control.diagnosis import diagnose
from tzddpc.maths.control.monitor import Monitor
from tzddpc.maths.control.planner import INFEASIBLE, Planner
from tzddpc.maths.control.program import Program
from tzddpc.maths.control.step import Step
from tzddpc.maths.sets.zonotope import Zonotope

_SURPRISE = (
    "the measured state lies outside the set predicted for it: the noise bound or the model set "
    "is wrong, or the last input was not applied, so the guarantee is void"
)
_FLOAT, _ONE = np.dtype(float), np.ones(1)


class Controller:
    """Base of `TZDDPC` and `ZPC`, which differ in where the nominal state starts each step."""

    _restarts = False  # whether the nominal state restarts at each measurement

    def __init__(
        self, design: Design, formulation: str, solver: str | None, deadline: float | None
    ) -> None:
        check_choice(formulation, "formulation", ("compact", "explicit"))
        deadline = None if deadline is None else float(as_array(deadline, "deadline"))
        if deadline is not None and not (design.terminal and deadline > 0):
            raise InputError(
                "deadline is a positive number of seconds, and needs terminal=True for a plan to "
                "fall back on"
            )
        self._design, self._cost = design, design.cost
        self._formulation, self._solver, self._deadline = formulation, solver, deadline
        self.planner = Planner(Program(design), formulation, solver, deadline is not None)
        self.labels: dict[str, Any] = {}  # from the file that it was loaded from, to save again
        self._monitor = Monitor(design.tube)
        self._shape, self._K = (design.tube.model.n,), design.tube.loop.K
        self._reference = (
            design.cost.reference if isinstance(design.cost, Cost) else np.zeros(self._shape)
        )
        self.reset()

    @property
    def cost(self) -> Cost | Loss:
        """The cost, with the current set-point."""
        return self._cost

    @property
    def definition(self) -> Definition:
        """All that is needed to build this controller again."""
        design, tube = self._design, self._design.tube
        return Definition(
            *(tube.model, tube.loop.K, tube.states, tube.inputs, self._cost, design.horizon),
            *(design.indexing, tube.k0, self._formulation, design.terminal, self._solver),
            *(design.nominal, self._deadline),
        )

    def reset(self) -> None:
        """Forget the past: the next step starts with x̄ = x and e = 0. The set-point stays."""
        self._nominal: Array | None = None
        self._last: tuple[Array, Array, Array] | None = None  # x̄, ū and e
        self._stored: Array | None = None  # the last plan with a terminal set, as [v; θ]
        self._age = 0  # of that plan, in steps
        self.planner.reset()

    def set_reference(self, reference: ArrayLike) -> None:
        """Move the set-point. Nothing is rebuilt, and the constraints are not affected."""
        if not isinstance(self._cost, Cost):
            raise InputError(
                "only a Cost has a set-point, and this controller's cost is a function"
            )
        self._cost = replace(self._cost, reference=as_array(reference, "reference", *self._shape))
        self._reference = self._cost.reference

    def step(self, x: ArrayLike) -> Step:
        """Return the input for the measured state x, (n,).

        Raises
        ------
        InputError
            If x is not finite or has the wrong shape.
        InfeasibleError, SolverError
            If there is no plan; with `terminal=True`, only until the first step has succeeded.

        An error leaves the controller as it was.
        """
        deadline = None
        if self._deadline is not None and self._stored is not None:
            deadline = perf_counter() + self._deadline
        x = self._measurement(x)
        expected = self._last is None or self._monitor.expected(*self._last, x)
        if not expected:
            warnings.warn(_SURPRISE, AssumptionWarning, stacklevel=2)
        nominal = x if self._nominal is None or self._restarts else self._nominal
        error = x - nominal
        theta = np.concatenate((nominal, error, self._reference, _ONE))
        plan, status = self.planner.solve(theta, deadline, self._stored is not None)
        if plan is None:
            if self._stored is None:
                self._refuse(status, theta, expected)
            return self._fall_back(x, self._stored, status, expected)
        self._nominal, self._last = plan.next_nominal, (nominal, plan.nominal_input, error)
        if self._design.terminal:
            self._stored, self._age = plan.point, 0
        return Step(
            plan.u,
            plan.cost,
            status,
            expected,
            partial(self._unroll, plan.point),
            partial(self._sets, x, True),
        )

    def _measurement(self, x: Any) -> Array:
        quick = type(x) is np.ndarray and x.dtype == _FLOAT and x.shape == self._shape
        if quick and math.isfinite(sum(x.tolist())):
            return x.copy()
        return as_array(x, "the measured state x", *self._shape)

    def _refuse(self, status: str, theta: Array, expected: bool) -> NoReturn:
        note = "" if expected else f" ({_SURPRISE})"
        if status == INFEASIBLE:
            explain = partial(diagnose, self.planner.program, theta)
            raise InfeasibleError(f"the problem is infeasible{note}", explain)
        raise SolverError(
            f"no solver gave an answer that passes the check ({self.planner.failure}){note}: "
            "try another solver, or limits nearer to the range in use"
        )

    def _fall_back(self, x: Array, stored: Array, status: str, expected: bool) -> Step:
        """Take the next step of the stored plan, and after its end the terminal law."""
        self._age += 1
        plan = self._unroll(stored, self._age)
        states, inputs, _ = plan
        error = x - states[0]
        u = self._design.admissible(inputs[0] + self._K @ error)
        self._nominal, self._last = states[1].copy(), (states[0].copy(), u - self._K @ error, error)
        return Step(u, math.nan, status, expected, lambda: plan, partial(self._sets, x, False))

    def _unroll(self, point: Array, age: int = 0) -> tuple[Array, Array, Array | None]:
        """Return a plan's nominal states and inputs from `age` on, and its steady state."""
        signals, N, n = self.planner.program.signals, self._design.horizon, self._shape[0]
        w = signals.lift @ point
        nominal, steady = signals.nominal @ w, signals.steady @ w
        if age > 0:
            nominal = np.concatenate([nominal[age:N], np.tile(steady, (min(age, N) + 1, 1))])
        return nominal[:, :n], nominal[:N, n:], steady[:n] if self._design.terminal else None

    def _sets(
        self, x: Array, truncated: bool, states: Array, inputs: Array
    ) -> tuple[Zonotope, ...]:
        design, bound = self._design, None
        if truncated and design.tube.k0 is not None:
            bound = design.injection_bound(states[0], x - states[0])
        return design.tube.sets(x, states, inputs, bound)
