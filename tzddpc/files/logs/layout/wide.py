"""Reading the rows below a header, for text tables and sheets alike."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.collect import Cells
from tzddpc.files.logs.cells.numbers import is_missing, is_number
from tzddpc.files.logs.cells.words import is_value
from tzddpc.files.logs.layout.columns import matches
from tzddpc.files.logs.layout.header import HEAD_ROWS, Header, is_blank, is_comment, labels_of
from tzddpc.files.logs.limits import check_rows
from tzddpc.files.logs.table import Request, Row, Table
from tzddpc.phrases import places

_CHUNK_ROWS = 2_000
_PROGRESS_ROWS = 100_000
_FOOTER_ROWS = 10
_BLANK = "Passed over as blank, and not counted as a dropped sample"
_REPEATED = "The header is repeated"
_NUMBERED = "The log has no header, so its columns are called 1 to {}."
_SUMMARY = re.compile(
    r"\s*(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|min|minimum|max|maximum"
    r"|std|stdev|count)\b[^\d]*",
    re.I,
)


def read_wide(
    rows: Iterable[Row],
    header: Header,
    request: Request,
    place: str,
    *,
    fields: range | None = None,
    point_is_usual: bool = True,
) -> Table:
    """Read the wanted columns.

    `fields` holds the lengths that a whole line of text can have. A sheet needs none, since
    there a cell cannot slip into its neighbour's column.
    """
    events: dict[str, list[int]] = defaultdict(list)
    body = (row for row in rows if row[0] > header.rows[-1][0])
    first = list(islice(body, HEAD_ROWS))
    if request.step is not None:
        _check_one_clock(first, header, request)
    content = _content(chain(first, body), header, request, place, events)
    samples = _samples(_without_footer(content, events), header, fields, events)
    point_is_usual = point_is_usual and not header.decimal_commas
    cells = Cells(request, place, header.units, point_is_usual=point_is_usual)
    pieces = []
    count = 0
    while chunk := list(islice(samples, _CHUNK_ROWS)):
        count += len(chunk)
        check_rows(count)
        lines = [line for line, _ in chunk]
        pieces.append(np.array(lines))
        for position, name in enumerate(request.names):
            cells.add(name, [wanted[position] for _, wanted in chunk], lines)
        if count % _PROGRESS_ROWS == 0:
            request.progress(f"Read {count:,} rows")
    if not pieces:
        raise InputError(f"there are no data below the header on {place} {header.rows[0][0]}.")
    if request.time is not None:
        events.pop(_BLANK, None)  # the times show whether a sample is missing there
    if len(header.rows) > 1:
        events["Read as units or captions"] = [line for line, _ in header.rows[1:]]
    notes = [_NUMBERED.format(header.width)] if header.numbered else []
    notes += [f"{event}: {places(place, lines)}." for event, lines in events.items()]
    table = cells.table(np.concatenate(pieces), notes)
    return replace(table, labels=tuple(labels_of(header.rows[0][1])))


def _check_one_clock(rows: Sequence[Row], header: Header, request: Request) -> None:
    """Refuse pairs of a time and a value side by side: each signal there has times of its own."""
    *signals, time = header.columns
    for _, cells in rows:
        clocks = {i for i, cell in enumerate(cells[:-1]) if re.search(r"\d:\d\d", str(cell))}
        paired = {i for i in clocks if is_value(cells[i + 1])}
        for name, column in zip(request.signals, signals, strict=True):
            if {time, column - 1} <= paired and cells[column - 1] != cells[time]:
                raise InputError(
                    f"{name!r} has times of its own, in column {column}, which differ from those "
                    f"of {request.time!r}. Export the signals with one time column, or as a long "
                    "table of time, tag and value."
                )


def _content(
    rows: Iterable[Row], header: Header, request: Request, place: str, events: dict[str, list[int]]
) -> Iterator[Row]:
    """Drop blank rows and comments, but leave an empty row for a commented sample or header."""
    blank: list[int] = []
    started = False
    for line, cells in rows:
        if is_blank(cells):
            blank += [line] * started
        elif not is_comment(cells):
            if blank:
                events[_BLANK] += blank
                blank = []
            started = True
            yield line, cells
        elif _is_sample(labels := labels_of(cells), header.columns[: len(request.signals)]):
            events["Skipped as a sample that is commented out"].append(line)
            yield line, ()
        elif not header.numbered and all(found := [matches(n, labels) for n in request.names]):
            if all(column in each for column, each in zip(header.columns, found, strict=True)):
                events[_REPEATED].append(line)
                yield line, ()
            elif len(labels) == header.width or len(labels) == len(found):
                raise InputError(
                    f"{place} {line} is a second header, with the columns in another order than "
                    f"on {place} {header.rows[0][0]}. Save each run as a log of its own."
                )


def _is_sample(labels: Sequence[str], signals: Sequence[int]) -> bool:
    """Whether a comment has numbers where the signals are, or else at its end."""
    wanted = [labels[c] for c in signals if c < len(labels) and not is_missing(labels[c])]
    return len(labels) > 1 and any(
        cells and all(map(is_number, cells)) for cells in (wanted, labels[-2:])
    )


def _without_footer(rows: Iterable[Row], events: dict[str, list[int]]) -> Iterator[Row]:
    """Drop totals and closing remarks from the end."""
    tail: deque[Row] = deque()
    first: Sequence[object] = ()
    for row in rows:
        first = first or row[1]
        tail.append(row)
        if len(tail) > _FOOTER_ROWS:
            yield tail.popleft()
    footer = []
    while len(tail) > 1 and _is_footer(tail[-1][1], first):
        footer.append(tail.pop()[0])
    if footer:
        events["Left out as a summary or remark below the data"] = footer[::-1]
    yield from tail


def _is_footer(cells: Sequence[object], first: Sequence[object]) -> bool:
    def has_digit(cell: object) -> bool:
        return re.search(r"\d", str(cell)) is not None

    if cells and not any(has_digit(cell) or is_value(cell) for cell in cells):
        return True
    return any(
        isinstance(cell, str) and _SUMMARY.fullmatch(cell) and (has_digit(top) or is_blank([top]))
        for cell, top in zip(cells, first, strict=False)
    )


def _samples(
    rows: Iterable[Row], header: Header, fields: range | None, events: dict[str, list[int]]
) -> Iterator[Row]:
    """Pick the wanted cells of each row. They are all empty where a row is no whole sample."""
    nothing = [None] * len(header.columns)
    repeats = [list(cells) for _, cells in header.rows]
    width = header.width
    for line, cells in rows:
        if not cells:
            yield line, nothing
        elif cells in repeats:
            events[_REPEATED].append(line)
            yield line, nothing
        elif fields is not None and len(cells) < fields.start:
            events["Skipped for having too few fields"].append(line)
            yield line, nothing
        elif fields is not None and header.numbered and is_blank(cells[width:]):
            yield line, [cells[c] for c in header.columns]
        elif fields is not None and header.numbered:
            raise InputError(
                f"line {line} has more fields than the {width} of the first samples. Give every "
                "line the same columns, and put quotes round cells that hold the separator."
            )
        elif fields is not None and (len(cells) not in fields or not is_blank(cells[width:])):
            raise InputError(
                f"line {line} has {len(cells)} fields, but the header on line "
                f"{header.rows[0][0]} has {width}, so column {width + 1} has no name. Name every "
                "column, and put quotes round cells that hold the separator, such as numbers "
                "with a decimal comma."
            )
        elif fields is not None and width < fields[-1] != len(cells) and is_blank(cells[-1:]):
            raise InputError(
                f"line {line} has {len(cells)} fields, but most lines have {fields[-1]}, and the "
                f"header on line {header.rows[0][0]} has {width}. Give every line one field for "
                "each name, and put quotes round cells that hold the separator, such as numbers "
                "with a thousands comma."
            )
        else:
            yield line, [cells[c] if c < len(cells) else None for c in header.columns]
