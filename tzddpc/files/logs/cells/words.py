"""What a cell says apart from a number: its unit, the position of a switch, or a status."""

import re
from functools import lru_cache

from tzddpc.files.logs.cells.numbers import is_empty, is_missing, is_number

SWITCHES = (
    *("on/off", "yes/no", "open/closed", "high/low", "running/stopped", "active/inactive"),
    *("enabled/disabled", "ein/aus"),
)
"""The words for 1 and for 0. Each pair counts as a unit, so that no column can mix two."""

_POSITIONS = {
    word: (value, pair)
    for pair in SWITCHES
    for word, value in zip(pair.split("/"), (1.0, 0.0), strict=True)
}
# The states of PI, OPC and Home Assistant, and what instruments print in place of a reading.
_STATUS = re.compile(
    r"\b(bad|unavail|unknown|uncertain|questionable|invalid|missing|stale|err|fault|disconnect"
    r"|ovf|overflow|overload|configure|calibrat|maintenance|pt created|scan off|out of"
    r"|(over|under).?range|no.?(data|sample|result|value|signal|reading|good)|not.?(conn|avail))"
    r"|fail|time.?.?out|off.?line|shut|suspect|burn.?out|fehler|störung|ungültig|故障|无效"
    r"|^(?:[?*#_.]+|[-+]?(over|under|ol)|n[./][ac]\.?)$",
    re.I,
)
# A unit has no decimal point and no two digits in a row, so a slip such as 2O.5 is not one.
_WITH_UNIT = re.compile(
    r"([-+−]?[\d.,'’\s]*?\d\.?(?:[eE][-+]?\d+)?)\s*(?![eE][-+]?\d)(\[|\()?"
    r"((?:[^\W\d_²³]|[%‰°℃℉]|\*(?=[CF])|(?<=\s)1(?=/[^\W\d]))"
    r"(?:[^\W\d_]|[%°/·^ ()-]|[\d.](?!\d)){0,15})(?(2)[\])])"
)


def split_cell(cell: object) -> tuple[object, str]:
    """Part a cell into what should be a number, and its word. A word alone has None.

    >>> [split_cell(cell) for cell in ("1,5 kW", "OFF", "I/O Timeout", "2O.5")]
    [('1,5', 'kW'), (0.0, 'on/off'), (None, 'I/O Timeout'), ('2O.5', '')]
    """
    return _split_text(cell.strip()) if isinstance(cell, str) else (cell, "")


@lru_cache(maxsize=4096)
def _split_text(text: str) -> tuple[object, str]:
    if is_empty(text):
        return None, ""
    if is_missing(text):
        return None, text
    if match := _WITH_UNIT.fullmatch(text):
        return match[1], match[3]
    if is_number(text):
        return text, ""
    if is_status(text) or not re.search(r"\d", text):
        return _POSITIONS.get(text.lower(), (None, text))
    return text, ""


def is_status(cell: object) -> bool:
    """Whether a cell is known to say that a reading failed."""
    if not isinstance(cell, str) or is_empty(cell) or re.match(r"[^\w\[]*\d", cell):
        return False
    return is_missing(cell) or _STATUS.search(cell.strip()) is not None


def is_value(cell: object) -> bool:
    """Whether a cell holds a number, with a unit or without, or the position of a switch."""
    return is_number(split_cell(cell)[0])
