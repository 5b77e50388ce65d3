"""How one set of keys differs from another, in the config's own terms."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

_LONGEST = 50


def changed_keys(old: Any, new: Any, at: str = "") -> Iterator[str]:
    """Yield a line for each key that differs. Of a long list, it names the entries.

    >>> old = {"p": {"horizon": 2, "x0": [1.0]}, "q": {"seed": 1}}
    >>> print(*changed_keys(old, {"p": {"horizon": 3, "x0": [1]}}), sep="; ")
    p.horizon: 2 → 3; q: removed
    """
    if old == new:
        return
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in sorted(old.keys() | new.keys()):
            yield from changed_keys(old.get(key), new.get(key), f"{at}.{key}" if at else key)
    elif old is None and isinstance(new, Mapping):
        yield f"{at}: added"
    elif new is None and isinstance(old, Mapping):
        yield f"{at}: removed"
    elif not _are_long_lists(old, new):
        yield f"{at}: {_short(old)} → {_short(new)}"
    elif len(old) == len(new):
        for index, entries in enumerate(zip(old, new, strict=True)):
            yield from changed_keys(*entries, f"{at}[{index}]")
    else:
        gone = [each for each in old if each not in new]
        come = [each for each in new if each not in old]
        verbs = {"loses": gone, "gains": come}
        parts = [f"{verb} {_short(entries)}" for verb, entries in verbs.items() if entries]
        yield f"{at}: {', and '.join(parts) or f'{len(old)} → {len(new)} entries'}"


def varying(points: Sequence[dict[str, Any]]) -> list[str]:
    """Return the swept keys that have more than one value."""
    return [key for key in points[0] if any(each[key] != points[0][key] for each in points)]


def _are_long_lists(*values: Any) -> bool:
    lists = all(isinstance(each, list) for each in values)
    return lists and any(len(_text(each)) > _LONGEST for each in values)


def _short(value: Any) -> str:
    text = _text(value)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[-_LONGEST // 2 :]}"


def _text(value: Any) -> str:
    if value is None:
        return "not set"
    if isinstance(value, str) and value.isidentifier():
        return value
    return json.dumps(value, ensure_ascii=False)
