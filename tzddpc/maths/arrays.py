"""Checks that turn arguments into read-only arrays and plain numbers."""

from collections.abc import Collection
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tzddpc.errors import InputError

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence

EPS = float(np.finfo(float).eps)


def as_array(value: Any, name: str, *shape: int | None) -> Array:
    """Return a finite, read-only float copy of `value`; None in `shape` allows any length."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind == "c" or np.ma.is_masked(value):
            raise TypeError("complex or masked entries")
        array = np.array(raw, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers ({error})") from None
    if array.ndim == 0 and all(size in (1, None) for size in shape):
        array = array.reshape((1,) * len(shape))
    if array.ndim != len(shape) or any(
        want not in (None, got) for want, got in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        comma = "," if len(shape) == 1 else ""
        raise InputError(f"{name} must have shape ({wanted}{comma}), but has {array.shape}")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} must be finite, but holds {array[tuple(where)]} at {where}")
    array.flags.writeable = False
    return array


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Return `value` if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, but is {value!r}")
    return int(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, but is {value!r}")


def check_type(value: Any, name: str, kind: type) -> None:
    """Refuse a `value` that is not a `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, but is a {type(value).__name__}")


def set_fields(instance: object, **fields: Any) -> None:
    """Store the checked fields of a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def positive(scale: Array) -> Array:
    """Return `scale` with ones where it is zero, so that it can be divided by."""
    return np.where(scale > 0, scale, 1.0)


def spectral_radius(matrices: Array) -> Any:
    """Return the largest modulus of an eigenvalue, for one matrix or each of a stack."""
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1, initial=0.0)
