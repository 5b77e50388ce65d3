"""Runs a cell in a process of its own, and holds it to a budget of processor time and memory."""

import multiprocessing
import os
import pickle
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any

import psutil

from tzddpc.pipeline.benchmark import cell
from tzddpc.pipeline.benchmark.clock import is_disturbed
from tzddpc.pipeline.benchmark.memory import own_bytes
from tzddpc.pipeline.benchmark.problem import Budget, Problem
from tzddpc.pipeline.jobs.lifetime import die_with_parent

_POLL_SECONDS = 0.02
_STALLED_SECONDS = 300.0
_EXIT_SECONDS = 5.0  # for a process that has closed its pipe to end by itself
_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM, -signal.SIGHUP)  # as exit codes


def serve() -> None:
    """Answer a `Bench` on the standard streams. The first argument is the formulation."""
    die_with_parent()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints is no answer
    with suppress(EOFError):
        cell.import_ahead(sys.argv[1])
        while True:
            pickle.dump(measure(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


def measure(problem: Problem, budget: Budget, later_steps: bool) -> dict[str, Any]:
    """Return a cell's figures and its `status`.

    The `later_steps` come after the build, and are left out if they would pass the same budget.
    """
    # Only Linux forks safely with these libraries loaded.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=cell.main, args=(problem, later_steps, theirs, os.getpid()))
    child.start()
    theirs.close()
    try:
        found, stopped = _watch(psutil.Process(child.pid), ours, budget)
        if not stopped:
            child.join(_EXIT_SECONDS)
        was_killed = not stopped and child.exitcode in _FROM_OUTSIDE
    finally:
        child.kill()
        child.join()
        ours.close()
    if "mistake" in found:
        return {"mistake": found["mistake"]}
    if was_killed and not _filled_the_machine(found.get("most_seen", 0.0)):
        # An accident is no result: stored, it would count as current for good.
        return {"mistake": "the process that measures this cell was killed from outside: run again"}
    read = {"opened": found.get("opened", {})}
    if "baseline" not in found:
        raise RuntimeError("the process for this cell did not start; its error is printed above")
    if "build" in found:
        over = budget.passed(found["build"] + found["first_solve"], found["memory"])
        return over | read if over else found
    if "status" in found:
        return found
    died = {"status": "failed", "reason": f"the process died with {child.exitcode}"}
    return (stopped or died) | read


def _filled_the_machine(megabytes: float) -> bool:
    """Whether a cell that has ended held most of the memory there is, and so was killed for it."""
    return bool(megabytes > psutil.virtual_memory().available / 1e6 / 2)


def _watch(
    child: psutil.Process, pipe: Connection, budget: Budget
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Gather what the child reports until it ends; or until it must be stopped, and say why."""
    found: dict[str, Any] = {}
    clock = 0.0
    last_advance = last_report = perf_counter()
    while True:
        if pipe.poll(_POLL_SECONDS):
            try:
                found |= pipe.recv()
                last_report = perf_counter()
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
                found["most_seen"] = max(megabytes, found.get("most_seen", 0.0))
                seconds = clock - found["clock"]
                if over := budget.passed(seconds, megabytes):
                    waited = is_disturbed(seconds, perf_counter() - last_report)
                    return found, over | {"disturbed": waited}
        if perf_counter() > last_advance + _STALLED_SECONDS:
            return found, {"status": "failed", "reason": "the process stood still"}
