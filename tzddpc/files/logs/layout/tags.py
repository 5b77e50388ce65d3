"""Finding the column of a long table that names the signals, and the rows of the wanted ones."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from functools import cache

import pandas as pd

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.numbers import is_missing, is_number
from tzddpc.files.logs.cells.words import is_value
from tzddpc.files.logs.layout.columns import locate, matches, spellings
from tzddpc.files.logs.layout.numbered import are_numbers
from tzddpc.files.logs.table import Request
from tzddpc.phrases import fold, quoted

# A tag has a letter, and is no timestamp.
_NAME = re.compile(r"^(?!.*(\b|\dT)\d\d?:\d\d(:\d\d|$)).*[^\W\d_]")
_ALIKE = 0.85  # one letter in seven may differ
LEAST_COLUMNS = 3  # the time, the tag and the value
_RARE = 0.1  # a spelling with a larger share of a tag's rows is another signal, as t is beside T


def wanted_rows(
    blocks: Iterable[pd.DataFrame], request: Request
) -> tuple[pd.DataFrame, dict[str, Counter[str]]]:
    """The rows that may hold a wanted tag, and the texts of each column that may hold tags."""
    wanted = {_key(name) for name in request.signals}
    fits: Callable[[str], bool] = cache(lambda tag: any(_key(s) in wanted for s in spellings(tag)))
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
    """The columns of names, or with a wanted one; or of recurring numbers, if such are wanted."""
    labels = [label for label in block if isinstance(label, str)]
    if len(labels) < LEAST_COLUMNS or all(matches(name, labels) for name in request.signals):
        return
    for label in labels:
        texts = [str(cell).strip() for cell in block[label].head(200) if not is_missing(cell)]
        if not texts or matches(request.time or "", [label]):
            continue
        if are_numbers(request.signals):
            if are_numbers(texts) and 2 * len(set(texts)) <= len(texts):
                yield label
        elif 2 * sum(not is_value(text) for text in filter(_NAME.search, texts)) > len(
            texts
        ) or any(name in texts for name in request.signals if not is_number(name)):
            yield label


def tag_column(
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


def with_misspelt(tags: dict[str, str], counts: Counter[str]) -> tuple[dict[str, str], list[str]]:
    """Add the rare spellings of the wanted tags. The notes name them, and others that are alike."""
    usual = {_key(tag): tag for tag in sorted(tags, key=counts.__getitem__)}
    variants = {tag: usual[_key(tag)] for tag in counts if tag not in tags and _key(tag) in usual}
    slips = {tag: own for tag, own in variants.items() if counts[tag] <= _RARE * counts[own]}
    single = [tag for tag, count in counts.items() if count == 1]
    near = {*variants, *(tag for tag in single if any(key in _key(tag) for key in usual))}
    for tag in tags:
        near.update(get_close_matches(tag, single, cutoff=_ALIKE))
    notes = [f"The tag {quoted([tag])} is read as {own!r}." for tag, own in slips.items()]
    if near := near - {*tags, *slips}:
        notes.append(f"The rows with the tag {quoted(sorted(near), 6)} are not read.")
    return tags | {tag: tags[own] for tag, own in slips.items()}, notes


def _key(tag: str) -> str:
    return fold(tag).rstrip(".")
