"""A process that has the solvers imported, and measures cells on request.

It builds nothing itself: each measurement is a fork of it, and so starts from the same state.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from tzddpc.pipeline.jobs.lifetime import ONE_THREAD, PARENT_VARIABLE

if TYPE_CHECKING:
    from tzddpc.pipeline.benchmark.problem import Budget, Problem

_START = """
import gc, signal
gc.disable()  # it only slows the imports; a cell turns it on again
signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends with the caller
from tzddpc.pipeline.benchmark.supervisor import serve
serve()
"""


class Bench:
    """Hands problems to the supervisor in that process."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin is not None and process.stdout is not None
        self._requests = process.stdin
        self._answers = process.stdout

    def measure(
        self, problem: "Problem", budget: "Budget", *, later_steps: bool = True
    ) -> dict[str, Any]:
        """Return what `supervisor.measure` does."""
        try:
            pickle.dump((problem, budget, later_steps), self._requests)
            self._requests.flush()
            return dict(pickle.load(self._answers))
        except (EOFError, BrokenPipeError):
            raise RuntimeError("the process that measures has ended; its error is above") from None


@contextmanager
def bench_for(formulation: str) -> Iterator[Bench]:
    """Start the process. It does its imports while the caller prepares the problem."""
    command = [sys.executable, "-P", "-c", _START, formulation]
    environment = os.environ | ONE_THREAD | {PARENT_VARIABLE: str(os.getpid())}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment) as process:
        try:
            yield Bench(process)
        finally:
            process.kill()
