"""A long run on each solver, with a deadline: its last tenth against its first."""

import gc
import warnings

import numpy as np
import pandas as pd
import psutil

from tzddpc.errors import FallbackWarning
from tzddpc.pipeline.benchmark.bare import BareMPC
from tzddpc.pipeline.benchmark.cases import double_integrator
from tzddpc.pipeline.benchmark.clock import Seconds
from tzddpc.pipeline.benchmark.loop import ticks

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
    case = double_integrator("consistent", 1.0)
    process = psutil.Process()
    controller = case.controller(terminal=True, solver=solver, deadline=DEADLINE)
    clock = BareMPC(case)
    noise = np.tile(case.model.noise.sample_vertices(steps), (10, 1))
    run = ticks(controller, case.plant, case.x0, noise)
    times = np.ones((steps, 2))
    found = []
    with warnings.catch_warnings(action="ignore", category=FallbackWarning):
        for _ in range(10):
            fallbacks = 0
            for t in range(steps):
                if t % _MOVES == 0:
                    controller.set_reference([3.0 if t // _MOVES % 2 else -6.0, 0.0])
                tick = next(run)
                started = Seconds.now()
                clock.step(case.x0)
                times[t] = tick.took.processor, started.elapsed().processor
                if tick.answer.fallback:
                    fallbacks += 1
            gc.collect()
            ours, theirs = np.median(times, axis=0)
            found.append(
                {
                    "step, in nominal steps": ours / theirs,
                    "optimal %": 100 * (steps - fallbacks) / steps,
                    "MB": process.memory_info().rss / 1e6,
                }
            )
    return found
