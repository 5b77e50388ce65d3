"""What the columns of a long table hold beside its tags: values, units, quality and dates.

Their cells decide. A column's name only settles what the cells leave open.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.numbers import is_missing, is_number
from tzddpc.files.logs.cells.words import is_status, is_value
from tzddpc.files.logs.layout.columns import locate
from tzddpc.files.logs.layout.header import is_caption
from tzddpc.files.logs.table import Request
from tzddpc.phrases import places, quoted

_VALUE = re.compile(r"val(ue|eur|or)|wert|reading|(^|[\W_])(val|pv|state)$", re.I)
_UNIT = re.compile(r"units?($|[\W_])|uom|einheit|unité|unidad", re.I)
_QUALITY = re.compile(r"qualit|status|good|valid|questionable", re.I)
_GOOD = re.compile(r"\s*(good|ok|normal|valid|gut)", re.I)
_OPC_GOOD = range(192, 220)
_DATE = re.compile(r"\s*(\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4})( 00:00:00)?\s*")
_SAMPLE_ROWS = 2_000  # enough to tell a column's role


def readings_of(rows: pd.DataFrame, names: pd.Series, request: Request) -> tuple[str, pd.Series]:
    """The columns that hold the values, in words, and each row's value with its unit.

    `names` says which signal each row is of.
    """
    stride = len(rows) // _SAMPLE_ROWS + 1
    sample = rows[names.groupby(names).cumcount() % stride == 0].astype(object)
    sample = sample.mask(sample.map(is_missing) | sample.isna())
    if request.value_column is None:
        columns = _value_columns(sample, names[sample.index])
    else:
        columns = [rows.columns[locate([request.value_column], [*rows], "The table")[0]]]
    values = rows[columns[0]]
    for column in columns[1:]:
        values = values.astype(object).mask(values.isna() | values.map(is_missing), rows[column])
    labels = [c for c in rows if c not in columns and sample[c].dropna().map(is_caption).all()]
    if units := next(filter(_UNIT.search, labels), None):
        pairs = zip(values, rows[units], strict=True)
        cells = [v if is_missing(u) or not is_number(v) else f"{v} {u}" for v, u in pairs]
        values = pd.Series(cells, values.index, dtype=object, name=values.name)
    if not request.tag_column:
        _check_one_signal(sample[[c for c in labels if c != units]], names[sample.index])
    return quoted(columns), values


def _value_columns(sample: pd.DataFrame, names: pd.Series) -> list[str]:
    """The one column of values; or several, one for each type, of which a row fills only one."""

    def counts_up(column: str) -> bool:
        numbers = pd.to_numeric(sample[column], errors="coerce").astype(float)
        signs = set(np.sign(numbers.groupby(names).diff().dropna()))
        return signs in ({1}, {-1}) and bool((numbers % 1 == 0).all())

    tests: list[Callable[[str], bool]] = [
        lambda column: sample[column].groupby(names).nunique().max() > 1,
        lambda column: bool(_VALUE.search(column)),
        lambda column: not counts_up(column),
        lambda column: not _QUALITY.search(column),
    ]
    cells = {column: [c for c in sample[column].dropna() if not is_status(c)] for column in sample}
    columns = [column for column, own in cells.items() if 2 * sum(map(is_value, own)) > len(own)]
    columns = [*sample[columns].T.drop_duplicates().index]  # a copy is no rival
    for test in tests:
        if len(columns) > 1 and sample[columns].count(axis=1).max() == 1:
            return columns
        columns = [*filter(test, columns)] or columns
    if len(columns) != 1:
        raise InputError(
            f"this is a long table, and its values may be in {quoted(columns or sample.columns)}. "
            "Set the value column option to one."
        )
    return columns


def _check_one_signal(labels: pd.DataFrame, names: pd.Series) -> None:
    """Refuse a tag that a further column of names divides, as two hosts would."""
    for column in labels.dropna(axis=1):
        for name, own in labels[column].groupby(names):
            kinds = [each for each in own.unique() if not is_status(each) and not _GOOD.match(each)]
            if 1 < len(kinds) <= len(own) / 5 and not _QUALITY.search(column):  # remarks differ
                raise InputError(
                    f"the tag {name!r} comes with {quoted(kinds, 6)} in column {column!r}. If "
                    "these are different signals, set the tag column option to both columns, and "
                    f"join the names with a point, as in '{kinds[0]}.{name}'. If not, set it to "
                    "the column of the tags alone."
                )


def marked_bad(values: pd.Series, others: pd.DataFrame, place: str, notes: list[str]) -> pd.Series:
    """Empty the values that a column of quality disowns."""
    for column in others:
        if others[column].nunique() > _SAMPLE_ROWS:
            continue
        counts = others[column].value_counts()
        marks = [mark for mark in counts.index if not is_missing(mark)]
        if bad := _bad_marks(marks, named=bool(_QUALITY.search(column))):
            found = others[column].isin(bad)
            values = values.astype(object).mask(found, None)
            notes.append(
                f"Column {column!r} marks {found.sum():,} of the values with {quoted(bad, 6)}, on "
                f"{places(place, values.index[found])}. Each is read as a gap."
            )
    return values


def _bad_marks(marks: list[object], *, named: bool) -> list[object]:
    """Which of a column's marks, the commonest first, say that a value is bad."""
    if any(_GOOD.match(str(mark)) for mark in marks):
        bad = [mark for mark in marks if not _GOOD.match(str(mark))]
        return bad if named else [*filter(is_status, bad)]
    if named and all(map(is_value, marks)):  # each maker has its own codes
        good = [m for m in marks if str(m).strip().removesuffix(".0") in map(str, _OPC_GOOD)]
        return [mark for mark in marks if mark not in (good or marks[:1])]
    return [*filter(is_status, marks)] if named else []


def dated(times: pd.Series, others: pd.DataFrame, request: Request, notes: list[str]) -> pd.Series:
    """The times; if they are clock times alone, with the dates of the column that holds such."""
    if request.date_format is None and re.match(r"\s*\d\d?:\d\d", str(times.iloc[0])):
        for column in others:
            if _DATE.fullmatch(str(others[column].iloc[0])):
                notes.append(f"The dates are taken from column {column!r}.")
                days = others[column].astype(str).str.removesuffix(" 00:00:00")
                return (days + " " + times.astype(str).str.strip()).mask(times.map(is_missing))
    return times
