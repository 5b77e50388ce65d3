"""Finding columns by name, whatever their spacing, letter case or unit."""

import re
from collections.abc import Sequence
from functools import lru_cache

from tzddpc.errors import InputError
from tzddpc.phrases import fold, listing, quoted

# EnergyPlus writes how often it reports after the unit: [W](Hourly).
_UNIT = re.compile(r"(?:\[([^\[\]]*)\](?: ?\([^()]*\))?|[(（]([^()（）]*)[)）])$")


def split_unit(label: str) -> tuple[str, str]:
    """Part a label into a name and the unit in brackets after it.

    >>> split_unit("Time (sec)"), split_unit("T1")
    (('Time', 'sec'), ('T1', ''))
    >>> split_unit("Coil [W](Hourly)")
    ('Coil', 'W')
    """
    label = label.strip()
    match = _UNIT.search(label)
    if match is None:
        return label, ""
    return label[: match.start()].strip(), (match[1] or match[2] or "").strip()


def spellings(label: str) -> tuple[str, str, str]:
    """What a label may be asked for by: all of it, all but its last bracket, or its name alone."""
    return label, re.sub(r"\([^()]*\)\s*$", "", label), split_unit(label)[0]


def matches(name: str, labels: Sequence[str]) -> list[int]:
    """The positions of the labels that fit a name best: an exact spelling wins."""
    exact, folded = _positions(tuple(labels))
    found = [each.get(name.strip()) for each in exact] + [each.get(fold(name)) for each in folded]
    return list(next(filter(None, found), []))


@lru_cache(maxsize=8)
def _positions(labels: tuple[str, ...]) -> list[list[dict[str, list[int]]]]:
    """Where each spelling of the labels is, as written and then folded."""
    tables: list[list[dict[str, list[int]]]] = [[{}, {}, {}], [{}, {}, {}]]
    for position, label in enumerate(labels):
        for form, exact, folded in zip(spellings(label), *tables, strict=True):
            exact.setdefault(form.strip(), []).append(position)
            folded.setdefault(fold(form), []).append(position)
    return tables


def full_path(name: str, paths: Sequence[str]) -> str:
    """The path that a name stands for. A bare name is that of the root, or of just one group.

    >>> [full_path(name, ["t", "run/t", "run/y"]) for name in ("t", "Y", "/run/t")]
    ['t', 'run/y', 'run/t']
    """
    if "/" in name:
        return name.removeprefix("/")
    found = [paths[i] for i in matches(name, [path.rpartition("/")[2] for path in paths])]
    if not found or any("/" not in path for path in found):
        return name
    if len(found) > 1:
        raise InputError(
            f"{name!r} fits more than one variable: {quoted(found, 6)}. Give the whole path of one."
        )
    return found[0]


def locate(names: Sequence[str], labels: Sequence[str], where: str) -> list[int]:
    """The position of each name among the labels, which `where` describes in messages."""
    found = [matches(name, labels) for name in names]
    if missing := [name for name, fits in zip(names, found, strict=True) if not fits]:
        present = quoted(label.strip() for label in labels if label.strip()) or "none"
        raise InputError(f"no column is named {quoted(missing)}. {where} has {present}.")
    taken: dict[int, str] = {}
    for name, fits in zip(names, found, strict=True):
        if len(fits) > 1:
            raise InputError(
                f"{name!r} fits more than one column. {where} has "
                f"{listing([f'{labels[i].strip()!r} in column {i + 1}' for i in fits])}. "
                "Give the full name, or rename one."
            )
        if fits[0] in taken:
            raise InputError(f"{taken[fits[0]]!r} and {name!r} are the same column. Use it once.")
        taken[fits[0]] = name
    return list(taken)
