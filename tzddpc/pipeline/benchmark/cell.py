"""One measurement of one cell of the table, in a process of its own.

The supervisor is sent dictionaries: the baseline once everything is imported, then the build and
the first solve, and then the problem's size and the latency of later steps.
"""

import gc
import os
import traceback
from importlib import import_module
from multiprocessing.connection import Connection
from time import process_time
from typing import Any

import numpy as np

from tzddpc.errors import REFUSALS, InfeasibleError, TooLargeError, TzddpcError
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.simulation.driver import Driver
from tzddpc.pipeline.benchmark import memory
from tzddpc.pipeline.benchmark.clock import Seconds
from tzddpc.pipeline.benchmark.problem import Problem
from tzddpc.pipeline.jobs.lifetime import PARENT_VARIABLE, die_with_parent
from tzddpc.pipeline.own import watch
from tzddpc.pipeline.own.loading import made, seed_globals

_LATENCY_SECONDS = 0.1


def import_ahead(formulation: str) -> None:
    """Import what most cells need, while the job still prepares the problem."""
    import_module("tzddpc.maths.methods.tubes")
    import_module("tzddpc.maths.simulation.closed_loop")
    if formulation == "explicit":
        import_module("tzddpc.maths.control.states.solvers.explicit")


def main(problem: Problem, later_steps: bool, supervisor: Connection, parent: int) -> None:
    """Measure the problem, and go on to its `later_steps` if asked to."""
    os.environ[PARENT_VARIABLE] = str(parent)
    die_with_parent()

    def send(found: dict[str, Any]) -> None:
        supervisor.send(found | {"opened": watch.opened(), "clock": process_time()})

    try:
        _measure(problem, later_steps, send)
    except (*REFUSALS, MemoryError) as error:
        status = "too large" if isinstance(error, TooLargeError | MemoryError) else "failed"
        send({"status": status, "reason": str(error)})
    except Exception as error:  # noqa: BLE001 - the job reports it
        own = watch.own_fault(error)
        send(
            {
                "mistake": own
                or (str(error) if isinstance(error, TzddpcError) else traceback.format_exc())
            }
        )


def _measure(problem: Problem, later_steps: bool, send: Any) -> None:
    import_ahead(problem.formulation)
    build = problem.controller.ready()
    seed_globals(0)
    gc.freeze()
    gc.enable()
    baseline = memory.start_afresh()
    send({"baseline": baseline})
    started = Seconds.now()
    controller = build()
    built = started.elapsed()
    driver = Driver(controller, None)
    driver.reset(problem.u0)
    status = "ok"
    started = Seconds.now()
    try:
        if problem.reference is not None:
            driver.tell(problem.reference)
        driver.ask(problem.y, problem.d, None)
    except InfeasibleError:
        status = "infeasible"
    solved = started.elapsed()
    send(
        {
            "status": status,
            "memory": max(memory.peak_bytes() - baseline, 0) / 1e6,
            "build": built.processor,
            "build_wall": built.wall,
            "first_solve": solved.processor,
            "first_solve_wall": solved.wall,
        }
    )
    if later_steps and isinstance(controller, Controller):
        send(controller.planner.backend.size()._asdict())
    if later_steps and status == "ok":
        timed = _Timed(controller if hasattr(controller, "reset") else build())
        problem.trial(made(problem.plant), timed)
        send(timed.latency())


class _Timed:
    """A controller whose steps are timed on both clocks, and that stops once it has enough."""

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self._times: list[Seconds] = []
        self._spent = 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._controller, name)

    def step(self, *measured: Any) -> Any:
        if self._spent > _LATENCY_SECONDS:
            raise InfeasibleError("enough steps are timed")
        started = Seconds.now()
        answer = self._controller.step(*measured)
        self._times.append(started.elapsed())
        self._spent += self._times[-1].processor if len(self._times) > 1 else 0.0
        return answer

    def latency(self) -> dict[str, float]:
        """Return the figures of the steps after the first."""
        if len(self._times) < 2:
            return {}
        processor, wall = np.transpose(self._times[1:])
        return {
            "step": float(np.median(processor)),
            "step_wall": float(np.median(wall)),
            "step_p99": float(np.percentile(processor, 99)),
        }
