"""Finding the header among the first rows of a text table or a sheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.numbers import has_decimal_comma, is_missing, is_number
from tzddpc.files.logs.cells.words import is_status, is_value
from tzddpc.files.logs.layout.columns import locate, matches, split_unit
from tzddpc.files.logs.table import Row

HEAD_ROWS = 500
COMMENT = re.compile(r"\s*(#|%|//)+\s*")


@dataclass(frozen=True)
class Header:
    """Where the wanted columns are.

    Attributes
    ----------
    rows : the header row, and the rows of units and the like below it
    columns : the position of each wanted column
    decimal_commas : whether the first samples show one, in any column
    numbered : whether there is no header, and `rows` only marks where the samples begin
    """

    rows: tuple[Row, ...]
    columns: tuple[int, ...]
    units: dict[str, str]
    decimal_commas: bool
    numbered: bool = False

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0][1])


def labels_of(cells: Sequence[object]) -> list[str]:
    """The cells as text, without the comment sign that may open a header."""
    labels = ["" if cell is None else str(cell) for cell in cells]
    if labels and (sign := COMMENT.match(labels[0])):
        labels[0] = labels[0][sign.end() :] or labels[0]
    return labels


def with_numbers(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """Call each column without a name by its number, as that of pandas' index has to be.

    If only numbers are asked for, the row may as well be a sample with an empty cell.
    """
    if all(name.isdigit() for name in names):
        return list(labels)
    return [
        label if label.strip() or str(number) in labels else str(number)
        for number, label in enumerate(labels, 1)
    ]


def is_blank(cells: Sequence[object]) -> bool:
    """Whether a row holds nothing but spaces."""
    for cell in cells:
        if cell is not None and (not isinstance(cell, str) or cell.strip()):
            return False
    return True


def is_comment(cells: Sequence[object]) -> bool:
    """Whether a row opens with a comment sign; a spreadsheet's #N/A is none."""
    first = cells[0]
    return isinstance(first, str) and COMMENT.match(first) is not None and not is_missing(first)


def best_row(head: Sequence[Row], names: Sequence[str]) -> tuple[int, int | None]:
    """How many names the likeliest header holds, and its position if there is one.

    Among equals, the last one above the data wins, since a title may mention the names too.
    """
    best: tuple[int, int | None] = (0, None)
    past_data = False
    for position, (_, cells) in enumerate(head):
        filled = [cell for cell in cells if not is_missing(cell)]
        if not filled:
            continue
        numbers = sum(map(is_number, filled))
        values = sum(map(is_value, filled))
        count = 0
        if numbers < len(filled) or (position == 0 and all(map(_is_tag, filled))):
            spellings = (with_numbers(labels_of(cells), names), [str(cell) for cell in cells])
            count = sum(any(matches(name, labels) for labels in spellings) for name in names)
        is_data = count == 0 and len(filled) >= len(names) and 2 * values >= len(names)
        if count > best[0] or (count == best[0] > 0 and not past_data):
            best = (count, position)
            past_data = False
        elif is_data and not is_comment(cells):
            past_data = True
            if best[0] == len(names):
                break
        elif best[0] == 0 and not past_data and (best[1] is None or _wider(cells, head[best[1]])):
            best = (0, position)
    return best


def _is_tag(cell: object) -> bool:
    """Whether a number could name a channel."""
    return str(cell).strip().isdigit()


def _wider(cells: Sequence[object], other: Row) -> bool:
    return sum(not is_missing(cell) for cell in cells) > sum(not is_missing(c) for c in other[1])


def find_header(head: Sequence[Row], names: Sequence[str], place: str) -> Header:
    """Find the row that holds every name, or say which names the likeliest one has."""
    _, position = best_row(head, names)
    if position is None:
        if all(is_blank(cells) for _, cells in head):
            raise InputError("the log is empty.")
        raise InputError(
            f"the log has no header. Call its columns 1, 2, …, or add a first {place} that names "
            "them."
        )
    line, cells = head[position]
    labels = ["" if cell is None else str(cell) for cell in cells]
    if not any(matches(name, labels[:1]) for name in names):
        labels = labels_of(cells)
    last = max(i for i, label in enumerate(labels) if label.strip())
    labels[:last] = with_numbers(labels, names)[:last]
    columns = locate(names, labels, f"The header on {place} {line}")
    below: list[Row] = []
    for row in head[position + 1 :]:
        if is_blank(row[1]):
            continue
        wanted = [row[1][column] for column in columns if column < len(row[1])]
        if not all(map(is_caption, wanted)) and not is_comment(row[1]):
            break
        if any(map(is_status, wanted)) and all(is_status(c) or is_missing(c) for c in wanted):
            break
        if len(wanted) == len(columns) and all(map(is_caption, wanted)) and len(below) < 3:
            below.append(row)
    units = {}
    for name, column in zip(names, columns, strict=True):
        unit = split_unit(labels[column])[1]
        if not unit and below and not is_missing(below[0][1][column]):
            text = labels_of(below[0][1])[column].strip()
            unit = split_unit(text)[1] if text[0] in "([" and text[-1] in ")]" else text
        if not is_missing(unit):
            units[name] = unit
    commas = any(has_decimal_comma(cell) for _, row in head[position + 1 :] for cell in row)
    return Header((head[position], *below), tuple(columns), units, commas)


def is_caption(cell: object) -> bool:
    """Whether a cell could be a unit such as m/s2 or 1/min, and not a value or a time."""
    if isinstance(cell, str):
        return not is_value(cell) and not re.match(r"\s*[+-]?\d(?!/[^\d])", cell)
    return cell is None
