"""Which key a mistyped one may have meant."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from tzddpc.pipeline.config.fields import OUTPUTS, STATES, Key, Section
from tzddpc.pipeline.config.layers import lookup
from tzddpc.pipeline.config.scenario import Scenario

_OF_A_PLANT = {"plant", "noise", "noise_std", "sensor_noise", "sensor_std", "data"}


def nearest_key(root: type[Section], keys: Any, path: Sequence[str | int]) -> str | None:
    """Return the key most like the last of `path`, among those that are valid in that place.

    `keys` are the values that `root` was given, and `path` leads from there.
    """
    annotation: Any = root
    scenario = keys if root is Scenario else {}
    for part in path[:-1]:
        if section := _as_section(annotation):
            if part not in section.model_fields:
                continue  # it names the type that was tried, of several
            annotation = section.model_fields[str(part)].annotation
        else:
            annotation = _entry_of(annotation)
        keys = keys.get(part, {}) if isinstance(keys, Mapping) else {}
        if annotation is Scenario:
            scenario = keys
    if (section := _as_section(annotation)) is None:
        return None
    typed = str(path[-1])
    valid = _valid(section, scenario) - {typed}
    if section is Scenario and root is not Scenario:  # a study's `set` comes too late for it
        valid.add("extends")
    close = difflib.get_close_matches(typed, valid)
    return next((each for each in close if not _clashes(section, keys, typed, each)), None)


def _clashes(section: type[Section], keys: Any, typed: str, meant: str) -> bool:
    """Say whether the key that was meant would not go with those beside it."""
    if not isinstance(keys, Mapping) or typed not in keys:
        return False
    others = {key: value for key, value in keys.items() if key != typed}
    return _fit_together(section, others) and not _fit_together(
        section, others | {meant: keys[typed]}
    )


def _fit_together(section: type[Section], keys: Mapping[str, Any]) -> bool:
    """A fault without a place is one of the keys together."""
    try:
        section.model_validate(keys)
    except ValidationError as error:
        return all(fault["loc"] for fault in error.errors())
    return True


def _valid(section: type[Section], scenario: Mapping[str, Any]) -> set[str]:
    """Return a section's keys, without those of another kind of scenario."""
    kinds = {
        kind
        for kind in (STATES, OUTPUTS)
        if lookup(scenario, kind) or lookup(scenario, f"logs.{kind}")
    }
    valid = set()
    for name, field in section.model_fields.items():
        only = {each.only for each in field.metadata if isinstance(each, Key) and each.only}
        if not kinds or only <= kinds:
            valid.add(name)
    if section is Scenario and "logs" in scenario:
        valid -= _OF_A_PLANT if OUTPUTS in kinds else {*_OF_A_PLANT, "model"}
    return valid


def _as_section(annotation: Any) -> type[Section] | None:
    """Return the section that a key holds, also where it may hold something else."""
    if get_origin(annotation) in (dict, list):
        return None
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_as_section, get_args(annotation))), None)


def _entry_of(annotation: Any) -> Any:
    """Return the type of the entries of a mapping or a list."""
    return get_args(annotation)[-1] if get_origin(annotation) in (dict, list) else None
