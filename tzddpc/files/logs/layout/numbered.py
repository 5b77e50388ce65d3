"""Tables without a header, whose columns are called 1, 2, …."""

from collections.abc import Sequence

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.numbers import has_decimal_comma, is_missing, is_number
from tzddpc.files.logs.layout.columns import matches
from tzddpc.files.logs.layout.header import Header, is_blank, is_caption, is_comment
from tzddpc.files.logs.table import Row
from tzddpc.phrases import quoted


def are_numbers(names: Sequence[str]) -> bool:
    """Whether every name could be the number of a column."""
    return all(name.isascii() and name.isdigit() and len(name) < 9 for name in names)


def likeness(head: Sequence[Row]) -> int:
    """How much the rows look like a table of numbers: those cells, less all others."""
    rows = [cells for _, cells in head if not is_blank(cells) and not is_comment(cells)]
    return sum(1 if is_number(c) else -1 for cells in rows for c in cells if not is_missing(c))


def numbered_columns(head: Sequence[Row], names: Sequence[str], place: str) -> Header | None:
    """Return where the columns with these numbers are; None if the table has a header."""
    rows = [row for row in head if not is_blank(row[1]) and not is_comment(row[1])]
    first = next((i for i in range(len(rows)) if _is_sample(rows[i : i + 2])), None)
    if not are_numbers(names) or first is None:
        return None
    line, cells = rows[first]
    width = max(_width(row) for _, row in rows[first : first + 5])
    above = [row for row in head if row[0] < line and not is_blank(row[1])]
    if any(_has(row, names) and _width(row) == width for _, row in above):
        return None
    if wide := [row for row in above if _width(row[1]) == width and not is_comment(row[1])]:
        if likeness(wide[-1:]) < 0:
            return None
        raise InputError(
            f"{place} {wide[-1][0]} has text among its numbers, and may be a header or a sample. "
            "Correct or delete it, or ask for the columns by the names that it gives them."
        )
    columns = tuple(int(name) - 1 for name in names)
    if wrong := [name for name, at in zip(names, columns, strict=True) if not 0 <= at < width]:
        if _has(cells, names) and _are_tags(cells, rows[first + 1 :]):
            return None
        raise InputError(
            f"no column is named {quoted(wrong)}. The log has no header, so its columns are "
            f"called 1 to {width}."
        )
    if len(set(columns)) < len(columns):
        raise InputError(f"{quoted(names)} name one column twice. Use it once.")
    counts = [str(cell).strip() for cell in cells[:width]] == [*map(str, range(width))]
    if counts and _has(cells, names) and _are_tags(cells, rows[first + 1 :]):
        raise InputError(
            f"{place} {line} counts from 0 to {width - 1}, and may be a header or a sample. Delete "
            "it and count the columns from 1, or add a header with names above it."
        )
    commas = any(has_decimal_comma(cell) for _, row in rows[first:] for cell in row)
    return Header(((line - 1, [None] * width),), columns, {}, commas, numbered=True)


def _is_sample(rows: Sequence[Row]) -> bool:
    """Whether a row has numbers, and no caption where the row below it has a value."""
    cells = rows[0][1]
    below = rows[-1][1]
    return any(map(is_number, cells)) and not any(
        is_caption(cell) and not is_missing(cell) and not is_caption(under)
        for cell, under in zip(cells, below, strict=False)
    )


def _width(cells: Sequence[object]) -> int:
    return max(i for i, cell in enumerate(cells, 1) if not is_blank([cell]))


def _has(cells: Sequence[object], names: Sequence[str]) -> bool:
    labels = [str(cell).lstrip("#%/ ") for cell in cells]
    return all(matches(name, labels) for name in names)


def _are_tags(cells: Sequence[object], below: Sequence[Row]) -> bool:
    """Whether a row holds different whole numbers, above samples that do not."""

    def whole(row: Sequence[object]) -> bool:
        return all(is_missing(cell) or str(cell).strip().isdigit() for cell in row)

    distinct = len({str(cell).strip() for cell in cells}) == len(cells)
    return distinct and whole(cells) and not all(whole(row) for _, row in below)
