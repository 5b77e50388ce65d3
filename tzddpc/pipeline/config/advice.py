"""Which key a mistyped one may have meant."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any, get_args, get_origin

from tzddpc.pipeline.config.fields import OUTPUTS, STATES, Key, Section
from tzddpc.pipeline.config.layers import lookup
from tzddpc.pipeline.config.scenario import Scenario

_OF_A_PLANT = {"plant", "noise", "sensor_noise", "data"}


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
    return next(iter(difflib.get_close_matches(str(path[-1]), _valid(section, scenario), 1)), None)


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
    if section is Scenario:
        valid.add("extends")
        if "logs" in scenario:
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
