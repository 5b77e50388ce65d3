"""A controller on a known plant."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import (
    AssumptionWarning,
    FallbackWarning,
    InfeasibleError,
    InputError,
    SolverError,
)
from tzddpc.maths.arrays import (
    Array,
    Bounds,
    Seed,
    as_array,
    as_count,
    as_generator,
    as_number,
    check_type,
)
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.step import Step
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.limits import Limits, as_limits
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope
from tzddpc.maths.simulation.disturbance import given_rows, measured_source, noise_source
from tzddpc.maths.simulation.faults import Faults, faulty_solvers, outages
from tzddpc.maths.tube.system import as_rate

MANUAL = "manual"


@dataclass(frozen=True, eq=False)
class Simulation:
    """A closed loop of M steps; M is less than asked for if the controller stopped answering.

    Attributes
    ----------
    x, u : (M + 1, n) and (M, m) arrays
    status : (M,) array of str
        Each `Step.status`; "manual" where an operator had taken over.
    as_predicted : (M,) array of bool
        Each `Step.as_predicted`.
    cost : float
        The stage cost of the true x_1..x_M and u_0..u_{M−1}; NaN for a cost that is a function.
    predictions : tuple of Zonotope
        Each `Step.tube[1]`, if asked for.
    error : InfeasibleError, SolverError or None
        Why the loop stopped early.
    d, references : (M, q) and (M, n) arrays
        The measured disturbances, and the set-point of each state x_1..x_M.
    guaranteed : (M,) array of bool
        Each `Step.guaranteed`; False where an operator had taken over.
    u0 : (m,) array, or None
        The input in force before the first step.
    first_step : Step, or None
        The controller's first answer, with its whole plan.
    """

    x: Array
    u: Array
    status: Array
    as_predicted: Array
    cost: float
    predictions: tuple[Zonotope, ...]
    error: InfeasibleError | SolverError | None
    d: Array = field(default_factory=lambda: np.empty((0, 0)))
    references: Array = field(default_factory=lambda: np.empty((0, 0)))
    guaranteed: Array = field(default_factory=lambda: np.empty(0, dtype=bool))
    u0: Array | None = None
    first_step: Step | None = None

    def violations(
        self, states: Zonotope | Limits, inputs: Zonotope | Limits, rate: Bounds = None
    ) -> int:
        """Count the steps whose input, its change, or the state after it, is outside the limits."""
        return int(np.any(self.breaches(states, inputs, rate), axis=0).sum())

    def breaches(
        self, states: Zonotope | Limits, inputs: Zonotope | Limits, rate: Bounds = None
    ) -> Array:
        """Say for each step, as (3, M), whether it breaks a state, an input or a rate limit."""
        x, u = self.x[1:], self.u
        change = np.abs(np.diff(u, axis=0, prepend=u[:1] if self.u0 is None else self.u0[None]))
        largest = as_rate(rate, u.shape[1])
        return np.array(
            [
                as_limits(states, "states", x.shape[1]).outside(x),
                as_limits(inputs, "inputs", u.shape[1]).outside(u),
                (change > (np.inf if largest is None else largest)).any(axis=1),
            ]
        )


def simulate(
    plant: Any,
    controller: Controller,
    x0: ArrayLike,
    steps: int,
    *,
    noise: Zonotope | None = None,
    sampling: str = "vertices",
    references: Mapping[int, ArrayLike] | None = None,
    d: ArrayLike | None = None,
    u0: ArrayLike | None = None,
    manual: Mapping[int, ArrayLike] | None = None,
    solver_failures: float = 0.0,
    predictions: bool = False,
    seed: Seed = 0,
) -> Simulation:
    """Reset a `TZDDPC` or `ZPC` controller, and run it on a plant.

    Parameters
    ----------
    plant : Plant, or a discrete-time python-control or SciPy system
    noise : Zonotope, optional
        The true disturbance set; by default the one that the controller assumes.
    sampling : {"vertices", "uniform", "adversarial"}
        How w and d are picked. The greedy adversary pushes towards the nearest state limit.
    references : mapping from step to a set-point or a schedule, optional
        The controller is told each at its step, and gets its own back at the end.
    d : (k, q) array, optional
        The measured disturbances, of which the last row holds; by default picked from their range.
    u0 : (m,) array, optional
        The input in force at the start.
    manual : mapping from step to input, optional
        The steps on which an operator's input is applied, and the controller is told of it.
    solver_failures : float
        The share of steps, in bursts of up to three horizons, on which every solver fails.
    predictions : bool
        Keep the one-step sets.
    """
    check_type(controller, "controller (a TZDDPC or ZPC)", Controller)
    plant, given = Plant.from_system(plant), controller.definition
    model, system, steps = given.model, given.system(), as_count(steps, "steps")
    as_array(plant.B, "the plant's B", model.n, model.m)
    as_array(plant.E, "the plant's E, for the measured disturbances,", model.n, model.q)
    noise = model.noise if noise is None else noise
    check_zonotope(noise, "noise", model.n)
    if not 0 <= as_number(solver_failures, "solver_failures") < 1:
        raise InputError(f"solver_failures is a share, from 0 to below 1, but is {solver_failures}")
    references = _by_step(references, "references must map steps to set-points, as in {20: [1, 0]}")
    manual = _by_step(manual, "manual must map steps to inputs, as in {20: [1], 21: [1]}")
    noise_rng, fault_rng, measured_rng = as_generator(seed).spawn(3)
    pick_w, pick_d = noise_source(noise, sampling, system, steps, noise_rng), None
    measured = np.zeros((steps, model.q)) if d is None else given_rows(d, model.q, steps)
    if d is None and given.disturbances is not None:
        pick_d = measured_source(given.disturbances, plant.E, sampling, system, steps, measured_rng)
    schedule = outages(steps, solver_failures, 3 * given.horizon, fault_rng)
    run = _Recorder(model, measured, x0, u0, predictions)
    x, u, applied = run.x, run.u, None

    controller.reset(run.u0)
    with _on_trial(controller, bool(solver_failures)) as faults:
        for t in range(steps):
            if t in references:
                controller.set_reference(references[t])
            run.references[t], faults.kind = controller.schedule[0], schedule[t]
            if pick_d is not None:
                held = u[t - 1] if t else system.origin[system.u]
                run.d[t] = pick_d(t, plant.advance(x[t], held, run.d[t]))
            now = run.d[t] if model.q else None
            try:
                step = controller.step(x[t], now, applied)
            except (InfeasibleError, SolverError) as error:
                if t not in manual:
                    return run.result(given.cost, error)
                step = None
            applied = as_array(manual[t], "a manual input", model.m) if t in manual else None
            run.note(step, applied)
            ahead = plant.advance(x[t], u[t], now)
            x[t + 1] = ahead + pick_w(t, ahead)
    return run.result(given.cost, None)


@contextmanager
def _on_trial(controller: Controller, faulty: bool) -> Iterator[Faults]:
    """Silence the warnings that a result holds anyway, and give the set-point back at the end."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=AssumptionWarning))
        warnings.simplefilter("ignore", FallbackWarning)
        if isinstance(controller.cost, Cost):
            stack.callback(controller.set_reference, controller.schedule)
        yield stack.enter_context(faulty_solvers(controller)) if faulty else Faults()


class _Recorder:
    """The rows of a `Simulation`, as they are filled in."""

    def __init__(self, model: ModelSet, d: Array, x0: Any, u0: Any, predicts: bool) -> None:
        steps = len(d)
        self.x, self.references = np.empty((steps + 1, model.n)), np.empty((steps, model.n))
        self.u, self.d = np.empty((steps, model.m)), d
        self.x[0] = as_array(x0, "x0", model.n)
        self.u0 = None if u0 is None else as_array(u0, "u0", model.m)
        self._model, self._predicts = model, predicts
        self._answers: list[tuple[str, bool, bool]] = []
        self._sets: list[Zonotope] = []
        self._first: Step | None = None

    def note(self, step: Step | None, manual: Array | None) -> None:
        """Add the controller's answer, or the input with which an operator overrode it."""
        t, followed = len(self._answers), step if manual is None else None
        if t == 0:
            self._first = step
        if followed is not None:
            self.u[t] = followed.u
            self._answers.append((followed.status, followed.as_predicted, followed.guaranteed))
        else:
            self.u[t] = manual
            self._answers.append((MANUAL, step is None or step.as_predicted, False))
        if self._predicts:
            self._sets.append(
                followed.tube[1]
                if followed
                else self._model.predict(self.x[t], self.u[t], self.d[t])
            )

    def result(self, cost: Cost | Loss, error: InfeasibleError | SolverError | None) -> Simulation:
        """Return the steps so far."""
        done, total = len(self._answers), np.nan
        x, u, references = self.x[: done + 1], self.u[:done], self.references[:done]
        status = np.array([each[0] for each in self._answers], dtype=str)
        expected, guaranteed = np.array([each[1:] for each in self._answers], bool).reshape(-1, 2).T
        if isinstance(cost, Cost):
            total = replace(cost, reference=0 * x[0]).value(x[1:] - references, u, self.u0)
        later = self.d[:done], references, guaranteed, self.u0, self._first
        return Simulation(x, u, status, expected, total, tuple(self._sets), error, *later)


def _by_step(value: Any, message: str) -> Mapping[int, ArrayLike]:
    if value is None:
        return {}
    if not (isinstance(value, Mapping) and all(isinstance(t, Integral) for t in value)):
        raise InputError(message)
    return value
