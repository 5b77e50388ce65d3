"""Reading the cells of one signal: numbers, in one unit, with a gap for each status word."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.numbers import NumberColumn
from tzddpc.files.logs.cells.units import factor, is_unit
from tzddpc.files.logs.cells.words import SWITCHES, is_status, split_cell
from tzddpc.phrases import counted, listing, places, quoted

_PLAIN = re.compile(r"[-+\d.,eE ]*")
_NAN = ("NaN", "nan", "NAN")
# One or two letters may be a number that was mistyped, such as O or lO.
_WORD = re.compile(r"[^\W\d_]{3}|[^\W\x00-\x7f]{2}")


class SignalColumn:
    """Collects a signal piece by piece. `unit` is that of its header until the cells are read."""

    def __init__(self, label: str, place: str, decimal: str | None, unit: str) -> None:
        self._label = label
        self._place = place
        self.unit = unit
        self.numbers = NumberColumn(label, place, decimal)
        self.notes: list[str] = []
        self._lines: list[np.ndarray] = []
        self._words: list[pd.Series] = []

    def add(self, cells: Sequence[Any], lines: Sequence[int]) -> None:
        """Take further cells, which stand on the given lines."""
        self._lines.append(np.asarray(lines))
        kinds = set(map(type, cells))
        if str in kinds and not (len(kinds) == 1 and _PLAIN.fullmatch(" ".join(cells))):
            cells, found = zip(*map(split_cell, cells), strict=True)
            words = pd.Series(found, self._lines[-1], dtype=object)
            self._words.append(words[words != ""])
        self.numbers.add(cells, lines)

    @property
    def is_mostly_nan(self) -> bool:
        """Whether so many cells say NaN that it must be how the log writes an empty one."""
        count = sum(words.isin(_NAN).sum() for words in self._words)
        return 2 * count > sum(map(len, self._lines))

    def readings(self, mark: str | None, *, nan_is_empty: bool) -> pd.Series:
        """The values by line, without the empty cells. `mark` is the likely decimal mark."""
        values = pd.Series(self.numbers.values(mark), np.concatenate(self._lines))
        words = pd.concat([pd.Series(index=values.index[:0], dtype=object), *self._words])
        words = words[~words.isin(_NAN)] if nan_is_empty else words
        values = values[values.notna() | values.index.isin(words.index)]
        alone = values[words.index].isna()
        if not alone.all():
            values = self._in_one_unit(values, words[~alone].reindex(values.index, fill_value=""))
        if alone.any():
            self._note_statuses(words[alone])
        return values

    def _in_one_unit(self, values: pd.Series, units: pd.Series) -> pd.Series:
        """Convert to the header's unit if some cell has none, and else to the smallest."""
        worded = units[units != ""].drop_duplicates()
        first = worded.index[0]
        target = worded.iloc[0]
        if self.unit and not factor(target, self.unit) and is_unit(self.unit) and is_unit(target):
            raise self._refusal(
                first,
                f"the cell has the unit {target!r}, but the header has {self.unit!r}. Correct the "
                "one that is wrong.",
            )
        bare = values[units == ""].dropna()
        if target in SWITCHES:
            bare = bare[~bare.isin([0, 1])]
        elif (bare == 0).any() and is_unit(target):
            bare = bare[bare != 0]  # zero is the same with any prefix
        if len(bare) and not (self.unit and factor(target, self.unit)):
            raise self._refusal(
                first,
                f"the cell has {_described(target)}, but the one on {self._place} "
                f"{bare.index[0]} is a plain number. Correct the cell, or write all alike.",
            )
        for line, unit in worded.items():
            if (size := factor(unit, target)) is None:
                raise self._refusal(
                    line,
                    f"the cell has {_described(unit)}, which cannot be reconciled with "
                    f"{_described(worded.iloc[0])} on {self._place} {first}. Export the signal "
                    "in one unit.",
                )
            target = unit if size < 1 else target
        target = self.unit if len(bare) else target
        if target in SWITCHES:
            one, zero = target.split("/")
            self.notes.append(f"In {self._label!r}, {one} is read as 1 and {zero} as 0.")
            self.unit = ""
            return values
        if others := [unit for unit in worded if unit != target]:
            self.notes.append(f"In {self._label!r}, {quoted(others)} is converted to {target!r}.")
        self.unit = target
        return values * units.map({"": 1.0} | {unit: factor(unit, target) for unit in worded})

    def _note_statuses(self, words: pd.Series) -> None:
        """A word is a status if it is a known one, a phrase, or recurs, which a slip does not.

        Among the words of a switch, one that is not known may be a third position.
        """
        counts = words.value_counts()
        is_switch = any(word in SWITCHES for piece in self._words for word in piece.unique())
        for line, word in words.drop_duplicates().items():
            is_meant = _WORD.search(word) and (counts[word] > 1 or " " in word)
            if not is_status(word) and (is_switch or not is_meant):
                raise self._refusal(
                    line,
                    f"{quoted([word])} is not a number. Correct the cell, or empty it to skip "
                    "the sample.",
                )
        tally = [f"{quoted([word])} in {counted(n, 'cell')}" for word, n in counts.items()]
        self.notes.append(
            f"In place of a value, {self._label!r} has {listing(tally, 12)}, on "
            f"{places(self._place, words.index)}. Each is read as a gap."
        )

    def _refusal(self, line: object, cause: str) -> InputError:
        return InputError(f"{self._place} {line}, column {self._label!r}: {cause}")


def _described(unit: str) -> str:
    return f"a word of the switch {unit!r}" if unit in SWITCHES else f"the unit {unit!r}"
