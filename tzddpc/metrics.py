"""Further scores of a closed loop. A config names one as in `gap: "tzddpc.metrics:gap"`.

A metric is a function of a `Trace` and its `Task`, and returns one number; NaN if a run does not
show it. Distances are in per cent of the span between an output's limits. Where one is absent, they
are in per cent of its range in the experiment.
"""

from dataclasses import replace

import numpy as np

from tzddpc.maths.methods.task import Task
from tzddpc.maths.simulation.loop import Trace
from tzddpc.maths.simulation.score import Score, loss, score

__all__ = ["error", "gap", "offset", "tracking_loss"]


def gap(run: Trace, task: Task) -> float:
    """How far inside a limit an output rests while its set-point is beyond it; the median."""
    return _score(run, task).gap


def error(run: Trace, task: Task) -> float:
    """The mean distance from the set-point while that is within the limits."""
    return _score(run, task).error


def offset(run: Trace, task: Task) -> float:
    """The largest distance from such a set-point of the mean over the last quarter of its spell."""
    return _score(run, task).offset


def tracking_loss(run: Trace, task: Task) -> float:
    """The loss until the set-point first goes beyond a limit."""
    lower, upper = task.outputs.interval_hull()
    beyond = ((run.references < lower) | (run.references > upper)).any(axis=1)
    end = int(np.argmax(beyond)) if beyond.any() else len(run.u)
    before = replace(run, y=run.y[: end + 1], u=run.u[:end], references=run.references[:end])
    return loss(before, task.cost) if end else np.nan


def _score(run: Trace, task: Task) -> Score:
    limits = np.array(task.outputs.interval_hull())
    logged = np.ptp(np.vstack([each.x for each in task.data]), axis=0)
    span = np.where(np.isfinite(limits).all(axis=0), limits[1] - limits[0], logged)
    references = np.where(np.diag(task.cost.Q) > 0, run.references, np.nan)
    return score(run.y[1:], references, limits, span)
