"""The arguments of an `OutputController`, checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import (
    Array,
    as_array,
    as_bounds,
    as_count,
    as_flag,
    as_number,
    check_type,
)
from tzddpc.maths.control.cost import Cost, check_cost
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits, as_limits

_HORIZON = 15  # steps, after the longest delay
_MOST_ENTRIES = 2**26
_INPUT_WEIGHT = 0.03  # on an input and on its change, against 1 on an output; over half the ranges


@dataclass(frozen=True, eq=False)
class OutputSettings:
    """What defines an `OutputController` beside its model, in the log's units."""

    outputs: Limits
    inputs: Limits
    cost: Cost
    horizon: int
    rate: Array | None
    disturbances: Limits | None
    feedforward: Array | None
    load: Limits | None
    load_rate: Array | None
    disturbance_rate: Array | None
    recover: bool
    deadline: float | None
    solver: str | None
    offset_free: bool
    allow_missing: bool
    input_load: Limits | None = None
    input_load_rate: Array | None = None

    @classmethod
    def of(cls, model: OutputModel, **given: Any) -> OutputSettings:
        """Check the arguments, and fill in those that are None."""
        check_type(model, "model (from identify)", OutputModel)
        p, m, q = model.signals.sizes
        cost = default_cost(model) if given["cost"] is None else given["cost"]
        check_type(cost, "cost", Cost)
        check_cost(cost, p, m, of_outputs=True)
        checks: dict[str, Callable[[Any, str], Any]] = {
            "horizon": as_count,
            "rate": lambda value, name: _rates(value, name, m),
            "disturbances": lambda value, name: _range(value, name, q),
            "feedforward": lambda value, name: as_array(value, name, m, q),
            "load": lambda value, name: _range(value, name, p),
            "load_rate": lambda value, name: _rates(value, name, p),
            "input_load": lambda value, name: _range(value, name, m),
            "input_load_rate": lambda value, name: _rates(value, name, m),
            "disturbance_rate": lambda value, name: _rates(value, name, q),
            "deadline": _seconds,
        }
        checked: dict[str, Any] = {
            name: None if given.get(name) is None else check(given[name], name)
            for name, check in checks.items()
        }
        for name in "recover", "offset_free", "allow_missing":
            checked[name] = as_flag(given[name], name)
        if checked["rate"] is not None and not checked["rate"].all():
            raise InputError("rate must be positive: to hold an input, give it equal limits")
        if checked["horizon"] is None:
            checked["horizon"] = _HORIZON + max(model.structure.slots(m))
        if q and given["disturbances"] is None and given["disturbance_rate"] is None:
            raise InputError(
                f"the model has {q} measured disturbances: give their range as disturbances, "
                "their rate as disturbance_rate, or both"
            )
        limits = (
            as_rows_of(given["outputs"], "outputs", p),
            as_rows_of(given["inputs"], "inputs", m),
        )
        _check_size(model, checked["horizon"], sum(len(each.matrix) for each in limits))
        settings = cls(*limits, cost, solver=given["solver"], **checked)
        if not settings.suits(model):
            raise InputError(
                "a load is what would be added to the outputs if nothing were done, and for a "
                "plant that does not settle that has no bound. Declare what it adds to the "
                "inputs instead, as input_load and input_load_rate"
            )
        return settings

    def suits(self, model: OutputModel) -> bool:
        """Say whether a load at the outputs, if there is one, is on a plant that settles."""
        if model.inputs_only or (self.load is None and self.load_rate is None):
            return True
        if model.spread is not None and np.isfinite(model.spread[-1]).all():
            return True
        return model.gains is not None and bool(np.isfinite(model.gains[1]).all())


def default_cost(model: OutputModel) -> Cost:
    """Return weights by each signal's range in the data, with the set-point at the data's mean."""
    y, u, _ = model.signals.split(model.signals.scale)
    return cost_by_ranges(y, u, model.signals.mean[: len(y)])


def cost_by_ranges(outputs: Array, inputs: Array, reference: Array) -> Cost:
    """Return that cost from half the ranges of the outputs and of the inputs."""
    R = _INPUT_WEIGHT * np.diag(inputs**-2.0)
    return Cost(np.diag(outputs**-2.0), R, reference=reference, rate=R)


def as_rows_of(value: Any, name: str, size: int) -> Limits:
    """Return limits with their rows as given, so that one without a bound can get one later."""
    distinct = as_limits(value, name, size)
    if isinstance(value, Limits):
        return value if value.dim else Limits(None, None, np.eye(size))
    return distinct


def on_same_rows(old: Limits, value: Any, name: str) -> Limits:
    """Return new bounds on the rows of `old`. A row that is left out has none."""
    new = as_limits(value, name, old.dim)
    lower, upper = np.full((2, len(old.matrix)), [[-np.inf], [np.inf]])
    for low, high, row in zip(new.lower, new.upper, new.matrix, strict=True):
        same, opposite = ((old.matrix == sign * row).all(axis=1) for sign in (1, -1))
        if not (same | opposite).any():
            raise InputError(
                f"{name} limits the row {row.tolist()}, which the controller was built without. "
                "Build it with that row and no bounds on it, and then set them"
            )
        lower[same] = low
        upper[same] = high
        lower[opposite] = -high
        upper[opposite] = -low
    return Limits(lower, upper, old.matrix)


def _check_size(model: OutputModel, horizon: int, rows: int) -> None:
    """Refuse a horizon whose tube would not fit into memory.

    Each step has rows for its limits and its state, and they depend on every step before.
    """
    p, m, q = model.signals.sizes
    regressors = model.structure.regressors((p, m, q))
    height = rows + m + p + regressors + len(model.memory)
    width = m + q + p
    longest = math.isqrt(_MOST_ENTRIES // (height * width))
    if horizon > max(longest, _HORIZON + max(model.structure.slots(m))):
        raise TooLargeError(
            f"a horizon of {horizon:,} steps is past the limit of {longest:,} for this model. "
            "Shorten it: the guarantee is for all time whatever the horizon. To look further "
            "ahead, identify with a longer step (every)"
        )


def _range(value: Any, name: str, size: int) -> Limits:
    if not size:
        raise InputError(f"the model has no measured disturbances: leave {name} out")
    limits = as_limits(value, name, size)
    if not np.isfinite(limits.interval_hull()).all():
        raise InputError(f"{name} must be bounded on both sides")
    return limits


def _rates(value: Any, name: str, size: int) -> Array:
    if ((rates := as_bounds(value, name, size, np.inf)) < 0).any():
        raise InputError(f"{name} must not be negative, but is {rates.tolist()}")
    return rates


def _seconds(value: Any, name: str) -> float:
    if (seconds := as_number(value, name)) <= 0:
        raise InputError(f"{name} must be a positive number of seconds, but is {value!r}")
    return seconds
