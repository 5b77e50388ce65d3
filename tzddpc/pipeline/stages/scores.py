"""The scores of one closed loop, which mean the same for every method and every scenario."""

import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from numbers import Real
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.methods.task import Task
from tzddpc.maths.simulation.loop import Trace
from tzddpc.maths.simulation.score import excesses, loss, overdriven
from tzddpc.pipeline.own.loading import Blueprint


def fair_scores(
    trace: Trace, new_task: Callable[[], Task], metrics: Mapping[str, str]
) -> dict[str, Any]:
    """Judge the true signals against the task's limits, and excuse nothing.

    A run that stopped early has no loss and no metrics, as it would gain by stopping. Each metric
    gets a trace and a task of its own, so what it does to them reaches nothing else.
    """
    task = new_task()
    excess = excesses(trace.y[1:], task.outputs)
    if trace.diverged:  # that sample is not in the trace, and is beyond every limit
        excess = np.append(excess, np.inf)
    complete = trace.error is None
    return {
        "samples": len(excess),
        "beyond": int(np.count_nonzero(excess)),
        "excess": float(excess.max(initial=0.0)),
        "inputs_beyond": int(overdriven(trace, task.inputs, task.rate, task.step_samples).sum()),
        "loss": loss(trace, task.cost) if complete else math.nan,
        "step_seconds": float(np.median(trace.seconds)) if len(trace.seconds) else math.nan,
    } | {
        name: _metric(name, source, deepcopy(trace), new_task()) if complete else math.nan
        for name, source in metrics.items()
    }


def _metric(name: str, source: str, trace: Trace, task: Task) -> float:
    value = Blueprint(source, (trace, task)).build()
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real):
        raise InputError(f"metrics.{name}: {source} must return a number, but gave {value!r:.80}")
    return float(value)
