"""Reading a long table, in which each row has a time, the tag of one signal, and its value."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from itertools import islice, zip_longest

import pandas as pd

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.collect import Cells
from tzddpc.files.logs.cells.numbers import is_missing
from tzddpc.files.logs.cells.words import is_value
from tzddpc.files.logs.layout.columns import locate, matches, spellings, split_unit
from tzddpc.files.logs.layout.header import Row, is_blank, is_caption, is_comment, labels_of
from tzddpc.files.logs.layout.numbered import are_numbers
from tzddpc.files.logs.layout.roles import dated, marked_bad, readings_of
from tzddpc.files.logs.limits import check_rows
from tzddpc.files.logs.table import Request, Table
from tzddpc.phrases import fold, quoted

_BLOCK_ROWS = 5_000
_PROGRESS_ROWS = 100_000
# A tag has a letter, and is no timestamp.
_NAME = re.compile(r"^(?!.*(\b|\dT)\d\d?:\d\d(:\d\d|$)).*[^\W\d_]")
_ALIKE = 0.85  # one letter in seven may differ
_LEAST_COLUMNS = 3  # the time, the tag and the value


def blocks_of(head: Sequence[Row], rows: Iterable[Row], request: Request) -> Iterator[pd.DataFrame]:
    """The rows below the header as frames, indexed by line. Surplus fields have numbers as labels.

    A further header names the columns anew, as between the tables of an InfluxDB export.
    """
    wide = [row for row in head if sum(not is_blank([c]) for c in row[1]) >= _LEAST_COLUMNS]
    headers = [row for row in wide if all(map(is_caption, row[1]))]
    timed = [row for row in headers if request.time and matches(request.time, labels_of(row[1]))]
    if header := (timed or [row for row in headers if not is_comment(row[1])])[:1]:
        start, cells = header[0]
    elif wide and are_numbers([request.time or ""]):
        start, cells = 0, [None] * len(wide[-1][1])
    else:
        return
    labels = _labels(cells)
    marker = cells[matches(request.time or "", labels_of(cells))[0]] if timed else object()
    body = (  # a tag such as %IW0 opens no comment
        (line, cells)
        for line, cells in rows
        if line > start and cells
        if not is_comment(cells) or matches(str(cells[0]), request.signals)
    )
    count = 0
    while block := list(islice(body, _BLOCK_ROWS)):
        check_rows(count := count + len(block))
        cuts = [i for i, (_, cells) in enumerate(block) if marker in cells]
        for first, end in zip([-1, *cuts], [*cuts, len(block)], strict=True):
            labels = labels if first < 0 else _labels(block[first][1])
            if part := block[first + 1 : end]:
                lines, fields = zip(*part, strict=True)
                frame = pd.DataFrame(dict(enumerate(zip_longest(*fields))), lines, dtype=object)
                yield frame.rename(columns=dict(enumerate(labels)))
        if count % _PROGRESS_ROWS == 0:
            request.progress(f"Read {count:,} rows")


def _labels(cells: Sequence[object]) -> list[str]:
    """A different label for each column. One without a name of its own is called by its number."""
    names = [label.strip() for label in labels_of(cells)]
    return [n if n and n not in names[:i] else str(i + 1) for i, n in enumerate(names)]


def read_long(
    blocks: Iterable[pd.DataFrame], request: Request, place: str, *, point_is_usual: bool = True
) -> Table | None:
    """Read the wanted signals by their tags. None if the table is not a long one."""
    rows, found = _wanted_rows(blocks, request)
    if not found:
        return None
    labels = [label for label in rows if isinstance(label, str)]
    column, tags = _tag_column(rows, found, labels, request)
    if request.time is None:
        raise InputError(
            f"this is a long table, with a row for each value of one signal, and its tag in column "
            f"{column!r}. Name the time column among {quoted(labels)}, and set the step option."
        )
    time = labels[locate([request.time], labels, "The table")[0]]
    rows = rows[rows[column].isin(tags)]
    surplus = rows.drop(columns=labels).map(lambda cell: not is_missing(cell)).any(axis=1)
    for line in rows.index[surplus][:1]:
        raise InputError(
            f"{place} {line} has more fields than the header. Name every column, and put quotes "
            "round cells that hold the separator, such as numbers with a decimal comma."
        )
    names = rows[column].map(tags)
    others = rows[[label for label in labels if label not in (column, time)]]
    source, values = readings_of(others, names, request)
    notes = [f"This is a long table, with its tags in {column!r} and its values in {source}."]
    notes += _near_misses(found[column], tags)
    values = marked_bad(values, others.drop(columns=values.name), place, notes)
    units = {name: split_unit(tag)[1] for tag, name in tags.items()}
    units[request.time] = split_unit(time)[1]
    cells = Cells(request, place, units, point_is_usual=point_is_usual)
    cells.add_series(request.time, dated(rows[time], others, request, notes))
    for name, own in values.groupby(names, sort=False):
        cells.add_series(str(name), own)
    table = cells.table(rows.index.to_numpy(), notes)
    # The row of a tag speaks of that signal, so an empty cell there is a reading that failed.
    lines = names.groupby(names).groups
    readings = {name: each.reindex(lines[name]) for name, each in table.readings.items()}
    return replace(table, readings=readings, long=True)


def _near_misses(counts: Counter[str], wanted: Collection[str]) -> list[str]:
    """Name the tags that stand only once and resemble a wanted one: they may be damaged."""
    single = [fold(tag) for tag, count in counts.items() if count == 1 and tag not in wanted]
    near = [tag for tag in single if any(fold(name) in tag for name in wanted)]
    for name in wanted:
        near += get_close_matches(fold(name), single, cutoff=_ALIKE)
    return [f"The row with the tag {quoted(sorted(set(near)), 6)} is not read."] if near else []


def _wanted_rows(
    blocks: Iterable[pd.DataFrame], request: Request
) -> tuple[pd.DataFrame, dict[str, Counter[str]]]:
    """The rows that may hold a wanted tag, and the texts of each column that may hold tags."""
    wanted = {fold(name) for name in request.signals}
    fits: Callable[[str], bool] = cache(lambda tag: any(fold(s) in wanted for s in spellings(tag)))
    found: dict[str, Counter[str]] = {}
    kept: list[pd.DataFrame] = []
    for block in blocks:
        if request.tag_column:
            block, column = _joined(block, request.tag_column)
            found.setdefault(column, Counter())
        elif not kept:
            found = {label: Counter() for label in _may_hold_tags(block, request)}
        if not found:
            break
        hit = pd.Series(False, block.index)
        for label in found.keys() & set(block):
            block[label] = texts = _as_text(block[label])
            found[label].update(distinct := Counter(texts.tolist()))
            hit |= texts.isin([tag for tag in distinct if fits(tag)])
        kept.append(block[hit])
        if len(kept) == 1 and not hit.any() and any(fits(str(label)) for label in block):
            break  # a wide table, of which a name is mistyped
    return (pd.concat(kept) if kept else pd.DataFrame()), found


def _as_text(column: pd.Series) -> pd.Series:
    """The cells as text, with one object for each different text."""
    codes, distinct = pd.factorize(column)
    texts = pd.Series([*(str(each).strip("\0").strip() for each in distinct), ""], dtype=object)
    return texts.take(codes).set_axis(column.index)


def _joined(block: pd.DataFrame, names: Sequence[str]) -> tuple[pd.DataFrame, str]:
    """Put one column of tags, such as kitchen.temperature, in the place of their parts."""
    labels = [label for label in block if isinstance(label, str)]
    parts = [labels[position] for position in locate(names, labels, "The table")]
    tags = _as_text(block[parts[0]])
    for part in parts[1:]:
        tags = tags + "." + _as_text(block[part])
    return block.drop(columns=parts).assign(**{".".join(parts): tags}), ".".join(parts)


def _may_hold_tags(block: pd.DataFrame, request: Request) -> Iterator[str]:
    """The columns of names, or of recurring whole numbers if such are asked for."""
    labels = [label for label in block if isinstance(label, str)]
    if len(labels) < _LEAST_COLUMNS or all(matches(name, labels) for name in request.signals):
        return
    for label in labels:
        texts = [str(cell).strip() for cell in block[label].head(200) if not is_missing(cell)]
        if not texts or matches(request.time or "", [label]):
            continue
        if are_numbers(request.signals):
            if are_numbers(texts) and 2 * len(set(texts)) <= len(texts):
                yield label
        elif 2 * sum(not is_value(text) for text in filter(_NAME.search, texts)) > len(texts):
            yield label


def _tag_column(
    rows: pd.DataFrame, found: dict[str, Counter[str]], labels: list[str], request: Request
) -> tuple[str, dict[str, str]]:
    """The column that has the wanted tags, and the name that each was asked for by."""
    names = request.signals
    present = {label: [*map(str, rows[label].dropna().unique())] for label in found}
    counts = {label: sum(bool(matches(n, present[label])) for n in names) for label in found}
    column = max(found, key=lambda label: (counts[label], len(found[label])))
    if missing := [name for name in names if not matches(name, present[column])]:
        missing = [name for name in missing if not matches(name, labels)] or missing
        raise InputError(
            f"no column is named {quoted(missing)}, nor is a tag of a long table. The header has "
            f"{quoted(labels)}, and column {column!r} has {quoted(filter(None, found[column]))}."
        )
    rivals = [label for label in found if counts[label] == len(names)]
    pairings = rows[rivals].drop_duplicates().map(fold, na_action="ignore")
    if (pairings.nunique(axis=1) > 1).any():
        raise InputError(
            f"the columns {quoted(rivals)} all have these tags. Set the tag column option to one."
        )
    positions = locate(names, present[column], f"Column {column!r}")
    return column, {present[column][at]: name for at, name in zip(positions, names, strict=True)}
