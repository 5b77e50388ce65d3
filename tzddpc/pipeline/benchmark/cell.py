"""One measurement of one cell of the table, in a process of its own.

The supervisor sends the problem on standard input, and reads lines of JSON: the baseline once
everything is imported, then the build and first solve, then the latency of later steps.
"""

import gc
import json
import pickle
import resource
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import psutil

from tzddpc.errors import InfeasibleError, SolverError, TooLargeError
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.control.states.zpc import ZPC
from tzddpc.pipeline.jobs.lifetime import die_with_parent

_LATENCY_STEPS, _LATENCY_SECONDS = 100, 0.3


def main() -> None:
    """Measure the problem that arrives on standard input."""
    die_with_parent()
    if sys.argv[1] == "explicit":
        import_module("tzddpc.maths.control.states.solvers.explicit")
    gc.freeze()
    gc.enable()
    problem = pickle.load(sys.stdin.buffer)
    options = problem["options"]
    with suppress(OSError):  # Linux can forget the peak that importing left
        Path("/proc/self/clear_refs").write_text("5")
    baseline = psutil.Process().memory_info().rss
    _send(baseline=baseline)

    status, started = "ok", perf_counter()
    try:
        controller = (TZDDPC if "K" in options else ZPC)(**options)
        built = perf_counter()
        try:
            u = controller.step(problem["x0"]).u
        except InfeasibleError:
            status = "infeasible"
    except (TooLargeError, SolverError, MemoryError) as error:
        _send(
            status="too large" if isinstance(error, TooLargeError | MemoryError) else "failed",
            reason=str(error),
        )
        return
    solved, peak = perf_counter(), _peak()
    _send(
        build=built - started,
        first_solve=solved - built,
        memory=max(peak - baseline, 0) / 1e6,
        status=status,
    )
    _send(**controller.planner.backend.size()._asdict())
    if status == "ok":
        _send(**_latency(controller, problem, u))


def _latency(controller: Controller, problem: dict[str, Any], u: Any) -> dict[str, float]:
    x, times = problem["x0"], list[float]()
    with suppress(InfeasibleError, SolverError):
        for w in controller.definition.model.noise.sample_vertices(_LATENCY_STEPS, problem["seed"]):
            x = problem["plant"].advance(x, u) + w
            started = perf_counter()
            u = controller.step(x).u
            times.append(perf_counter() - started)
            if sum(times) > _LATENCY_SECONDS:
                break
    return (
        {"step": float(np.median(times)), "step_p99": float(np.percentile(times, 99))}
        if times
        else {}
    )


def _peak() -> int:
    """Return the most memory that this process has had resident, as the kernel recorded it."""
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _send(**fields: Any) -> None:
    print(json.dumps(fields), flush=True)
