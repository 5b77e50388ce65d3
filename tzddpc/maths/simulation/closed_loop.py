"""A controller of the state on a known plant."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InfeasibleError, InputError, SolverError
from tzddpc.maths.arrays import Array, Bounds, Seed, as_array, as_count, as_generator, as_number
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.problem.definition import Definition
from tzddpc.maths.control.step import Step
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.sensors import gaussian, sensor_errors
from tzddpc.maths.data.simulator import Simulator, read
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.limits import Limits, as_limits
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope
from tzddpc.maths.simulation.disturbance import (
    drawn_disturbances,
    given_rows,
    measured_source,
    noise_source,
)
from tzddpc.maths.simulation.driver import Answer, Driver
from tzddpc.maths.simulation.faults import Faults, faulty_solvers, outages
from tzddpc.maths.simulation.loop import (
    Course,
    LinearSimulator,
    Trace,
    by_step,
    close_loop,
    set_points,
    start_loop,
)
from tzddpc.maths.simulation.score import loss, too_quick
from tzddpc.maths.tube.system import System, as_rate

_Disturbance = Callable[[int, Array | None], Array]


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
        The stage cost of the true x_1..x_M and u_0..u_{M−1}; NaN without a `Cost`.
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
    trace : Trace
        The same loop with what the sensors read, and the time that each step took.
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
    trace: Trace | None = None

    def violations(
        self, states: Zonotope | Limits, inputs: Zonotope | Limits, rate: Bounds = None
    ) -> int:
        """Count the steps whose input, its change, or the state after it, is outside the limits."""
        return int(np.any(self.breaches(states, inputs, rate), axis=0).sum())

    def breaches(
        self, states: Zonotope | Limits, inputs: Zonotope | Limits, rate: Bounds = None
    ) -> Array:
        """Say for each step, as (3, M), whether it breaks a state, an input or a rate limit."""
        x = self.x[1:]
        u = self.u
        return np.array(
            [
                as_limits(states, "states", x.shape[1]).outside(x),
                as_limits(inputs, "inputs", u.shape[1]).outside(u),
                too_quick(u, self.u0, as_rate(rate, u.shape[1])),
            ]
        )


def simulate(
    plant: Any,
    controller: Any,
    x0: ArrayLike | None,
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
    noise_std: ArrayLike | None = None,
    sensor_noise: ArrayLike | None = None,
    sensor_std: ArrayLike | None = None,
    cost: Cost | None = None,
    states: Zonotope | Limits | None = None,
    disturbances: Zonotope | Limits | None = None,
) -> Simulation:
    """Reset a controller of the state, and run it on a plant.

    Parameters
    ----------
    plant : Plant, a discrete-time python-control or SciPy system, or a plant of one's own
        One's own has `reset`, `measure` and `apply`. It has its own start and its own noise, so x0
        is None for it.
    controller : anything with a `step`
        Such as a `TZDDPC`, a `ZPC`, a `MinMax`, or a compiled controller.
    noise : Zonotope, optional
        The true disturbance set; by default the one that the controller assumes, if any.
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
        The share of steps, in bursts of up to three horizons, on which every solver of a `TZDDPC`
        or a `ZPC` fails.
    predictions : bool
        Keep the one-step sets, if the controller has any.
    noise_std, sensor_noise, sensor_std : (n,) arrays, optional
        As for `generate_data`.
    cost, states, disturbances : optional
        What to score by, the limits that the adversary aims at, and the range of d. By default
        they are the controller's, where it has any.
    """
    steps = as_count(steps, "steps")
    references = by_step(references, "references must map steps to set-points, as in {20: [1, 0]}")
    manual = by_step(manual, "manual must map steps to inputs, as in {20: [1], 21: [1]}")
    noise_rng, fault_rng, measured_rng, sensor_rng, plant_rng = as_generator(seed).spawn(5)
    assumed = getattr(controller, "definition", None)
    assumed = assumed if isinstance(assumed, Definition) else None
    if disturbances is None and assumed:
        disturbances = assumed.disturbances

    if isinstance(plant, Simulator):
        if not (x0 is None and noise is None and noise_std is None):
            raise InputError("a plant of one's own has its own start and noise: pass x0=None alone")
        driver = Driver(controller, assumed.model.m if assumed else None)
        simulator = plant
        start_loop(simulator, plant_rng)
        disturbance = _drawn(d, disturbances, sampling, steps, measured_rng)
    else:
        plant = _on_its_states(plant, assumed)
        n, m = plant.B.shape
        driver = Driver(controller, m)
        if noise is None:
            noise = assumed.model.noise if assumed else Zonotope(np.zeros(n), np.zeros((n, 1)))
        check_zonotope(noise, "noise", n)
        picks_d = d is None and disturbances is not None
        system = None
        if picks_d or sampling == "adversarial":
            system = _aimed_at(plant, noise, assumed, states, disturbances)
        bounded = noise_source(noise, sampling, system, steps, noise_rng)
        normal = gaussian((steps, n), noise_std, "noise_std", plant_rng)
        simulator = LinearSimulator(
            plant, as_array(x0, "x0", n), np.zeros(m), lambda t, x: bounded(t, x) + normal[t]
        )
        if picks_d and system and disturbances:
            source = measured_source(disturbances, plant.E, sampling, system, steps, measured_rng)
            disturbance = _picked(source, plant, simulator, system)
        else:
            q = plant.E.shape[1]
            disturbance = _listed(np.zeros((steps, q)) if d is None else given_rows(d, q, steps))

    n = len(read(simulator))
    schedule = driver.schedule(n) if cost is None else None
    if cost is None and assumed and isinstance(assumed.cost, Cost):
        cost = assumed.cost
    first = schedule if schedule is not None else cost.reference if cost else np.full(n, np.nan)
    course = Course(
        references=set_points(first, references, steps, n),
        told=references,
        errors=sensor_errors((steps + 1, n), sensor_noise, sensor_std, sensor_rng),
        load=np.zeros((steps + 1, n)),
        disturbance=disturbance,
        u0=None if u0 is None else as_array(u0, "u0", driver.inputs),
        manual=manual,
    )
    answers: list[Step | None] = []

    def keep(answer: Answer) -> None:
        if predictions or not answers:
            answers.append(answer.step if isinstance(answer.step, Step) else None)

    with ExitStack() as stack:
        if schedule is not None and (cost is not None or (references and not assumed)):
            stack.callback(driver.tell, schedule)
        inject = _injector(stack, controller, solver_failures, steps, fault_rng)
        trace = close_loop(simulator, driver, driver.every, course, before=inject, after=keep)
    return Simulation(
        x=trace.y,
        u=trace.u,
        status=trace.status,
        as_predicted=trace.as_predicted,
        cost=loss(trace, cost) if cost else np.nan,
        predictions=_one_step_sets(answers, trace, assumed) if predictions else (),
        error=trace.error,
        d=trace.d,
        references=trace.references,
        guaranteed=trace.guaranteed,
        u0=trace.u0,
        first_step=answers[0] if answers else None,
        trace=trace,
    )


def _on_its_states(system: Any, assumed: Definition | None) -> Plant:
    """Return the plant with its states as its outputs."""
    plant = Plant.from_system(system)
    if assumed:
        model = assumed.model
        as_array(plant.B, "the plant's B", model.n, model.m)
        as_array(plant.E, "the plant's E, for the measured disturbances,", model.n, model.q)
    return Plant(plant.A, plant.B, plant.offset, plant.E)


def _aimed_at(
    plant: Plant,
    noise: Zonotope,
    assumed: Definition | None,
    states: Zonotope | Limits | None,
    disturbances: Zonotope | Limits | None,
) -> System:
    """Return the limits that an adversary aims at, with the units that it weighs them in."""
    if states is None and assumed:
        return assumed.system()
    free = Limits(None, None)
    q = plant.E.shape[1]
    if disturbances is None and q:
        disturbances = Limits(-np.ones(q), np.ones(q))
    return System(ModelSet.known(plant, noise), states or free, free, None, disturbances)


def _listed(rows: Array) -> _Disturbance:
    return lambda t, u: rows[t]


def _drawn(
    d: ArrayLike | None,
    limits: Zonotope | Limits | None,
    sampling: str,
    steps: int,
    rng: np.random.Generator,
) -> _Disturbance:
    """Return d for a plant that no adversary can look into."""
    if d is not None:
        return _listed(given_rows(d, limits.dim if limits else None, steps))
    if limits is None:
        return _listed(np.empty((steps, 0)))
    return _listed(drawn_disturbances(limits, sampling, np.ones(limits.dim), steps, rng))


def _picked(
    source: Callable[[int, Array], Array], plant: Plant, at: LinearSimulator, system: System
) -> _Disturbance:
    """Return d from where the plant would go if the input held."""
    calm = np.zeros(plant.E.shape[1])
    usual = system.origin[system.u]
    return lambda t, u: source(t, plant.advance(at.x, u if t and u is not None else usual, calm))


def _injector(
    stack: ExitStack, controller: Any, share: float, steps: int, rng: np.random.Generator
) -> Callable[[int], None]:
    """Return what makes the controller's solvers fail at a step, for as long as the stack lasts."""
    if not 0 <= as_number(share, "solver_failures") < 1:
        raise InputError(f"solver_failures is a share, from 0 to below 1, but is {share}")
    if not share:
        return lambda t: None
    if not isinstance(controller, Controller):
        raise InputError("solver_failures can only be injected into a TZDDPC or a ZPC")
    kinds = outages(steps, share, 3 * controller.definition.horizon, rng)
    faults: Faults = stack.enter_context(faulty_solvers(controller))

    def inject(t: int) -> None:
        faults.kind = kinds[t]

    return inject


def _one_step_sets(
    answers: list[Step | None], trace: Trace, assumed: Definition | None
) -> tuple[Zonotope, ...]:
    """The model predicts for an operator's input. A controller without sets has none at all."""
    sets = []
    for t, step in enumerate(answers[: len(trace.u)]):
        if step is not None:
            sets.append(step.tube[1])
        elif assumed is not None:
            sets.append(assumed.model.predict(trace.measured[t], trace.u[t], trace.d[t]))
        else:
            return ()
    return tuple(sets)
