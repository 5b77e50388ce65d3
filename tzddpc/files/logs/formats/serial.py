"""Reading what a serial monitor shows: labelled values such as temp:21.5, among other messages."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.logs.cells import Cells
from tzddpc.files.logs.columns import locate, split_unit
from tzddpc.files.logs.table import Request, Table
from tzddpc.files.logs.units import is_unit
from tzddpc.files.logs.words import is_status, is_value
from tzddpc.phrases import fold, places

_STAMP = re.compile(
    r"\s*\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,]\d{3,9}|\.\d+)?Z?)\]?\s*(?:->|[>:])?\s*"
)
_STAMP_LABEL = "time"
_LABEL = re.compile(
    r"""(?<![\w.°%/])([^\W\d][\w.-]*(?: [^\W\d][\w.-]*){0,3}(?: \d+)?(?: ?[(\[][^()\[\]]*[)\]])?)"""
    r"""["']?\s*[:=]\s*["']?"""
)
_VALUE = re.compile(r"""(?:[^,;|\t"'{}]|(?<=\d),(?=\d))*""")
_RESTART = re.compile(r"boot|\brst\b|reset|restart|watchdog|brownout", re.I)
_NUMBER = r"(?<![\w^])\d"
_LAST_LINES = 5  # in a short log, these may be all that follows the boot messages
_CHUNK_ROWS = 2_000


def stamps_as_cells(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Make a first column of the Arduino monitor's timestamps, and name it in the header."""
    gap = separator if len(separator) == 1 else "  "
    for line in lines:
        if " -> " in line and (stamp := _STAMP.match(line)) and "->" in stamp[0]:
            rest = line[stamp.end() :]
            name = "monitor" if re.search(rf"\b{_STAMP_LABEL}\b", rest, re.I) else _STAMP_LABEL
            line = f"{stamp[1] if re.search(_NUMBER, rest) else name}{gap}{rest}" if rest else "\n"
        yield line


def labels_in(head: Sequence[str], request: Request) -> list[str]:
    """The labels of the first lines, if those after the boot messages have labelled values."""
    wanted = {fold(name) for name in request.names}
    lines = [_pairs(line, wanted) for line in head if re.search(r"\d", _text(line))]
    valued = [any(map(is_value, pairs.values())) for pairs in lines]
    later = valued[len(valued) // 2 :]
    if 2 * sum(later) <= len(later) and sum(valued[-_LAST_LINES:]) < _LAST_LINES:
        return []
    return list(dict.fromkeys(label for pairs in lines[::-1] for label in pairs))


def read_serial(lines: Iterable[str], head: Sequence[str], request: Request) -> Table:
    """Read the wanted labels, which `head` shows. A monitor's own timestamp is called time."""
    labels = labels_in(head, request)
    chosen = [labels[at] for at in locate(request.names, labels, "The serial log")]
    units = {name: split_unit(label)[1] for name, label in zip(request.names, chosen, strict=True)}
    cells, pieces = Cells(request, "line", units), []
    reader = _Samples(head, chosen, request)
    samples = reader.read(lines)
    while chunk := list(islice(samples, _CHUNK_ROWS)):
        pieces.append(numbers := [line for line, _ in chunk])
        for name, label in zip(request.names, chosen, strict=True):
            cells.add(name, [sample.get(label) for _, sample in chunk], numbers)
    if not pieces:
        raise InputError("no line has a value for these labels.")
    notes = []
    if reader.messages:
        notes.append(f"Passed over as messages: {places('line', reader.messages)}.")
    if request.time is None and _STAMP_LABEL in labels:
        notes.append(
            f"The lines have times. To use them, name {_STAMP_LABEL!r} as the time column."
        )
    return cells.table(np.concatenate(pieces), notes)


class _Samples:
    """Tells the samples of a serial log from its messages."""

    def __init__(self, head: Sequence[str], labels: Sequence[str], request: Request) -> None:
        self._labels, self._on_grid = labels, request.step is not None
        self._wanted = {fold(name) for name in request.names}
        self.messages: list[int] = []
        pairs = [_pairs(line, self._wanted) for line in head]
        valued = [any(is_value(each.get(label)) for label in labels) for each in pairs]
        self._boot = set(map(_text, head[: valued.index(True) if any(valued) else 0]))
        # A message that comes with most samples says nothing of any one of them.
        rounds = sum(labels[0] in each for each in pairs)
        self._routine = {t for t, n in Counter(map(_text, head)).items() if 2 * n > max(rounds, 2)}

    def read(self, lines: Iterable[str]) -> Iterator[tuple[int, dict[str, str]]]:
        """Each sample with its first line. A restart or a failure is a sample without values.

        Values on successive lines make one sample, until a label comes round again.
        """
        order: dict[str, int] = {}
        sample: dict[str, str] = {}
        start, last = 0, -1
        for number, line in enumerate(lines, 1):
            text = _text(line)
            labelled = _pairs(text, self._wanted)
            if text in self._boot or all(map(_is_prose, labelled.values())):
                labelled = {}
            ranks = [order.setdefault(key, len(order)) for key in labelled if key in self._labels]
            stamp = _STAMP.match(line)
            broken = bool(order) and not ranks and self._breaks(text, labelled)
            if start and (broken or (ranks and (min(ranks) <= last or (stamp and self._on_grid)))):
                yield start, sample
                start, sample = 0, {}
            if ranks:
                start, last = start or number, max(ranks)
                sample = ({_STAMP_LABEL: stamp[1]} if stamp else {}) | sample | labelled
            elif broken:
                yield number, {}
            elif text and not labelled:
                self.messages.append(number)
        if start:
            yield start, sample

    def _breaks(self, text: str, labelled: dict[str, str]) -> bool:
        if not text or text in self._routine or any(map(is_value, labelled.values())):
            return False
        return text in self._boot or bool(_RESTART.search(text)) or is_status(text)


def _is_prose(value: str) -> bool:
    """Whether what follows a label is a remark, as in "pwm: ready"."""
    return not (re.search(r"\d", value) or is_value(value) or is_status(value))


def _text(line: str) -> str:
    """A line without the monitor's timestamp."""
    stamp = _STAMP.match(line)
    return line[stamp.end() if stamp else 0 :].strip()


def _pairs(line: str, wanted: Collection[str]) -> dict[str, str]:
    """The value of each label on a line.

    >>> _pairs("08:00:01.250 -> Air temp: 21.5 C relay=on pwm:40%", set())
    {'time': '08:00:01.250', 'Air temp': '21.5 C', 'relay': 'on', 'pwm': '40%'}
    """
    stamp = _STAMP.match(line)
    parts = _LABEL.split(_text(line))[1:]
    labels, values = parts[::2], parts[1::2]
    for i in range(1, len(labels)):  # a label's first words may be the end of the value before it
        if " " in (name := split_unit(labels[i])[0]) and fold(name) not in wanted:
            before = values[i - 1]
            if not re.search(r"\d", before) and not re.search(r"[,;|\t]", before):
                count = name.count(" ")
            else:
                count = int(bool(re.search(r"\d $", before)) and is_unit(name.split()[0]))
            *words, labels[i] = labels[i].split(" ", count)
            values[i - 1] += " ".join(words)
    pairs = {_STAMP_LABEL: stamp[1]} if stamp else {}
    return pairs | {
        a: _VALUE.findall(b)[0].strip(" \n>/") for a, b in zip(labels, values, strict=True)
    }
