"""Checks that turn arguments into read-only arrays and plain numbers."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tzddpc.errors import InputError, TooLargeError

Array: TypeAlias = NDArray[Any]
Bounds: TypeAlias = ArrayLike | Sequence[float | None] | None
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence

EPS = float(np.finfo(float).eps)
MAX_COUNT = 10**9
_FLOAT = np.dtype(float)


def as_array(value: Any, name: str, *shape: int | None) -> Array:
    """Return a finite, read-only float copy of `value`; None in `shape` allows any length."""
    array = as_shaped(value, name, shape)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} must be finite, but holds {array[tuple(where)]} at {where}")
    return array


def is_vector(value: Any, size: int) -> bool:
    """Say quickly whether `value` is an array of so many finite floats. If not, it may be valid."""
    quick = type(value) is np.ndarray and value.dtype == _FLOAT and value.shape == (size,)
    return quick and math.isfinite(sum(value.tolist()))


def as_vector(value: Any, name: str, size: int) -> Array:
    """Do the work of `as_array` for a control loop, which mostly has the right kind already."""
    return value.copy() if is_vector(value, size) else as_array(value, name, size)


def as_wish(wanted: Any, m: int) -> Array:
    """Return `wanted` as m floats, which need not be finite."""
    try:
        wish = np.array(wanted, ndmin=1)
        if wish.shape == (m,) and wish.dtype.kind in "biufO":
            return wish.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"wanted must be real numbers of shape {(m,)}, one for each input")


def as_rows(value: Any, name: str, size: int | None) -> Array:
    """Return one vector of this size, or a matrix with one in each row."""
    try:
        several = np.ndim(value) > 1
    except ValueError:  # ragged, which `as_array` explains
        several = True
    return as_array(value, name, *((None, size) if several else (size,)))


def as_bounds(value: Any, name: str, size: int | None, absent: float) -> Array:
    """Return a vector of bounds, in which None has become `absent`: minus or plus infinity."""
    if value is None:
        value = [None] * (size or 0)
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        value = [absent if each is None else each for each in value]
    bounds = as_shaped(value, name, (size,))
    if (wrong := np.isnan(bounds) | (bounds == -absent)).any():
        raise InputError(
            f"{name} holds {bounds[wrong][0]} in entry {wrong.argmax()}: give a number, or None "
            f"or {absent} for no bound"
        )
    return bounds


def as_shaped(value: Any, name: str, shape: tuple[int | None, ...]) -> Array:
    """Do the work of `as_array`, but let entries be NaN or infinite."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind in "cmM" or np.ma.is_masked(value):
            raise TypeError("complex, masked or date entries")
        array = np.array(raw, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers ({error})") from None
    if array.ndim == 0 and all(size in (1, None) for size in shape):
        array = array.reshape((1,) * len(shape))
    if array.ndim != len(shape) or any(
        want not in (None, got) for want, got in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        comma = "," if len(shape) == 1 else ""
        raise InputError(f"{name} must have shape ({wanted}{comma}), but has {array.shape}")
    array.flags.writeable = False
    return array


def as_number(value: Any, name: str) -> float:
    """Return `value` if it is one finite number."""
    return float(as_array(value, name))


def as_flag(value: Any, name: str) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, but is {value!r}")
    return bool(value)


def as_generator(seed: Seed) -> np.random.Generator:
    """Return NumPy's generator for a seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number of at least 0, or a Generator, but is {seed!r}"
        ) from None


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Return `value` if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, but is {value!r}")
    if int(value) > MAX_COUNT and name != "seed":
        raise TooLargeError(f"{name} is past the limit of {MAX_COUNT:,}: choose a smaller one")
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


def first_rows(schedule: Array, count: int) -> Array:
    """Return a schedule's rows for so many steps. Its last row holds."""
    return schedule[np.minimum(np.arange(count), len(schedule) - 1)]


def positive(scale: Array) -> Array:
    """Return `scale` with ones where it is zero, so that it can be divided by."""
    return np.where(scale > 0, scale, 1.0)


def spectral_radius(matrices: Array) -> Any:
    """Return the largest modulus of an eigenvalue, for one matrix or each of a stack."""
    if not np.isfinite(matrices).all():
        return np.full(matrices.shape[:-2], np.inf)[()]
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1, initial=0.0)
