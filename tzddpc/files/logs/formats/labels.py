"""One line of a serial monitor: its timestamp, and its labelled values."""

import re
from collections.abc import Collection, Iterable, Iterator

from tzddpc.files.logs.cells.units import is_unit
from tzddpc.files.logs.cells.words import is_value
from tzddpc.files.logs.layout.columns import split_unit
from tzddpc.phrases import fold

_STAMP = re.compile(
    r"\s*\[?((?:\d+[-/.]\d+[-/.]\d+[ T])?\d\d?:\d\d:\d\d(?:[.,]\d{3,9}|\.\d+)?Z?)\]?"
    r"\s*(?:->|[>:])?\s*(?:(?:DEBUG|INFO)\s+)?"
)
STAMP_LABEL = "time"
_LABEL = re.compile(
    r"""(?<![\w.°%/])([^\W\d][\w.-]*(?: [^\W\d][\w.-]*){0,3}(?: \d+)?(?: ?[(\[][^()\[\]]*[)\]])?)"""
    r"""["']?\s*(?:[:=：]|->)\s*["']?"""
)
_VALUE = re.compile(r"""(?:[^,;，|\t"'{}\\]|(?<=\d)[,;](?=\d))*""")
_NUMBER = r"(?<![\w^])\d"


def stamps_as_cells(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Make a first column of the Arduino monitor's timestamps, and name it in the header."""
    gap = separator if len(separator) == 1 else "  "
    for line in lines:
        if " -> " in line and (stamp := _STAMP.match(line)) and "->" in stamp[0]:
            rest = line[stamp.end() :]
            name = "monitor" if re.search(rf"\b{STAMP_LABEL}\b", rest, re.I) else STAMP_LABEL
            line = f"{stamp[1] if re.search(_NUMBER, rest) else name}{gap}{rest}" if rest else "\n"
        yield line


def split_stamp(line: str) -> tuple[str, str]:
    """Part a line into the monitor's timestamp, if it has one, and the rest."""
    stamp = _STAMP.match(line)
    return (stamp[1], line[stamp.end() :].strip()) if stamp else ("", line.strip())


def pairs_of(text: str, wanted: Collection[str]) -> dict[str, str]:
    """The value of each label on a line without its timestamp.

    >>> pairs_of("Air temp: 21.5 C relay=on pwm:40%", set())
    {'Air temp': '21.5 C', 'relay': 'on', 'pwm': '40%'}
    """
    if not (parts := _LABEL.split(text)[1:]):  # spaces alone may part them: temp 21.5 pwm 40
        words = text.replace(",", " ").split()
        is_paired = len(words) % 2 == 0 and sum(fold(w) in wanted for w in words[::2]) > 1
        parts = words if is_paired and is_value(words[1]) else []
    labels = parts[::2]
    values = parts[1::2]
    for i in range(1, len(labels)):  # a label's first words may be the end of the value before it
        if " " in (name := split_unit(labels[i])[0]) and fold(name) not in wanted:
            before = values[i - 1]
            if not re.search(r"\d", before) and not re.search(r"[,;|\t]", before):
                count = name.count(" ")
            else:
                count = int(bool(re.search(r"\d $", before)) and is_unit(name.split()[0]))
            *words, labels[i] = labels[i].split(" ", count)
            values[i - 1] += " ".join(words)
    pairs: dict[str, str] = {}
    for label, rest in zip(labels, values, strict=True):
        value = _VALUE.findall(rest)[0].strip().rstrip(" >/-")
        pairs[label] = f"{pairs[label]}; {value}" if label in pairs else value  # and so no number
    return pairs
