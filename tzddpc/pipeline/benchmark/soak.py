"""A long run on each solver, with a deadline: its last tenth against its first."""

import gc
import warnings
from time import process_time

import numpy as np
import pandas as pd
import psutil

from tzddpc.errors import FallbackWarning
from tzddpc.pipeline.benchmark.speed import BareMPC, double_integrator

DEADLINE = 0.05
_RUNS = {
    "daqp": 200,
    "daqp-cuts": 50,
    "piqp": 20,
    "clarabel-direct": 20,
    "clarabel": 10,
}  # times `steps`
_MOVES = 40  # steps between changes of set-point


def soak_table(steps: int) -> pd.DataFrame:
    """Return each solver's step time, share of optimal steps and memory, early and late."""
    rows = []
    for solver, factor in _RUNS.items():
        first, *_, last = tenths(solver, max(factor * steps // 10, 1))
        pairs = {key: f"{first[key]:.4g} → {last[key]:.4g}" for key in first}
        rows.append({"solver": solver, "steps": factor * steps, **pairs})
    return pd.DataFrame(rows)


def tenths(solver: str, steps: int) -> list[dict[str, float]]:
    """Run one controller for ten times `steps` without a reset, and return each tenth's figures.

    The machine's speed drifts over minutes. So each step is followed by one of nominal MPC from a
    fixed state, which has nothing that could build up, and times are given in those.
    """
    case, process = double_integrator("consistent", 1.0), psutil.Process()
    controller = case.controller(terminal=True, solver=solver, deadline=DEADLINE)
    clock, x, found = BareMPC(case), case.x0, []
    noise, times = case.model.noise.sample_vertices(steps), np.ones((steps, 2))
    with warnings.catch_warnings(action="ignore", category=FallbackWarning):
        for _ in range(10):
            optimal = 0
            for t, w in enumerate(noise):
                if t % _MOVES == 0:
                    controller.set_reference([3.0 if t // _MOVES % 2 else -6.0, 0.0])
                started = process_time()
                step = controller.step(x)
                between = process_time()
                clock.step(case.x0)
                times[t] = between - started, process_time() - between
                x, optimal = case.plant.advance(x, step.u) + w, optimal + (not step.fallback)
            gc.collect()
            ours, theirs = np.median(times, axis=0)
            found.append(
                {
                    "step, in nominal steps": ours / theirs,
                    "optimal %": 100 * optimal / steps,
                    "MB": process.memory_info().rss / 1e6,
                }
            )
    return found
