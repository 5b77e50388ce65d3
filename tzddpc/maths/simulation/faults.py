"""Solver failures on demand, to exercise the fallback."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.solvers.base import Backend, Size


class Faults:
    """The fault in force: none, or one of the four kinds that a solver can have."""

    KINDS = ("crash", "not a number", "wrong answer", "false infeasibility")
    kind: str | None = None


class _Faulty(Backend):
    def __init__(self, backend: Backend, faults: Faults, decisions: int) -> None:
        self.name = backend.name
        self._backend = backend
        self._faults = faults
        self._decisions = decisions

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        match self._faults.kind:
            case "crash":
                raise RuntimeError("injected failure")
            case "not a number":
                return np.full(self._decisions, np.nan)
            case "wrong answer":
                return np.full(self._decisions, 1e3)
        return None

    def size(self) -> Size:
        return self._backend.size()


@contextmanager
def faulty_solvers(controller: Controller) -> Iterator[Faults]:
    """Make all of a controller's solvers fail whenever the yielded `kind` is set."""
    faults = Faults()
    before = controller.intercept
    controller.intercept = lambda backend, size: (
        _Faulty(backend, faults, size) if faults.kind else backend
    )
    try:
        yield faults
    finally:
        controller.intercept = before


def outages(steps: int, share: float, longest: int, rng: np.random.Generator) -> list[str | None]:
    """Return the fault at each step: bursts of up to `longest` steps, on about `share` of all.

    The first step is spared, as there is no plan to fall back on yet.
    """
    schedule: list[str | None] = [None] * steps
    begins = np.flatnonzero(rng.random(steps) < -np.log1p(-min(share, 0.999)) * 2 / (longest + 1))
    for start in begins[begins > 0]:
        end = min(steps, start + rng.integers(1, longest + 1))
        schedule[start:end] = [Faults.KINDS[rng.integers(len(Faults.KINDS))]] * (end - start)
    return schedule
