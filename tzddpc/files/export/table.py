"""Numbers as C reads them: one table of doubles, and one of the rows of matrices.

A solver in single precision has its part of the first table again, as floats.
"""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tzddpc.errors import TooLargeError
from tzddpc.maths.arrays import Array

MAX_NUMBERS = 1_000_000
_MAX_COLUMNS = 2**16 - 1
_LARGEST = np.finfo(float).max
_LEAST_SINGLE = 2e-38
_LARGEST_SINGLE = 1e38


def _single(value: float) -> str:
    """Return C's literal for the nearest float. No bound is as good as the largest."""
    size = min(abs(value), _LARGEST_SINGLE) if abs(value) > _LEAST_SINGLE else 0.0
    return f"{np.copysign(size, value):.8e}f"


class NumberTable:
    """Collects vectors and matrices. What repeats is stored once, and of a row only the stretch
    between its first and its last entry that is not zero."""

    def __init__(self) -> None:
        self._blocks: list[tuple[str, list[float]]] = []
        self._rows: list[tuple[str, list[str]]] = []
        self._places: dict[bytes, int] = {}
        self._matrices: dict[tuple[Any, ...], str] = {}
        self.numbers = self.rows = 0
        self._singles: list[tuple[str, list[str]]] = []

    @property
    def size(self) -> int:
        """The bytes that the tables take."""
        return 8 * (self.numbers + self.rows) + 4 * sum(len(each) for _, each in self._singles)

    def copy_as_singles(self) -> None:
        """Give all the numbers so far a copy in single precision, at the same places."""
        self._singles = [(name, list(map(_single, block))) for name, block in self._blocks]

    def initialiser(self, name: str, value: Any, indent: str = "") -> str:
        """Store a vector, a matrix, or a mapping or list of them; return C's initialiser for it."""
        if isinstance(value, int):
            return str(value)
        if isinstance(value, np.ndarray):
            self._blocks.append((name, []))
            return str(self._store(value)) if value.ndim == 1 else self._matrix(name, value)
        keys = (
            (f".{key}" for key in value)
            if isinstance(value, Mapping)
            else (f"[{i}]" for i in range(len(value)))
        )
        items = value.values() if isinstance(value, Mapping) else value
        inner = indent + "    "
        lines = [
            f"{inner}{key} = {self.initialiser(name + key, each, inner)},"
            for key, each in zip(keys, items, strict=True)
        ]
        return "\n".join(["{", *lines, indent + "}"])

    def definitions(self) -> Iterator[str]:
        """Yield the lines that define the tables."""
        tables: list[tuple[str, list[Any], str]] = [
            ("const tzc_row tzc_rows[]", self._rows, "{0, 0, 0}"),
            ("const double tzc_numbers[]", self._blocks, "0.0"),
        ]
        if self._singles:
            tables.append(("const float tzc_singles[]", self._singles, "0.0f"))
        for head, blocks, last in tables:
            yield f"{head} = {{"
            for name, entries in blocks:
                if entries:
                    yield f"    /* {name.lstrip('.')} */"
                    # Python writes the shortest digits that give the same double back.
                    text = " ".join(f"{each}," for each in entries)
                    yield from textwrap.wrap(
                        text,
                        100,
                        initial_indent="    ",
                        subsequent_indent="    ",
                        break_on_hyphens=False,
                    )
            yield from (f"    {last}", "};", "")

    def _store(self, values: Array) -> int:
        values = np.clip(values, -_LARGEST, _LARGEST) + 0.0  # no bound is as good as the largest
        if (key := values.tobytes()) not in self._places:
            self._places[key] = self.numbers
            self._blocks[-1][1].extend(values.tolist())
            self.numbers += len(values)
            if self.numbers > MAX_NUMBERS or len(values) > _MAX_COLUMNS:
                raise TooLargeError(
                    f"this controller needs more than {MAX_NUMBERS:,} numbers in C, which is the "
                    'limit: shorten its horizon, or use a "consistent" or "box" model set'
                )
        return self._places[key]

    def _matrix(self, name: str, matrix: Array) -> str:
        if matrix.shape[1] > _MAX_COLUMNS:
            raise TooLargeError(
                f"a matrix of this controller has more than {_MAX_COLUMNS:,} columns, which is the "
                'limit in C: shorten its horizon, or use a "consistent" or "box" model set'
            )
        if (key := (matrix.shape, matrix.tobytes())) not in self._matrices:
            self._matrices[key] = f"{{{len(matrix)}, {self.rows}}}"
            rows = []
            for row in matrix:
                used = np.flatnonzero(row)
                first, end = (used[0], used[-1] + 1) if len(used) else (0, 0)
                rows.append(f"{{{first},{end - first},{self._store(row[first:end])}}}")
            self._rows.append((name, rows))
            self.rows += len(rows)
        return self._matrices[key]
