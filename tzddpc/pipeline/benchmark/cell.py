"""One measurement of one cell of the table, in a process of its own.

The supervisor is sent dictionaries: the baseline once everything is imported, then the build and
the first solve, and then the problem's size and the latency of later steps.
"""

import gc
import os
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from time import process_time

import numpy as np

from tzddpc.errors import InfeasibleError, SolverError, TooLargeError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.control.states.zpc import ZPC
from tzddpc.pipeline.benchmark import memory
from tzddpc.pipeline.benchmark.clock import Seconds
from tzddpc.pipeline.benchmark.problem import Problem
from tzddpc.pipeline.jobs.lifetime import PARENT_VARIABLE, die_with_parent

_LATENCY_STEPS = 100
_LATENCY_SECONDS = 0.1


def import_solver(formulation: str) -> None:
    """Import what the build would otherwise import while it is timed."""
    if formulation == "explicit":
        import_module("tzddpc.maths.control.states.solvers.explicit")


def main(problem: Problem, later_steps: bool, supervisor: Connection, parent: int) -> None:
    """Measure the problem, and go on to its `later_steps` if asked to."""
    os.environ[PARENT_VARIABLE] = str(parent)
    die_with_parent()
    import_solver(problem.options["formulation"])
    gc.freeze()
    gc.enable()
    baseline = memory.start_afresh()
    supervisor.send({"baseline": baseline, "clock": process_time()})
    status = "ok"
    try:
        started = Seconds.now()
        controller = (TZDDPC if "K" in problem.options else ZPC)(**problem.options)
        build = started.elapsed()
        started = Seconds.now()
        try:
            u = controller.step(problem.x0).u
        except InfeasibleError:
            status = "infeasible"
        solve = started.elapsed()
    except (TooLargeError, SolverError, MemoryError) as error:
        status = "failed" if isinstance(error, SolverError) else "too large"
        supervisor.send({"status": status, "reason": str(error)})
        return
    supervisor.send(
        {
            "status": status,
            "memory": max(memory.peak_bytes() - baseline, 0) / 1e6,
            "build": build.processor,
            "build_wall": build.wall,
            "first_solve": solve.processor,
            "first_solve_wall": solve.wall,
            "clock": process_time(),
        }
    )
    if later_steps:
        supervisor.send(controller.planner.backend.size()._asdict() | {"clock": process_time()})
        if status == "ok":
            supervisor.send(_latency(controller, problem, u))


def _latency(controller: Controller, problem: Problem, u: Array) -> dict[str, float]:
    x = problem.x0
    times: list[Seconds] = []
    with suppress(InfeasibleError, SolverError):
        for w in controller.definition.model.noise.sample_vertices(_LATENCY_STEPS, problem.seed):
            x = problem.plant.advance(x, u) + w
            started = Seconds.now()
            u = controller.step(x).u
            times.append(started.elapsed())
            if sum(each.processor for each in times) > _LATENCY_SECONDS:
                break
    if not times:
        return {}
    processor, wall = np.transpose(times)
    return {
        "step": float(np.median(processor)),
        "step_wall": float(np.median(wall)),
        "step_p99": float(np.percentile(processor, 99)),
    }
