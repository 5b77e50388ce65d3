"""A comparison in words: lines for the terminal, and rows for the report."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import numpy as np

from tzddpc.phrases import counted, listing, printable
from tzddpc.pipeline.checking.comparison import Comparison, Group, Move

_SHOWN = {
    Group.VERDICTS: 8,
    Group.NUMBERS: 8,
    Group.ARRAYS: 4,
    Group.LAYOUT: 4,
    Group.TIMINGS: 4,
    Group.PROSE: 0,
}
_LINES = 12
_LONGEST = 60


def lines(comparison: Comparison, *, everything: bool = False) -> Iterator[str]:
    """Yield the settings that differ, and then what moved, the largest first."""
    sections = [
        ("Settings", comparison.settings, _LINES),
        ("Files", comparison.files, _LINES),
        *((group.value, _told(comparison, group), most) for group, most in _SHOWN.items()),
        ("Versions that differ", comparison.versions, _LINES),
        ("Code that differs", comparison.code, _SHOWN[Group.LAYOUT]),
    ]
    for heading, entries, most in sections:
        shown = entries if everything else entries[:most]
        if shown:
            yield f"{heading}:"
            yield from (f"  {printable(entry)}" for entry in shown)
            if hidden := len(entries) - len(shown):
                yield f"  and {hidden:,} more, which --all lists"


def conclusion(comparison: Comparison) -> str:
    """Say in a sentence how many results differ, or how closely all agree."""
    results = counted(len(comparison.compared), "result")
    if moved := comparison.moved:
        return f"{len(moved):,} of {results} moved: {listing(moved, 3)}."
    entries = f"{counted(comparison.entries, 'number')} in {results}"
    if (largest := comparison.rounding) is None:
        return f"All {entries} are the same to the last digit, timings aside."
    return (
        f"All {entries} are within their tolerances. The largest move is {largest.share:.0e} of "
        f"{largest.name} in {largest.file}."
    )


def in_order(moves: Sequence[Move], group: Group) -> list[Move]:
    """Return the moves of one group, the largest first."""
    own = (move for move in moves if move.group is group)
    if group is Group.TIMINGS:  # that a measurement was disturbed says less than its figure
        return sorted(own, key=lambda move: (not isinstance(move.new, float), -move.share))
    return sorted(own, key=lambda move: (-move.share, -move.moved))


def line(move: Move) -> str:
    """Tell one move."""
    where = f" at {place(move)}" if place(move) else ""
    count = f"; {move.moved:,} of {move.total:,} moved" if move.total > 1 else ""
    return f"{move.file}, {move.name}: {change(move)}{where}{count}"


def change(move: Move) -> str:
    """Write the old and the new value, with enough digits to tell them apart."""
    old, new = move.old, move.new
    if isinstance(old, str | bool) or isinstance(new, str | bool):
        start = _where_they_part(str(old), str(new))
        return f"{_short(old, start)} → {_short(new, start)}"
    if isinstance(old, int) and isinstance(new, int):
        return f"{old:,} → {new:,}"
    # Two numbers on either side of a tie differ when rounded to it, and agree with a digit more.
    apart = [n for n in range(3, 17) if f"{old:.{n}g}" != f"{new:.{n}g}"]
    digits = next((n for n in apart if n - 1 in apart), 17)
    text = " → ".join("none" if np.isnan(each) else f"{each:.{digits}g}" for each in (old, new))
    if move.group is Group.ARRAYS or not (old and np.isfinite(new - old)):
        return text
    percent = 100 * (new - old) / abs(old)
    return f"{text} ({percent:+,.0f}%)" if 10 <= abs(percent) < 1e6 else f"{text} ({percent:+.2g}%)"


def place(move: Move) -> str:
    """Name the entry that moved most."""
    return ", ".join(filter(None, (_label(axis, label) for axis, label in move.at.items())))


def _told(comparison: Comparison, group: Group) -> list[str]:
    return [line(move) for move in in_order(comparison.moves, group)]


def _label(axis: str, label: Any) -> str:
    if axis == "point":
        with suppress(ValueError, TypeError, AttributeError):
            return ", ".join(f"{key} = {value}" for key, value in json.loads(label).items())
    return f"{axis} {label}"


def _where_they_part(old: str, new: str) -> int:
    """Return where to start showing two texts, so that their first difference is in view."""
    pairs = enumerate(zip_longest(old, new))
    alike = next((i for i, (one, other) in pairs if one != other), 0)
    return 0 if alike < _LONGEST else alike - _LONGEST // 3


def _short(value: Any, start: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = f"…{str(value)[start:]}" if start else str(value) or "nothing"
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"
