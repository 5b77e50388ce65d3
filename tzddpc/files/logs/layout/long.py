"""Reading a long table, in which each row has a time, the tag of one signal, and its value."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, zip_longest

import numpy as np
import pandas as pd

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.collect import Cells
from tzddpc.files.logs.cells.numbers import is_missing
from tzddpc.files.logs.cells.timestamps import DAY
from tzddpc.files.logs.layout.columns import locate, matches, split_unit
from tzddpc.files.logs.layout.entities import has_attributes, read_entities
from tzddpc.files.logs.layout.header import is_blank, is_caption, is_comment, labels_of
from tzddpc.files.logs.layout.numbered import are_numbers
from tzddpc.files.logs.layout.roles import dated, marked_bad, readings_of
from tzddpc.files.logs.layout.tags import LEAST_COLUMNS, tag_column, wanted_rows, with_misspelt
from tzddpc.files.logs.limits import check_rows
from tzddpc.files.logs.table import Request, Row, Table
from tzddpc.phrases import quoted

_CLOCK = re.compile(r"\s*[012]?\d:[\d:.,]+\s*([ap]m)?\s*", re.I)
_BLOCK_ROWS = 5_000
_PROGRESS_ROWS = 100_000


def blocks_of(head: Sequence[Row], rows: Iterable[Row], request: Request) -> Iterator[pd.DataFrame]:
    """The rows below the header as frames, indexed by line. Surplus fields have numbers as labels.

    A further header names the columns anew, as between the tables of an InfluxDB export.
    """
    wide = [row for row in head if _is_wide_enough(row[1])]
    headers = [row for row in wide if all(map(is_caption, row[1]))]
    timed = [row for row in headers if request.time and matches(request.time, labels_of(row[1]))]
    if header := (timed or [row for row in headers if not is_comment(row[1])])[:1]:
        start, cells = header[0]
    elif wide and are_numbers([request.time or ""]):
        start = 0
        cells = [None] * len(wide[-1][1])
    else:
        return
    labels = _labels(cells)
    marker = cells[matches(request.time or "", labels_of(cells))[0]] if timed else object()
    body = (  # a tag such as %IW0 opens no comment
        (line, cells)
        for line, cells in rows
        if line > start and cells
        if not is_comment(cells) or matches(str(cells[0]), request.signals)
    )
    count = 0
    while block := list(islice(body, _BLOCK_ROWS)):
        check_rows(count := count + len(block))
        cuts = [i for i, (_, cells) in enumerate(block) if marker in cells]
        for first, end in zip([-1, *cuts], [*cuts, len(block)], strict=True):
            labels = labels if first < 0 else _labels(block[first][1])
            if part := block[first + 1 : end]:
                lines, fields = zip(*part, strict=True)
                columns = dict(enumerate(zip_longest(*fields)))
                frame = pd.DataFrame(columns, np.array(lines), dtype=object)
                yield frame.rename(columns=dict(enumerate(labels)))
        if count % _PROGRESS_ROWS == 0:
            request.progress(f"Read {count:,} rows")


def _is_wide_enough(cells: Sequence[object]) -> bool:
    """Whether a row spans a long table. One column needs no name: pandas gives its index none."""
    filled = [number for number, cell in enumerate(cells, 1) if not is_blank([cell])]
    return len(filled) >= LEAST_COLUMNS - 1 and filled[-1] >= LEAST_COLUMNS


def _labels(cells: Sequence[object]) -> list[str]:
    """A different label for each column. One without a name of its own is called by its number."""
    names = [label.strip() for label in labels_of(cells)]
    return [n if n and n not in names[:i] else str(i + 1) for i, n in enumerate(names)]


def read_long(
    blocks: Iterable[pd.DataFrame], request: Request, place: str, *, point_is_usual: bool = True
) -> Table | None:
    """Read the wanted signals by their tags. None if the table is not a long one."""
    blocks = iter(blocks)
    first = list(islice(blocks, 1))
    if first and has_attributes(first[0].columns) and not request.tag_column:
        whole = pd.concat([*first, *blocks])
        return read_entities(whole, request, place, point_is_usual=point_is_usual)
    rows, found = wanted_rows(chain(first, blocks), request)
    if not found:
        return None
    labels = [label for label in rows if isinstance(label, str)]
    column, tags = tag_column(rows, found, labels, request)
    tags, remarks = with_misspelt(tags, found[column])
    if request.time is None:
        raise InputError(
            f"this is a long table, with a row for each value of one signal, and its tag in column "
            f"{column!r}. Name the time column among {quoted(labels)}, and set the step option."
        )
    time = labels[locate([request.time], labels, "The table")[0]]
    rows = rows[rows[column].isin(tags)]
    surplus = rows.drop(columns=labels).map(lambda cell: not is_missing(cell)).any(axis=1)
    for line in rows.index[surplus][:1]:
        raise InputError(
            f"{place} {line} has more fields than the header. Name every column, and put quotes "
            "round cells that hold the separator, such as numbers with a decimal comma."
        )
    names = rows[column].map(tags)
    others = rows[[label for label in labels if label not in (column, time)]]
    source, values = readings_of(others, names, request)
    notes = [f"This is a long table, with its tags in {column!r} and its values in {source}."]
    notes += remarks
    values = marked_bad(values, others.drop(columns=values.name), place, notes)
    units = {name: split_unit(tag)[1] for tag, name in reversed(tags.items())}
    units[request.time] = split_unit(time)[1]
    cells = Cells(request, place, units, point_is_usual=point_is_usual)
    cells.add_series(request.time, stamps := dated(rows[time], others, request, notes))
    for name, own in values.groupby(names, sort=False):
        cells.add_series(str(name), own)
    table = cells.table(rows.index.to_numpy(), notes)
    # The row of a tag speaks of that signal, so an empty cell there is a reading that failed.
    lines = names.groupby(names).groups
    readings = {name: each.reindex(lines[name]) for name, each in table.readings.items()}
    if _CLOCK.fullmatch(str(stamps.iloc[0])) and (names != names.shift()).sum() == len(lines):
        table = _on_one_day(table, names)
    return replace(table, readings=readings, long=True)


def _on_one_day(table: Table, names: pd.Series) -> Table:
    """Start the tags together. Listed one after another, each winds a clock without a date back."""
    times = pd.Series(table.time, names.index)
    starts = times.groupby(names).transform("first")
    days = ((starts - starts.iloc[0]) / DAY).round()
    note = "The times have no date, so the tags are taken to start within 12 hours of each other."
    return replace(table, time=(times - DAY * days).to_numpy(), notes=(*table.notes, note))
