"""How one piece of config is laid over another."""

from collections.abc import Mapping
from typing import Any

from tzddpc.errors import InputError

_NULLS = (None, "null")  # `--config` passes null on as text
# Keys that say one thing in two ways. An overlay in one form replaces a base in the other.
_FORMS = (
    ({"lower", "upper", "matrix"}, {"center", "generators"}),
    ({"numerator", "denominator"}, {"A", "B", "C", "D", "offset"}),
    ({"source", "options"}, {"A", "B", "C", "D", "E", "offset", "numerator", "denominator"}),
    ({"source"}, {"continuous", "delay"}),
)


def merge(base: Any, overlay: Any) -> Any:
    """Merge mappings deeply; anything else in `overlay` replaces. Nulls are kept, see `prune`."""
    if not isinstance(overlay, Mapping):
        return None if overlay in _NULLS else overlay
    merged = dict(base) if isinstance(base, Mapping) else {}
    given = {key for key, value in overlay.items() if value not in _NULLS}
    for one, other in (*_FORMS, *(pair[::-1] for pair in _FORMS)):
        if one & given:
            merged = {key: value for key, value in merged.items() if key not in other}
    if "K" in given:  # a gain that is written out is the one to use, unless a method comes with it
        merged.pop("method", None)
    elif given & {"Q", "R"} and merged.keys() & {"method", "K"}:  # and a gain's weights mean LQR
        merged["method"] = "lqr"
    is_study = "scenario" in merged or "scenario" in overlay
    for key, value in overlay.items():
        is_users = key in ("options", "metrics") and not is_study
        merged[key] = (_merge_plainly if is_users else merge)(merged.get(key), value)
    return merged


def _merge_plainly(base: Any, overlay: Any) -> Any:
    """Merge keys that a user has named, of which none has a meaning here."""
    if not isinstance(overlay, Mapping):
        return None if overlay in _NULLS else overlay
    merged = dict(base) if isinstance(base, Mapping) else {}
    return merged | {key: _merge_plainly(merged.get(key), each) for key, each in overlay.items()}


def prune(keys: Any) -> Any:
    """Remove every key that is null, so that its default applies."""
    if not isinstance(keys, Mapping):
        return keys
    return {key: prune(value) for key, value in keys.items() if value is not None}


def assign(keys: Mapping[str, Any], path: str, value: Any) -> Any:
    """Return `keys` with the dotted `path` set to `value`."""
    for part in reversed(path.split(".")):
        value = {part: value}
    return merge(keys, value)


def inherit(scenarios: Mapping[str, Any], name: str, seen: tuple[str, ...] = ()) -> Any:
    """Return a scenario laid over the one that it `extends`; the title is not inherited."""
    own = scenarios[name]
    if not isinstance(own, Mapping) or own.get("extends") is None:
        return own
    parent = own["extends"]
    if not isinstance(parent, str) or scenarios.get(parent) is None or parent in (*seen, name):
        raise InputError(
            f"scenarios.{name}.extends: must name another scenario, without a cycle, "
            f"but is {parent!r}"
        )
    base = merge(inherit(scenarios, parent, (*seen, name)), {"title": None})
    return merge(base, {**own, "extends": None})


def lookup(keys: Any, path: str) -> Any:
    """Return the value at a dotted path, or None."""
    for part in path.split("."):
        keys = keys.get(part) if isinstance(keys, dict) else None
    return keys
