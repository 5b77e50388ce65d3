"""Runs a cell in a process of its own, and holds it to a budget of processor time and memory."""

import multiprocessing
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any

import psutil

from tzddpc.pipeline.benchmark import cell
from tzddpc.pipeline.benchmark.memory import own_bytes

_POLL_SECONDS = 0.02
_STALLED_SECONDS = 300.0


@dataclass(frozen=True)
class Budget:
    """What a build and its first solve may take."""

    seconds: float
    memory_mb: float

    def passed(self, seconds: float, memory_mb: float) -> dict[str, str] | None:
        """Return the outcome of a cell that takes this much, if that is too much."""
        if seconds > self.seconds:
            return {"status": "over time", "reason": f"needs more than {self.seconds:g} s"}
        if memory_mb > self.memory_mb:
            return {"status": "over memory", "reason": f"needs more than {self.memory_mb:g} MB"}
        return None


def measure(
    problem: cell.Problem, budget: Budget, later_steps: bool = True, fork: bool = False
) -> dict[str, Any]:
    """Return a cell's figures and its `status`.

    The `later_steps` come after the build, and are left out if they would pass the same budget.
    A caller that has one thread and has solved nothing may `fork`, which saves the imports.
    """
    context: Any = multiprocessing.get_context("spawn")
    if fork and sys.platform == "linux":
        context = multiprocessing.get_context("fork")
        problem.import_solver()
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=cell.main, args=(problem, later_steps, theirs, os.getpid()))
    child.start()
    theirs.close()
    try:
        found, stopped = _watch(psutil.Process(child.pid), ours, budget)
    finally:
        child.kill()
        child.join()
        ours.close()
    if "baseline" not in found:
        raise RuntimeError("the process for this cell did not start; its error is printed above")
    if "build" in found:
        return budget.passed(found["build"] + found["first_solve"], found["memory"]) or found
    if "status" in found:
        return found
    return stopped or {"status": "failed", "reason": f"the process died with {child.exitcode}"}


def _watch(
    child: psutil.Process, pipe: Connection, budget: Budget
) -> tuple[dict[str, Any], dict[str, str] | None]:
    """Gather what the child reports until it ends; or until it must be stopped, and say why."""
    found: dict[str, Any] = {}
    clock = 0.0
    last_advance = perf_counter()
    while True:
        if pipe.poll(_POLL_SECONDS):
            try:
                found |= pipe.recv()
            except EOFError:
                return found, None
            continue
        with suppress(psutil.NoSuchProcess):
            used = child.cpu_times()
            if used.user + used.system > clock:
                clock = used.user + used.system
                last_advance = perf_counter()
            if "baseline" in found:
                megabytes = (own_bytes(child) - found["baseline"]) / 1e6
                if over := budget.passed(clock - found["clock"], megabytes):
                    return found, over
        if perf_counter() > last_advance + _STALLED_SECONDS:
            return found, {"status": "failed", "reason": "the process stood still"}
