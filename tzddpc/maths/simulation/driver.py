"""Asks any controller for its input. It needs a `step`, and all else is optional."""

import inspect
from collections.abc import Callable
from functools import cached_property
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_count, as_flag, is_vector
from tzddpc.maths.control.step import OPTIMAL
from tzddpc.maths.data.simulator import as_signal, call, count_of


class Answer(NamedTuple):
    """An input, with the flags of a `Step`. `step` is that itself, if there was one."""

    u: Array
    status: str = OPTIMAL
    as_predicted: bool = True
    guaranteed: bool = False
    step: Any = None


class Driver:
    """Calls a controller, checks its answers, and times them.

    `inputs` is their number, where that is known. Otherwise the first answer settles it.
    """

    def __init__(self, controller: Any, inputs: int | None) -> None:
        if isinstance(controller, type) or not callable(getattr(controller, "step", None)):
            raise InputError(
                "a controller must be an object with a method step(y, d=None), such as a TZDDPC "
                f"or an OutputController, but is a {type(controller).__name__}"
            )
        self.controller = controller
        self.inputs = inputs
        self.seconds: list[float] = []
        self._name = type(controller).__name__
        self._hears_applied = "applied" in _parameters(controller.step)

    @property
    def every(self) -> int:
        """The samples for which the controller holds an input."""
        return as_count(_optional(self.controller, "every", 1), f"{self._name}.every")

    @property
    def wants_preview(self) -> bool:
        """Whether it asks to be told the coming set-points as a schedule."""
        return as_flag(_optional(self.controller, "preview", False), f"{self._name}.preview")

    @property
    def has_goals(self) -> bool:
        """Whether it keeps its schedules as an `OutputController` does, and takes None in them."""
        return hasattr(self.controller, "goals") and hasattr(self.controller, "set_soft")

    def schedule(self, size: int) -> Array | None:
        """Return the set-points to come, if the controller keeps them as the package's own do."""
        rows = getattr(self.controller, "schedule", None)
        return rows if isinstance(rows, np.ndarray) and rows.shape[1:] == (size,) else None

    def reset(self, u: Array | None) -> None:
        """Have it start anew, with the input u in force."""
        reset = getattr(self.controller, "reset", None)
        if reset is None:
            return
        if u is not None and _parameters(reset):
            call(self.controller, "reset", u.copy())
        elif any(each.default is each.empty for each in _parameters(reset).values()):
            call(self.controller, "reset", None)
        else:
            call(self.controller, "reset")

    def tell(self, reference: ArrayLike) -> None:
        """Move the set-point, if the controller follows one."""
        rows = np.array(reference, dtype=float)
        if self.has_goals and np.isnan(rows).any():
            rows = np.where(np.isnan(rows), None, rows)  # type: ignore[call-overload]
        if hasattr(self.controller, "set_reference"):
            call(self.controller, "set_reference", rows)

    def ask(self, y: Array, d: Array, applied: Array | None) -> Answer:
        """Return the answer to a measurement. `applied` is an input that overrode the last one."""
        arguments = (y.copy(), d.copy()) if len(d) else (y.copy(),)
        told = {"applied": applied} if applied is not None and self._hears_applied else {}
        started = process_time()
        step = call(self.controller, "step", *arguments, **told)
        self.seconds.append(process_time() - started)
        u = self._input(_optional(step, "u", step))
        if not all(hasattr(step, flag) for flag in ("status", "as_predicted", "guaranteed")):
            return Answer(u)
        return Answer(u, step.status, step.as_predicted, step.guaranteed, step)

    def _input(self, value: Any) -> Array:
        if self.inputs is not None and is_vector(value, self.inputs):
            return np.array(value)
        u = as_signal(value, self.inputs)
        if u is None or not np.isfinite(u).all():
            raise InputError(
                f"{self._name}.step must return {count_of(self.inputs)}, one for each input, but "
                f"returned {value!r:.80}. A method without an input raises tz.InfeasibleError"
            )
        self.inputs = len(u)
        return u


def _optional(instance: Any, name: str, default: Any) -> Any:
    """Return an attribute, or the default. An AttributeError inside a property is its mistake."""
    if isinstance(getattr(type(instance), name, None), property | cached_property):
        return getattr(instance, name)
    return getattr(instance, name, default)


def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # compiled code may not tell
        return {}
