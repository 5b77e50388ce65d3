"""Speed, as ratios within one run: the default path against CVXPY, and against nominal MPC."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from time import process_time
from typing import Any, NamedTuple

import daqp
import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import variable
from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.data.generate import generate_data
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.gain.synthesize import synthesize_gain
from tzddpc.maths.model.learn import learn_model
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.pipeline.benchmark.clock import Seconds, is_disturbed
from tzddpc.pipeline.benchmark.machine import describe_machine

HORIZON = 10
_BUILDS = 4
_EPISODE = 25  # steps between restarts, so that transients are measured as well as rest


@dataclass(frozen=True, eq=False)
class Case:
    """A plant whose set-point lies on or beyond a limit, so that the tube is always in play."""

    plant: Plant
    model: ModelSet
    K: Array
    states: Zonotope
    inputs: Zonotope
    cost: Cost
    x0: Array

    def controller(self, horizon: int = HORIZON, **options: Any) -> Controller:
        """Build TZ-DDPC for this case."""
        return TZDDPC(self.model, self.K, self.states, self.inputs, self.cost, horizon, **options)


def double_integrator(method: str = "box", noise_scale: float = 0.01) -> Case:
    """The paper's plant; by default with the low noise that makes long horizons feasible."""
    plant, x0 = Plant([[1, 1], [0, 1]], [[0.5], [1.0]]), np.array([-5.0, -2.0])
    noise = Zonotope([0, 0], [[0.1, 0.05], [0.05, 0.1]]).enlarge(noise_scale)
    model = learn_model(generate_data(plant, noise, 100, x0=x0), noise, method)
    limits = Zonotope([-4, 0], np.diag([4, 2])), Zonotope([0], [[1]])
    return Case(
        plant, model, np.array([[-0.561, -1.385]]), *limits, Cost(np.eye(2), input_l1=0.01), x0
    )


def skewed_plant(n: int, m: int) -> Case:
    """A random plant whose limits are parallelotopes that no axis is aligned with."""
    rng = np.random.default_rng([n, m])
    A = rng.standard_normal((n, n))
    plant = Plant(0.9 * A / spectral_radius(A), rng.standard_normal((n, m)))
    noise = Zonotope(np.zeros(n), 0.004 / n * np.eye(n))
    model = learn_model(generate_data(plant, noise, 50 * (n + m)), noise)
    states, inputs = (
        Zonotope(np.zeros(k), size * (np.eye(k) + rng.uniform(-0.6, 0.6, (k, k)) / np.sqrt(k)))
        for k, size in ((n, 3), (m, 1))
    )
    cost = Cost(np.eye(n), 0.1 * np.eye(m), 0.01, reference=1.5 * states.generators.sum(axis=1))
    return Case(
        plant,
        model,
        synthesize_gain(model).K,
        states,
        inputs,
        cost,
        states.enlarge(0.2).sample(1, rng)[0],
    )


def standard_cases() -> dict[str, Case]:
    """The four plants that steps are timed on."""
    return {
        "double integrator, low noise, box": double_integrator(),
        "double integrator, consistent": double_integrator("consistent", 1.0),
        "4 states, 2 inputs, skewed": skewed_plant(4, 2),
        "6 states, 3 inputs, skewed": skewed_plant(6, 3),
    }


class BareMPC:
    """The floor: the same cost and limits on the central model, straight on DAQP, unchecked."""

    def __init__(self, case: Case, N: int = HORIZON) -> None:
        (n, m), cost = case.plant.B.shape, case.cost
        A, B = np.hsplit(case.model.center, [n])
        path = [np.eye(n, N * m + n, N * m)]
        for k in range(N):
            path.append(A @ path[-1] + B @ np.eye(m, N * m + n, k * m))
        X, U = np.vstack(path[1:]), np.eye(N * m, N * m + n)
        Q, R = (
            np.kron(np.eye(N), cost.Q),
            np.kron(np.eye(N), np.zeros((m, m)) if cost.R is None else cost.R),
        )
        curvature, size = 2 * (X.T @ Q @ X + U.T @ R @ U), N * m
        x, u = case.states.facets(), case.inputs.facets()
        H = np.vstack([np.kron(np.eye(N), x.normals) @ X, np.kron(np.eye(N), u.normals) @ U])
        middle, width = (
            np.append(np.tile(a, N), np.tile(b, N))
            for a, b in ((x.middle, u.middle), (x.width, u.width))
        )
        # Variables [u; t] with t ≥ ±u, for the 1-norm.
        ones, zeros = np.eye(size), np.zeros(2 * size)
        rows = np.block([[H[:, :size], np.zeros((len(H), size))], [ones, -ones], [-ones, -ones]])
        pull = -2 * X[:, :size].T @ Q @ np.tile(cost.reference, N)
        self._f = (
            np.append(pull, np.full(size, cost.input_l1)),
            np.pad(curvature[:size, size:], ((0, size), (0, 0))),
        )
        self._upper, self._lower = (
            np.append(middle + width, zeros),
            np.append(middle - width, zeros - 1e30),
        )
        self._shift, self._m = np.pad(H[:, size:], ((0, 2 * size), (0, 0))), m
        self._solver = daqp.Model()
        self._solver.setup(
            np.pad(curvature[:size, :size], (0, size)), self._f[0], rows, self._upper, self._lower
        )

    def step(self, x: Array) -> Array:
        """Return the input."""
        shift = self._shift.dot(x)
        self._solver.update(
            f=self._f[0] + self._f[1].dot(x), bupper=self._upper - shift, blower=self._lower - shift
        )
        return self._solver.solve()[0][: self._m]


class LoopTimes(NamedTuple):
    """The seconds of each step, by controller and step. Solvers time themselves by the wall."""

    processor: Array
    wall: Array
    in_solver: Array

    def outside_solver(self) -> Array:
        """Return the share of all processor time that is not the solver's; NaN if it is unknown."""
        inside = np.sum(self.processor * self.in_solver / self.wall, axis=1)
        return np.where(inside > 0, 1 - inside / self.processor.sum(axis=1), np.nan)


def closed_loop_times(case: Case, controllers: Sequence[Any], steps: int) -> LoopTimes:
    """Time the steps of noisy closed loops.

    The controllers take turns an episode at a time, so that a busy spell hits them all alike.
    A restart is a cold solve, and is not counted.
    """
    noise = case.model.noise.sample_vertices(steps + _EPISODE, 1)
    times = LoopTimes(*np.zeros((3, len(controllers), steps)))
    for first in range(0, steps, _EPISODE):
        for i, controller in enumerate(controllers):
            ours = hasattr(controller, "reset")
            solver = (
                controller.planner.backend if isinstance(controller, Controller) else controller
            )
            if ours:
                controller.reset()
            x = case.x0
            for t in range(first - 1, min(first + _EPISODE, steps)):
                started = Seconds.now()
                answer = controller.step(x)
                took = started.elapsed()
                if t >= first:
                    times.processor[i, t] = took.processor
                    times.wall[i, t] = took.wall
                    times.in_solver[i, t] = getattr(solver, "seconds", 0.0)
                x = case.plant.advance(x, answer.u if ours else answer) + noise[t + 1]
    return times


def build_times(builders: Sequence[Callable[[], Controller]], x0: Array) -> Array:
    """Return the median processor seconds of a build and its first solve, for each builder."""
    times: list[list[float]] = [[] for _ in builders]
    for _, i, _ in product(range(_BUILDS), range(len(builders)), range(_BUILDS)):  # in turns
        started = process_time()
        builders[i]().step(x0)
        times[i].append(process_time() - started)
    return np.median(times, axis=1)


def measure_speed(steps: int) -> xr.Dataset:
    """Time each way of taking a step at N = 10, on each case."""
    cases = standard_cases()
    paths: dict[str, dict[str, Any]] = {
        "default": {},
        "terminal": {"terminal": True},
        "cvxpy": {"solver": "clarabel"},
    }
    loops, builds, disturbed = [], [], []
    for case in cases.values():
        started = Seconds.now()
        builders = [lambda c=case, o=options: c.controller(**o) for options in paths.values()]
        builds.append([*build_times(builders, case.x0), np.nan])
        loops.append(
            closed_loop_times(case, [*(build() for build in builders), BareMPC(case)], steps)
        )
        disturbed.append(is_disturbed(*started.elapsed()))
    processor = np.array([each.processor for each in loops])
    wall = np.array([each.wall for each in loops])
    outside = [each.outside_solver() for each in loops]

    def seconds(values: Any, meaning: str) -> xr.Variable:
        return variable("case path", values, meaning, "s")

    return xr.Dataset(
        {
            "step": seconds(np.median(processor, axis=2), "median processor time of a step"),
            "step_p99": seconds(np.percentile(processor, 99, axis=2), "its 99th percentile"),
            "step_wall": seconds(np.median(wall, axis=2), "the median step by the wall clock"),
            "outside_solver": variable(
                "case path", outside, "share of all step time outside the solver"
            ),
            "build": seconds(builds, "median processor time of a build and first solve"),
            "disturbed": variable("case", disturbed, "it had to wait for the processor"),
        },
        {
            "case": variable("case", list(cases), "plant"),
            "path": variable("path", [*paths, "nominal"], "contender"),
        },
        {"machine": describe_machine(), "steps": steps, "horizon": HORIZON},
    )
