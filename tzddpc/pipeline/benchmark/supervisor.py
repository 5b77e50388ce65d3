"""Runs a cell in a fresh process, and holds it to a budget of time and memory."""

import json
import os
import pickle
import select
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import perf_counter
from typing import TYPE_CHECKING, Any

import psutil

from tzddpc.pipeline.jobs.lifetime import ONE_THREAD, PARENT_VARIABLE

if TYPE_CHECKING:  # tells the workflow that a measurement depends on this code
    import tzddpc.pipeline.benchmark.cell  # noqa: F401

# Collecting garbage only slows the imports; `main` turns it on again.
_START = "import gc; gc.disable(); from tzddpc.pipeline.benchmark.cell import main; main()"
_POLL_SECONDS = 0.01
_START_SECONDS = 300.0


@contextmanager
def fresh_process(formulation: str) -> Iterator[psutil.Popen]:
    """Start a process for one measurement. It does its imports, and then waits for a problem."""
    command = [sys.executable, "-P", "-c", _START, formulation]
    environment = os.environ | ONE_THREAD | {PARENT_VARIABLE: str(os.getpid())}
    pipe = subprocess.PIPE
    with psutil.Popen(command, stdin=pipe, stdout=pipe, env=environment) as child:
        try:
            yield child
        finally:
            with suppress(psutil.NoSuchProcess):
                child.kill()


def measure(
    child: psutil.Popen, problem: dict[str, Any], seconds: float, memory_mb: float
) -> dict[str, Any]:
    """Return a cell's figures and its `status`. The budgets cover the build and first solve.

    The latency comes afterwards, and is left out if it would pass the same budgets.
    """
    pickle.dump(problem, child.stdin)
    child.stdin.close()
    found, passed = _watch(child, seconds, memory_mb)
    with suppress(psutil.NoSuchProcess):
        child.kill()
    child.wait()
    if "baseline" not in found:
        raise RuntimeError("the process for this cell did not start; its error is printed above")
    if "status" in found:
        passed = None
        if found.get("build", 0) + found.get("first_solve", 0) > seconds:
            passed = "time"
        elif found.get("memory", 0) > memory_mb:
            passed = "memory"
    if passed:
        budget = f"{seconds:g} s" if passed == "time" else f"{memory_mb:g} MB"
        return {"status": f"over {passed}", "reason": f"needs more than {budget}"}
    return (
        {"status": "failed", "reason": f"the process died with status {child.returncode}"}
        if "status" not in found
        else found
    )


def _watch(
    child: psutil.Popen, seconds: float, memory_mb: float
) -> tuple[dict[str, Any], str | None]:
    """Gather what the child reports until it ends, or passes the "time" or "memory" budget."""
    found: dict[str, Any] = {}
    unread, deadline = b"", perf_counter() + _START_SECONDS
    while True:
        if select.select([child.stdout], [], [], _POLL_SECONDS)[0]:
            if not (chunk := os.read(child.stdout.fileno(), 2**16)):
                return found, None
            *lines, unread = (unread + chunk).split(b"\n")
            for line in lines:
                found |= json.loads(line)
                deadline = perf_counter() + seconds
        elif perf_counter() > deadline:
            return found, "time"
        with suppress(psutil.NoSuchProcess):
            if child.memory_info().rss - found.get("baseline", float("inf")) > memory_mb * 1e6:
                return found, "memory"
