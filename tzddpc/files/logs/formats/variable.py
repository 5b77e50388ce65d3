"""What the stored values of a NetCDF variable mean, by the CF and Unidata conventions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tzddpc.errors import InputError

# What stands where nothing was written, unless a variable names a value of its own.
_DEFAULT_FILLS: dict[str, list[float]] = {
    "f4": [9.969209968386869e36],
    "f8": [9.969209968386869e36],
    "i2": [-(2**15) + 1],
    "i4": [-(2**31) + 1],
    "i8": [-(2**63) + 2, -(2**63)],  # the second is xarray's missing time
    "u2": [2**16 - 1],
    "u4": [2**32 - 1],
    "u8": [2**64 - 2],
}


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable that is loaded only when it is made an array: unpacked, with NaN where missing.

    Attributes
    ----------
    name, dimensions : paths from the root group, such as "run/t"
    stored : an array, or anything with its shape, dtype and indexing
    """

    name: str
    dimensions: tuple[str, ...]
    stored: Any
    attributes: Mapping[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the values; a row of characters is one value."""
        return tuple(self.stored.shape[:-1] if self._is_characters else self.stored.shape)

    @property
    def nbytes(self) -> int:
        """The size of the stored values, uncompressed."""
        return math.prod(self.stored.shape) * (np.dtype(self.stored.dtype).itemsize or 8)

    def text(self, key: str) -> str:
        """An attribute as text, which is empty if there is none."""
        return _as_text(self.attributes.get(key, "")).strip("\0 ")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self._values

    @property
    def _is_characters(self) -> bool:
        return self.stored.dtype == "S1" and len(self.stored.shape) > 1

    @property
    def _is_packed(self) -> bool:
        return "scale_factor" in self.attributes or "add_offset" in self.attributes

    @cached_property
    def _values(self) -> np.ndarray:
        stored = np.asarray(self.stored[...])
        if self._is_characters:
            stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")[..., 0]
        if stored.dtype.kind in "OSU":
            absent = {self.text("_FillValue"), self.text("missing_value")}
            texts = (_as_text(cell) for cell in stored.flat)
            cells = [None if text in absent else text for text in texts]
            return np.array(cells, dtype=object).reshape(stored.shape)
        if stored.dtype.kind not in "iuf":
            return stored
        stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
        packed = stored.view(self._true_type(stored.dtype))
        with np.errstate(over="ignore", invalid="ignore"):
            values = packed.astype(float) * self._scale + self._number("add_offset", 0)
            missing = self._unwritten(stored) | self._marked(packed) | np.isnan(values)
            invalid = self._invalid(packed, values)
        if (missing | invalid).all() and not missing.all():
            raise InputError(
                f"every value of {self.name!r} is outside its valid_range, valid_min or "
                "valid_max. Correct that attribute, or delete it."
            )
        return np.where(missing | invalid, np.nan, values)

    @property
    def _scale(self) -> float:
        return self._number("scale_factor", 1)

    def _true_type(self, dtype: np.dtype) -> np.dtype:
        """Classic files have no unsigned types, and say so in an attribute."""
        kind = {"true": "u", "false": "i"}.get(self.text("_Unsigned").lower())
        if kind is None and dtype == "i1" and not self._is_packed:
            limits = self._numbers("valid_range", 2)  # the older way to say it
            kind = "u" if limits.size and limits[0] >= 0 and limits[1] > 127 else None
        return np.dtype(f"{kind}{dtype.itemsize}") if kind and dtype.kind != "f" else dtype

    def _unwritten(self, stored: np.ndarray) -> np.ndarray:
        has_own = stored.dtype.kind != "f" and "_FillValue" in self.attributes
        fills = [] if has_own else _DEFAULT_FILLS.get(stored.dtype.str[1:], [])
        return np.isin(stored, np.array(fills, stored.dtype))

    def _marked(self, packed: np.ndarray) -> np.ndarray:
        marked = np.zeros(packed.shape, dtype=bool)
        for key in ("_FillValue", "missing_value"):
            for mark in self._numbers(key):
                marked |= packed == self._as_packed(mark, packed.dtype)
        return marked

    def _invalid(self, packed: np.ndarray, values: np.ndarray) -> np.ndarray:
        invalid = np.zeros(packed.shape, dtype=bool)
        low = self._numbers("valid_min", 1)
        high = self._numbers("valid_max", 1)
        both = self._numbers("valid_range", 2)
        # Packing rounds, so a value on its limit may come back half a step beyond it.
        slack = 0 if packed.dtype.kind == "f" else abs(self._scale) / 2
        for sign, beyond, limits in (
            (-1, np.less, (*low, *both[:1])),
            (1, np.greater, (*high, *both[1:])),
        ):
            for limit in limits:
                if self._is_unpacked(limit, packed.dtype):
                    invalid |= beyond(values, float(limit) + sign * slack)
                else:
                    invalid |= beyond(packed, self._as_packed(limit, packed.dtype))
        return invalid

    def _is_unpacked(self, limit: np.generic, dtype: np.dtype) -> bool:
        """A limit is on the stored values, unless it has the type of the unpacked ones."""
        if not self._is_packed or limit.dtype.kind != "f" or limit.dtype == dtype:
            return False
        unpacked = [
            each.dtype for key in ("scale_factor", "add_offset") for each in self._numbers(key)
        ]
        return dtype.kind != "f" or limit.dtype in unpacked

    def _as_packed(self, number: Any, dtype: np.dtype) -> Any:
        """An attribute, with the rounding and the sign bit of the stored values."""
        if dtype.kind == "f":
            return number.astype(dtype)
        stored = np.dtype(self.stored.dtype)
        if stored.kind != dtype.kind and np.iinfo(stored).min <= number <= np.iinfo(stored).max:
            return number.astype(stored).astype(dtype)
        return number.item()

    def _number(self, key: str, default: float) -> float:
        return float(next(iter(self._numbers(key, 1)), default))

    def _numbers(self, key: str, count: int | None = None) -> np.ndarray:
        """The numbers of an attribute, which some writers give as text; none if it is absent."""
        numbers = np.ravel(self.attributes.get(key, []))
        try:
            if numbers.dtype.kind not in "iuf":
                words = " ".join(map(_as_text, numbers)).replace(",", " ").strip("\0[] ").split()
                numbers = np.array([_parse(word) for word in words])
        except ValueError:
            if count is None:
                return np.zeros(0)  # a mark such as "n/a" equals no number
        else:
            if count is None or numbers.size in (0, count):
                return numbers
        raise InputError(
            f"the attribute {key} of {self.name!r} must be "
            f"{'two numbers' if count == 2 else 'one number'}. Correct it, or delete it."
        )


def _parse(word: str) -> float:
    return int(word) if word.lstrip("+-").isdigit() and len(word) < 19 else float(word)


def _as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
