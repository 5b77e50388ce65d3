"""Reading CSV, TSV and whitespace tables."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.numbers import has_decimal_comma, is_number
from tzddpc.files.logs.cells.words import is_value
from tzddpc.files.logs.formats.encoding import candidate_encodings, read_lines
from tzddpc.files.logs.formats.labels import stamps_as_cells
from tzddpc.files.logs.formats.serial import labels_in, read_serial
from tzddpc.files.logs.layout.columns import matches
from tzddpc.files.logs.layout.entities import has_attributes
from tzddpc.files.logs.layout.failures import unless_failed
from tzddpc.files.logs.layout.header import (
    COMMENT,
    HEAD_ROWS,
    Header,
    best_row,
    find_header,
    is_blank,
    is_comment,
)
from tzddpc.files.logs.layout.long import blocks_of, read_long
from tzddpc.files.logs.layout.numbered import are_numbers, likeness, numbered_columns
from tzddpc.files.logs.layout.wide import read_wide
from tzddpc.files.logs.limits import check_rows
from tzddpc.files.logs.table import Request, Row, Table
from tzddpc.files.logs.timing.stamps import is_energyplus
from tzddpc.phrases import fold

_MAX_LINE = 100_000
# A field is quoted, or a date with its time, or a word with its unit, or words one space apart.
_SPACED = {
    "words": re.compile(r'"[^"]*"|\S+'),
    "words and units": re.compile(
        r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|[^\s(\[]\S* (?:\([^()]*\)|\[[^\[\]]*\])|\S+'
    ),
    "aligned": re.compile(r"\S+(?: \S+)*"),
}
_SEPARATORS = (";", "\t", ",", "|", *_SPACED)


def read_text(path: Path, request: Request) -> Table:
    """Read a text table, with the encoding and separator under which its header has the names."""
    _check_length(path)
    encodings = candidate_encodings(path, request.encoding)
    if numbered := _read_numbered(path, encodings[0], request):
        return numbered
    encodings.sort(key=lambda each: -_mentions(_first_lines(path, each), request.names))
    encoding, separator, head = _find_layout(path, encodings, request.names)
    head = list(unless_failed(head, "line"))
    count, position = best_row(head, request.names)
    is_history = any(has_attributes(cells) for _, cells in head)
    has_names = count == len(request.names) and not is_history
    labelled = None
    # A line such as "temp = 21.5" has the names too, but a header seldom has a value.
    if not has_names or any(map(is_value, head[position or 0][1])):
        labelled = _read_labelled(path, encodings[0], request, has_names)
    table = labelled or _read_below_header(path, encoding, separator, head, request)
    encoding = encodings[0] if labelled else encoding
    if len(encodings) > 1 and encoding != "utf-8":
        note = (
            f"The file is not Unicode and was read as {encoding}, which affects only names and "
            "units. If they look wrong, set the encoding option."
        )
        return replace(table, notes=(note, *table.notes))
    return table


def _mentions(lines: list[str], names: tuple[str, ...]) -> int:
    text = fold("".join(lines))
    return sum(fold(name) in text for name in names)


def _read_labelled(path: Path, encoding: str, request: Request, has_names: bool) -> Table | None:
    """Read a log whose rows name their signals: a serial log, or a long table."""
    lines = _first_lines(path, encoding)
    labels = labels_in(lines, request)
    if not all(matches(name, labels) for name in request.signals):
        if has_names:
            return None
        time = (request.time or "time",)  # without a header, a tag shows the separator instead
        landmark = request.signals[:1] if are_numbers(time) else time
        _, separator, head = _find_layout(path, [encoding], landmark)
        rows = unless_failed(_split(read_lines(path, encoding), separator), "line")
        blocks = blocks_of(head, rows, request)
        commas = any(has_decimal_comma(cell) for _, cells in head for cell in cells)
        table = read_long(blocks, request, "line", point_is_usual=separator != ";" and not commas)
        if table or not labels:
            return table
    return read_serial(read_lines(path, encoding), lines, request)


def _read_below_header(
    path: Path, encoding: str, separator: str, head: list[Row], request: Request
) -> Table:
    header = find_header(head, request.names, "line")
    usual = _usual_width(head, header.rows[-1][0])[0] or header.width
    named = max(i for i, cell in enumerate(header.rows[0][1]) if not is_blank([cell])) + 1
    # EnergyPlus ends a line with the last variable that it reports at that time.
    is_ragged = is_energyplus([str(cell) for cell in header.rows[0][1]]) and separator == ","
    if not is_ragged and usual < (named if separator in _SPACED else max(header.columns) + 1):
        raise InputError(
            f"the header on line {header.rows[0][0]} has {named} fields, but the lines below it "
            f"have {usual}. Give every line one field for each name, and put quotes round "
            "names that hold the separator."
        )
    _check_named(head, header, named)
    fields = range(min(usual, named), max(usual, header.width) + 1)
    rows = _split(stamps_as_cells(read_lines(path, encoding), separator), separator)
    rows = unless_failed(rows, "line")
    return read_wide(rows, header, request, "line", fields=fields, point_is_usual=separator != ";")


def _read_numbered(path: Path, encoding: str, request: Request) -> Table | None:
    """Read a table without a header, under the separator that gives most numbers."""
    if not are_numbers(request.names):
        return None
    lines = _first_lines(path, encoding)
    heads = {each: list(_split(lines, each, strict=False)) for each in _SEPARATORS}
    separator = max(heads, key=lambda each: likeness(heads[each]))
    if (header := numbered_columns(heads[separator], request.names, "line")) is None:
        return None
    rows = _split(read_lines(path, encoding), separator)
    fields = range(header.width, _MAX_LINE)
    return read_wide(rows, header, request, "line", fields=fields, point_is_usual=separator != ";")


def _first_lines(path: Path, encoding: str) -> list[str]:
    try:
        lines = list(islice(read_lines(path, encoding), HEAD_ROWS))
    except UnicodeError as error:
        raise InputError(f"the file is not in the encoding {encoding!r}: {error}.") from error
    if any(len(line) > _MAX_LINE for line in lines):
        raise InputError(f"a line has over {_MAX_LINE:,} characters. Put one sample on a line.")
    return lines


def _check_named(head: list[Row], header: Header, named: int) -> None:
    """Refuse a column of numbers after the last name: the names may be one column out."""
    below = [cells for line, cells in head if line > header.rows[-1][0] and not is_blank(cells)]
    numbers = sum(is_number(cells[named]) for cells in below if len(cells) > named)
    if named < header.width and 2 * numbers > len(below):
        raise InputError(
            f"column {named + 1} holds numbers, but has no name in the header on line "
            f"{header.rows[0][0]}, so the names may be one column out. Name every column."
        )


def _check_length(path: Path) -> None:
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            feeds += block.count(b"\n")
            returns += block.count(b"\r")
            check_rows((feeds or returns) - HEAD_ROWS)


def _find_layout(
    path: Path, encodings: list[str], names: tuple[str, ...]
) -> tuple[str, str, list[Row]]:
    """The encoding and separator that find most names, and then give most lines their width."""
    layouts = []
    for encoding in encodings:
        lines = _first_lines(path, encoding)
        for separator in _SEPARATORS:
            head = list(_split(stamps_as_cells(lines, separator), separator, strict=False))
            count, position = best_row(head, names)
            line, cells = (0, ()) if position is None else head[position]
            width, share = _usual_width(head, line)
            score = (count, width > 1, width == len(cells), share)
            layouts.append((score, encoding, separator, head))
        if max(layout[0][0] for layout in layouts) == len(names):
            break
    return max(layouts, key=lambda layout: layout[0])[1:]


def _usual_width(head: list[Row], after: int) -> tuple[int, float]:
    """The commonest number of fields below a line, and the share of lines that have it."""
    widths = Counter(
        len(cells)
        for line, cells in head
        if line > after and not is_blank(cells)
        if not is_comment(cells)
    )
    if not widths:
        return 0, 0.0
    width, count = widths.most_common(1)[0]
    return width, count / widths.total()


def _split(lines: Iterable[str], separator: str, *, strict: bool = True) -> Iterator[Row]:
    if separator in _SPACED:
        for number, line in enumerate(lines, 1):
            if sign := COMMENT.match(line):  # keep the sign with the first field
                line = sign[0].strip() + line[sign.end() :]
            yield number, [field.strip('"') for field in _SPACED[separator].findall(line)]
        return
    reader = csv.reader(map(_close_quotes, lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if strict and reader.line_num > start and _swallows_lines(cells, separator):
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(
                f"line {start} opens a quote that takes in the lines below it. Close or remove it."
            ) from None


def _close_quotes(line: str) -> str:
    """Keep a lone quote in a comment from opening a field."""
    return line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line


def _swallows_lines(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what looks like further samples."""
    sample = re.compile(rf"\n.*\d\s*{re.escape(separator)}\s*[-+]?\d")
    return any(sample.search(cell) for cell in cells)
