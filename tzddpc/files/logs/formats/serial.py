"""Reading what a serial monitor shows: labelled values such as temp:21.5, among other messages."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.collect import Cells
from tzddpc.files.logs.cells.words import is_status, is_value
from tzddpc.files.logs.formats.labels import STAMP_LABEL, pairs_of, split_stamp
from tzddpc.files.logs.layout.columns import locate, matches, split_unit
from tzddpc.files.logs.table import Request, Table
from tzddpc.files.logs.timing.clock import FAULTY
from tzddpc.phrases import fold, places

_RESTART = re.compile(r"boot|\brst\b|reset|restart|watchdog|brownout", re.I)
_LAST_LINES = 5  # in a short log, these may be all that follows the boot messages
_CHUNK_ROWS = 2_000


def labels_in(head: Sequence[str], request: Request) -> list[str]:
    """The labels of the first lines, if those after the boot messages have labelled values."""
    wanted = {fold(name) for name in request.names}
    parted = [split_stamp(line) for line in head]
    lines = [pairs_of(text, wanted) for _, text in parted if re.search(r"\d", text)]
    valued = [any(map(is_value, pairs.values())) for pairs in lines]
    later = valued[len(valued) // 2 :]
    if 2 * sum(later) <= len(later) and sum(valued[-_LAST_LINES:]) < _LAST_LINES:
        return []
    labels = [label for pairs in lines[::-1] for label in pairs]
    stamped = any(stamp for stamp, _ in parted) and not matches(STAMP_LABEL, labels)
    return list(dict.fromkeys([STAMP_LABEL, *labels] if stamped else labels))


def read_serial(lines: Iterable[str], head: Sequence[str], request: Request) -> Table:
    """Read the wanted labels, which `head` shows. A monitor's own timestamp is called time."""
    labels = labels_in(head, request)
    chosen = [labels[at] for at in locate(request.names, labels, "The serial log")]
    units = {name: split_unit(label)[1] for name, label in zip(request.names, chosen, strict=True)}
    cells = Cells(request, "line", units)
    pieces = []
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
    if request.time is None and STAMP_LABEL in labels:
        notes.append(f"The lines have times: to use them, name {STAMP_LABEL!r} as the time column.")
    return cells.table(np.concatenate(pieces), notes)


class _Samples:
    """Tells the samples of a serial log from its messages."""

    def __init__(self, head: Sequence[str], labels: Sequence[str], request: Request) -> None:
        self._labels = labels
        self._on_grid = request.step is not None
        self._wanted = {fold(name) for name in request.names}
        self.messages: list[int] = []
        texts = [split_stamp(line)[1] for line in head]
        pairs = [pairs_of(text, self._wanted) for text in texts]
        signals = labels[: len(request.signals)]
        counts = [sum(is_value(each.get(label)) for label in signals) for each in pairs]
        valued = [any(is_value(each.get(label)) for label in labels) for each in pairs]
        self._boot = set(texts[: np.argmax(valued)])
        # Where lines mostly have every signal, one that lacks some was cut, perhaps in a number.
        is_whole = counts.count(len(signals)) > (1 - FAULTY) * np.count_nonzero(counts)
        self._needed = set(signals) if is_whole else set()
        # A message that comes with most samples says nothing of any one of them.
        rounds = sum(labels[0] in each for each in pairs)
        self._routine = {text for text, n in Counter(texts).items() if 2 * n > max(rounds, 2)}

    def read(self, lines: Iterable[str]) -> Iterator[tuple[int, dict[str, str]]]:
        """Each sample with its first line. A restart or a failure is a sample without values.

        Values on successive lines make one sample, until a label comes round again.
        """
        order: dict[str, int] = {}
        sample: dict[str, str] = {}
        start = 0
        last = -1
        for number, line in enumerate(lines, 1):
            stamp, text = split_stamp(line)
            labelled = pairs_of(text, self._wanted)
            if text in self._boot or all(map(_is_prose, labelled.values())):
                labelled = {}
            is_cut = bool(self._needed & labelled.keys() and self._needed - labelled.keys())
            keys = [] if is_cut else [key for key in labelled if key in self._labels]
            ranks = [order.setdefault(key, len(order)) for key in keys]
            broken = is_cut or (bool(order) and not ranks and self._breaks(text, labelled))
            if start and (broken or (ranks and (min(ranks) <= last or (stamp and self._on_grid)))):
                yield start, sample
                start = 0
                sample = {}
            if ranks:
                start = start or number
                last = max(ranks)
                sample = ({STAMP_LABEL: stamp} if stamp else {}) | sample | labelled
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
