"""A controller on a known plant."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import AssumptionWarning, InfeasibleError, InputError, SolverError
from tzddpc.maths.arrays import Array, Seed, as_array, as_count, as_generator, check_type
from tzddpc.maths.control.controller import Controller
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope
from tzddpc.maths.simulation.disturbance import disturbances
from tzddpc.maths.simulation.faults import Faults, faulty_solvers, outages


@dataclass(frozen=True, eq=False)
class Simulation:
    """A closed loop of M steps; M is less than asked for if the controller stopped answering.

    Attributes
    ----------
    x, u : (M + 1, n) and (M, m) arrays
    status : (M,) array of str
        Each `Step.status`.
    as_predicted : (M,) array of bool
        Each `Step.as_predicted`.
    cost : float
        The stage cost of the true x_1..x_M and u_0..u_{M−1}; NaN for a cost that is a function.
    predictions : tuple of Zonotope
        Each `Step.tube[1]`, if asked for.
    error : InfeasibleError, SolverError or None
        Why the loop stopped early.
    """

    x: Array
    u: Array
    status: Array
    as_predicted: Array
    cost: float
    predictions: tuple[Zonotope, ...]
    error: InfeasibleError | SolverError | None

    def violations(self, states: Zonotope, inputs: Zonotope) -> int:
        """Count the steps whose input, or the state after it, is outside the limits."""
        check_zonotope(states, "states", self.x.shape[1])
        check_zonotope(inputs, "inputs", self.u.shape[1])
        return int((_outside(self.x[1:], states) | _outside(self.u, inputs)).sum())


def simulate(
    plant: Any,
    controller: Controller,
    x0: ArrayLike,
    steps: int,
    *,
    noise: Zonotope | None = None,
    sampling: str = "vertices",
    references: Mapping[int, ArrayLike] | None = None,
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
        The greedy adversary pushes each next state towards the nearest limit.
    references : mapping from step to set-point, optional
        The controller gets its own set-point back at the end.
    solver_failures : float
        The share of steps, in bursts of up to three horizons, on which every solver fails.
    predictions : bool
        Keep the one-step sets.
    """
    check_type(controller, "controller (a TZDDPC or ZPC)", Controller)
    plant, given = Plant.from_system(plant), controller.definition
    n, m, steps = given.model.n, given.model.m, as_count(steps, "steps")
    as_array(plant.B, "the plant's B", n, m)
    noise = given.model.noise if noise is None else noise
    check_zonotope(noise, "noise", n)
    if not 0 <= solver_failures < 1:
        raise InputError(f"solver_failures is a share, from 0 to below 1, but is {solver_failures}")
    if references is not None and not (
        isinstance(references, Mapping) and all(isinstance(t, Integral) for t in references)
    ):
        raise InputError("references must map steps to set-points, as in {20: [1, 0]}")
    noise_rng, fault_rng = as_generator(seed).spawn(2)
    disturbance = disturbances(noise, sampling, given.states, steps, noise_rng)
    schedule = outages(steps, solver_failures, 3 * given.horizon, fault_rng)
    x, u, targets = np.empty((steps + 1, n)), np.empty((steps, m)), np.zeros((steps, n))
    x[0], cost = as_array(x0, "x0", n), controller.cost
    status, expected, sets, error = [], [], [], None

    controller.reset()
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=AssumptionWarning))
        faults = stack.enter_context(faulty_solvers(controller)) if solver_failures else Faults()
        if references and isinstance(cost, Cost):
            stack.callback(controller.set_reference, cost.reference)
        for t in range(steps):
            if references and t in references:
                controller.set_reference(references[t])
                targets[t:] = np.subtract(references[t], getattr(cost, "reference", 0.0))
            faults.kind = schedule[t]
            try:
                step = controller.step(x[t])
            except (InfeasibleError, SolverError) as stopped:
                error = stopped
                break
            u[t] = step.u
            ahead = plant.advance(x[t], step.u)
            x[t + 1] = ahead + disturbance(t, ahead)
            status.append(step.status)
            expected.append(step.as_predicted)
            if predictions:
                sets.append(step.tube[1])
    done = len(status)
    x, u = x[: done + 1], u[:done]
    total = cost.value(x[1:] - targets[:done], u) if isinstance(cost, Cost) else np.nan
    return Simulation(
        x, u, np.array(status, dtype=str), np.array(expected, dtype=bool), total, tuple(sets), error
    )


def _outside(points: Array, limits: Zonotope) -> Array:
    facets = limits.facets()
    rounding = 1e-12 * (np.abs(facets.normals) @ (np.abs(limits.center) + limits.radius))
    return (np.abs(points @ facets.normals.T - facets.middle) > facets.width + rounding).any(axis=1)
