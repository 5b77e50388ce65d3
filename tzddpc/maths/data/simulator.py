"""A plant of one's own: anything that can be reset, measured and driven."""

import inspect
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array


@runtime_checkable
class Simulator(Protocol):
    """A plant that keeps its own state. It may be nonlinear, or wrap another simulator.

    If it has a method `start_loop()`, that is called after the `reset` of a closed loop, and never
    in an experiment.
    """

    def reset(self, rng: np.random.Generator) -> None:
        """Go back to the start. All that is random is to be drawn from `rng`."""

    def measure(self) -> ArrayLike:
        """Return the true outputs or states, without a sensor's noise."""

    def apply(self, u: Array, d: Any = None) -> None:
        """Go one sample on, under the input u and the measured disturbances d, if there are any."""


def call(instance: Any, method: str, *arguments: Any, **named: Any) -> Any:
    """Call a method of a plant or a controller, and say so in a line if its signature is wrong."""
    function = getattr(instance, method)
    try:
        return function(*arguments, **named)
    except TypeError:
        if (fault := _misfit(function, arguments, named)) is None:
            raise
    count = len(arguments)
    raise InputError(
        f"{name_of(instance)}.{method} must be a method that takes {count} "
        f"argument{'' if count == 1 else 's'} after self, but {fault}"
    )


def _misfit(function: Any, arguments: tuple[Any, ...], named: dict[str, Any]) -> str | None:
    """Return why it cannot be called so; None if it can, and the error was raised inside it."""
    if not callable(function):
        return f"is {function!r:.80}"
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled code may not tell
        return None
    try:
        signature.bind(*arguments, **named)
    except TypeError as error:
        return f"takes ({', '.join(signature.parameters)}): {error}"
    return None


def read(plant: Simulator, size: int | None = None) -> Array:
    """Return a copy of what the plant measures, as so many numbers."""
    measured = call(plant, "measure")
    values = as_signal(measured, size)
    if values is None:
        raise InputError(
            f"{name_of(plant)}.measure must return {count_of(size)}, one for each signal "
            f"that has limits, but returned {measured!r:.80}"
        )
    return values


def drive(plant: Simulator, u: Array, d: Array) -> None:
    """Go one sample on. The plant gets copies, and d only if there is one."""
    if len(d):
        call(plant, "apply", u.copy(), d.copy())
    else:
        call(plant, "apply", u.copy())


def name_of(instance: Any) -> str:
    """Return the name of its class, or of that of the object which it stands in for."""
    return type(getattr(instance, "__wrapped__", instance)).__name__


def as_signal(value: Any, size: int | None) -> Array | None:
    """Return a number, a row or a column as a new vector; None unless it has so many numbers."""
    try:
        raw = np.asarray(value)
    except (TypeError, ValueError):
        return None
    is_flat = raw.size > 0 and raw.size == max(raw.shape, default=1)
    if raw.dtype.kind not in "biuf" or not is_flat or size not in (None, raw.size):
        return None
    return raw.astype(float).ravel()


def count_of(size: int | None) -> str:
    """Say how many numbers a signal has."""
    return {None: "numbers", 1: "1 number"}.get(size, f"{size} numbers")


def excite(plant: Simulator, u: Array, d: Array, rng: np.random.Generator) -> Array:
    """Return the true outputs before each of these inputs, and after the last."""
    call(plant, "reset", rng)
    rows = [read(plant)]
    for t in range(len(u)):
        drive(plant, u[t], d[t])
        rows.append(read(plant, len(rows[0])))
        if not np.isfinite(rows[-1]).all():
            raise InputError(
                f"{name_of(plant)} measures {rows[-1].tolist()} after {t + 1} samples of the "
                "experiment: narrow its inputs, or use fewer samples"
            )
    return np.array(rows)
