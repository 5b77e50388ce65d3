"""Names, lists and counts as they appear in messages."""

import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np


def listing(items: Sequence[object], limit: int = 6) -> str:
    """Join the first few items, and count the rest.

    >>> listing([4, 8, 15]), listing(range(9), limit=2)
    ('4, 8 and 15', '0, 1 and 7 more')
    """
    words = [str(item) for item in islice(items, limit)]
    if len(items) > limit:
        words.append(f"{len(items) - limit:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(names: Iterable[object], limit: int = 30) -> str:
    """List users' texts in quotes, with control characters escaped and long ones cut."""
    texts = [str(name) for name in names]
    return listing([repr(text if len(text) <= 60 else text[:57] + "...") for text in texts], limit)


def printable(text: str) -> str:
    """Escape what a terminal would obey, since names may come from someone else's files."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def places(place: str, lines: Sequence[int] | np.ndarray, limit: int = 6) -> str:
    """Name lines, rows or samples.

    >>> places("line", [3]), places("row", [3, 9])
    ('line 3', 'rows 3 and 9')
    """
    return f"{place}{'s' if len(lines) > 1 else ''} {listing(list(lines), limit)}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def span(low: float, high: float) -> str:
    """A range, with enough digits to show its width however far it is from zero.

    >>> span(0.123456, 9.87654), span(101324.2, 101326.71)
    ('0.1235 to 9.877', '101324.2 to 101326.71')
    """
    digits = 4 + int(np.log10(max(abs(low + high) / (high - low), 1)))
    return f"{low:.{digits}g} to {high:.{digits}g}"


def fold(label: str) -> str:
    """The form in which two spellings of a name are equal."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())
