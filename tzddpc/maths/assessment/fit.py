"""The consistent model set of some logs, with a given or an estimated noise bound."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

import numpy as np

from tzddpc.errors import InputError, NoiseBoundError, RankError
from tzddpc.maths.arrays import Array
from tzddpc.maths.data.excitation import check_excitation
from tzddpc.maths.data.log import Log
from tzddpc.maths.model.learn import learn_model
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.model.noise_fit import NoiseFit, smallest_noise
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.phrases import fold, listing, places, quoted
from tzddpc.progress import Progress

STEP_TOLERANCE = 0.02
"""The share by which the sampling times of two logs may differ."""


@dataclass(frozen=True, eq=False)
class BoundedModel:
    """A model set, the half-widths of its noise, and the smallest that would do."""

    model: ModelSet
    bound: Array
    smallest: NoiseFit

    @property
    def signs_determined(self) -> Array:
        """Whether each entry of B has one sign over the whole set, (n, m)."""
        B = np.s_[:, self.model.n : self.model.n + self.model.m]
        return np.abs(self.model.center[B]) > self.model.radius[B]


def fit_logs(
    logs: Sequence[Log], noise: Array | None, margin: float, progress: Progress
) -> BoundedModel:
    """Learn with `noise`, or without it with `margin` times the smallest bound that fits."""
    data = [trajectory for log in logs for trajectory in log.trajectories]
    try:
        check_excitation(data, offset=True, names=[*map(repr, logs[0].names)])
    except RankError as error:
        thinned = f", thinned by {logs[0].every}" if logs[0].every > 1 else ""
        raise RankError(f"{listing([log.source for log in logs])}{thinned}: {error}") from None
    progress("Finding the smallest noise bound that fits")
    smallest = smallest_noise(data, offset=True)
    bound = margin * smallest.bound if noise is None else noise
    progress("Bounding the models that fit")
    try:
        box = Zonotope(np.zeros(len(bound)), np.diag(bound))
        return BoundedModel(
            learn_model(data, box, method="consistent", offset=True), bound, smallest
        )
    except NoiseBoundError:
        if not (bound < smallest.bound).any():
            raise
        raise NoiseBoundError(_contradiction(logs, bound, smallest)) from None


def check_comparable(first: Log, other: Log) -> None:
    """Refuse a log whose steps are not steps of the same model as those of `first`."""
    if list(map(fold, first.disturbances)) != list(map(fold, other.disturbances)):
        raise InputError(
            f"{first.source} and {other.source} have different disturbances. Read the same "
            "columns in the same order."
        )
    names = [[list(map(fold, part)) for part in (log.states, log.inputs)] for log in (first, other)]
    if names[0] != names[1]:
        raise InputError(
            f"{first.source} has the states {quoted(first.states)} and the inputs "
            f"{quoted(first.inputs)}, but {other.source} has {quoted(other.states)}, and "
            f"{quoted(other.inputs)}. Read the same columns in the same order."
        )
    if first.step is not None and other.step is not None:
        same = abs(other.step / first.step - 1) <= STEP_TOLERANCE
    else:
        same = first.step is other.step and first.every == other.every
    if not same:
        raise InputError(
            f"the logs differ in their sampling time: {first.source} has {_step(first)}, and "
            f"{other.source} has {_step(other)}. A model holds for one sampling time only: name "
            "the time column of both, and thin them to the same step."
        )


def transition_places(logs: Sequence[Log], indices: Array) -> str:
    """Where some transitions end in their files; `indices` count through all the logs."""
    parts = []
    start = 0
    for log in logs:
        ends = np.concatenate([lines[1:] for lines in log.lines])
        own = indices[(start <= indices) & (indices < start + len(ends))] - start
        if len(own):
            source = f" of {log.source}" if len(logs) > 1 else ""
            parts.append(places(log.place, np.sort(ends[own]), limit=20) + source)
        start += len(ends)
    return "; ".join(parts)


def _step(log: Log) -> str:
    if log.step is None:
        return f"no time column and is thinned by {log.every}"
    return f"a step of {log.step:.4g} s"


def _contradiction(logs: Sequence[Log], bound: Array, smallest: NoiseFit) -> str:
    # Rounded up, so that the figures can be given back as they are printed.
    upwards = Context(prec=4, rounding=ROUND_CEILING)
    enough = [f"{float(upwards.create_decimal(float(value))):g}" for value in smallest.bound]
    causes = [
        f"{logs[0].states[i]!r} needs at least {enough[i]}, not {bound[i]:g}, because of the "
        f"steps that end on {transition_places(logs, smallest.forcing[i])}."
        for i in np.flatnonzero(bound < smallest.bound)
    ]
    return (
        f"{listing([log.source for log in logs])}: the data contradict the noise bound. The "
        f"smallest that fits is {','.join(enough)}. {' '.join(causes)} Check those samples for "
        "faults, give a larger bound, or give none and have it estimated."
    )
