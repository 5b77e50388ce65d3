"""Reading cells as numbers, with a decimal point or a decimal comma.

A column is read both ways until a cell rules one out, so that the whole column decides.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.phrases import quoted

_EMPTY = re.compile(r"|-+|na|<na>|null|none|undefined", re.I)
_MISSING = re.compile(
    _EMPTY.pattern + r"|n/a|-?nan|nat|#(n/a|nv|div/0!|value!|ref!|num!|name\?|null!)", re.I
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_SWITCH = {"true": 1.0, "false": 0.0}
_MARK_NAMES = {".": "decimal point", ",": "decimal comma"}


def is_empty(cell: object) -> bool:
    """Whether text stands for an empty cell, rather than for a value that could not be had."""
    return isinstance(cell, str) and _EMPTY.fullmatch(cell.strip()) is not None


def is_missing(cell: object) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    if isinstance(cell, str):
        return _MISSING.fullmatch(cell.strip()) is not None
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def is_number(cell: object) -> bool:
    """Whether a cell holds a number, with either decimal mark."""
    return not is_missing(cell) and any(to_number(cell, mark) is not None for mark in _GROUPED)


def has_decimal_comma(cell: object) -> bool:
    """Whether a cell is a number only if its comma is the decimal mark."""
    return to_number(cell, ".") is None and to_number(cell, ",") is not None


def to_number(cell: object, mark: str) -> float | None:
    """The value of a cell: NaN if it is missing, None if it is no number with this mark.

    >>> to_number("1.234,5", ","), to_number("1.234,5", "."), to_number("n/a", ".")
    (1234.5, None, nan)
    """
    if not isinstance(cell, str):
        if isinstance(cell, float | Real | Decimal | np.bool_):
            return float(cell)
        return math.nan if cell is None else None
    if (value := _plain(cell, mark)) is not None:
        return value
    if is_missing(cell):
        return math.nan
    # Only spaces and full-width forms are normalised: 10² must not become 102.
    text = re.sub(r"[\s\uff01-\uff5e]", lambda c: unicodedata.normalize("NFKC", c[0]), cell)
    text = text.strip().replace("−", "-")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+\-{mark}]", "", text)
    return _SWITCH.get(text.lower(), _plain(text, mark))


def _plain(text: str, mark: str) -> float | None:
    if "_" in text or ("." if mark == "," else ",") in text:
        return None
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _all_plain(cells: Sequence[Any], mark: str) -> list[float | None] | None:
    """What `_plain` gives for each cell, but faster; None unless every cell is such a number."""
    if set(map(type, cells)) <= {float, int}:
        return list(map(float, cells))
    try:
        text = "".join(cells)
        if "_" in text or ("." if mark == "," else ",") in text:
            return None
        return list(map(float, cells if mark == "." else (c.replace(",", ".") for c in cells)))
    except (TypeError, ValueError):
        return None


class NumberColumn:
    """Collects a column piece by piece, under each decimal mark that still fits it."""

    def __init__(self, label: str, place: str, decimal: str | None) -> None:
        self._label = label
        self._place = place
        self._readings: dict[str, list[NDArray[np.float64]]] = {
            mark: [] for mark in decimal or _GROUPED
        }
        self._misfits: list[tuple[int, str, object]] = []
        self.ambiguity: str | None = None
        self._has_whole_numbers = False

    @property
    def looks_grouped(self) -> bool:
        """Whether the column has cells like 842 among cells like 1.365, and none like 1.5."""
        return self.mark is None and self.ambiguity is not None and self._has_whole_numbers

    @property
    def mark(self) -> str | None:
        """The decimal mark, if only one fits."""
        return next(iter(self._readings)) if len(self._readings) == 1 else None

    def add(self, cells: Sequence[object], lines: Sequence[int]) -> None:
        """Read further cells, which stand on the given lines."""
        for mark in list(self._readings):
            values = _all_plain(cells, mark) or [to_number(cell, mark) for cell in cells]
            if None in values:
                row = values.index(None)
                self._misfits.append((lines[row], mark, cells[row]))
                del self._readings[mark]
            else:
                self._readings[mark].append(np.array(values, dtype=float))
        if not self._readings:
            raise self._unreadable()
        if self.mark is None:
            point = self._readings["."][-1]
            comma = self._readings[","][-1]
            self._has_whole_numbers |= bool(((point == comma) & (point != 0)).any())
            for row in np.flatnonzero((point != comma) & ~np.isnan(point))[:1]:
                self.ambiguity = self.ambiguity or (
                    f"{self._at(lines[row], cells[row])} is {point[row]:g} with a decimal point "
                    f"and {comma[row]:g} with a decimal comma"
                )

    def values(self, mark: str | None) -> NDArray[np.float64]:
        """The whole column; `mark` settles it if its own cells do not."""
        mark = self.mark or mark
        if mark is None and self.ambiguity is not None:
            raise InputError(
                f"{self.ambiguity}, and no other cell settles which. "
                "Set the decimal option to '.' or ','."
            )
        return np.concatenate(self._readings[mark or "."])

    def _at(self, line: int, cell: object) -> str:
        return f"{self._place} {line}, column {self._label!r}: {quoted([cell])}"

    def _unreadable(self) -> InputError:
        misfits = sorted(self._misfits, key=lambda misfit: misfit[0])
        line, mark, cell = misfits[-1]
        if not is_number(cell):
            cause = "is not a number. Correct the cell, or empty it to skip the sample."
        elif len(misfits) == 1:
            cause = f"is not a number with a {_MARK_NAMES[mark]}. Check the decimal option."
        else:
            cause = (
                f"does not fit the {_MARK_NAMES[mark]} of {quoted([misfits[0][2]])} on "
                f"{self._place} {misfits[0][0]}. Use one decimal mark in the whole column."
            )
        return InputError(f"{self._at(line, cell)} {cause}")
