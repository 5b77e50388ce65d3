"""Parts of the shipped config that give way when a user changes what they were written for."""

from collections.abc import Mapping
from typing import Any

from tzddpc.pipeline.config.layers import inherit, prune


def drop_foreign_options(raw: Any, base: Any, overlay: Mapping[str, Any]) -> None:
    """A shipped study's options are written for its scenario as shipped, and may fit no other."""
    studies = _mapping(raw.get("studies"))
    own = _mapping(overlay.get("studies"))
    for name, shipped in base.get("studies", {}).items():
        study = studies.get(name)
        changes = own.get(name) or {}
        if not isinstance(study, dict) or "options" in changes:
            continue
        scenario = _substance(inherit(base["scenarios"], shipped["scenario"]))
        moved = (
            study.get("scenario") != shipped["scenario"]
            or study.get("controllers")
            or study.get("starts")
        )
        if moved or _substance(raw["scenarios"].get(shipped["scenario"])) != scenario:
            studies[name] = {**study, "options": None}  # type: ignore[index]


def drop_foreign_names(raw: Any, base: Any, overlay: Mapping[str, Any]) -> None:
    """The shipped names of signals belong to the shipped plants."""
    named = [each for each in base["scenarios"].values() if "names" in each]
    for name, keys in raw["scenarios"].items():
        if not isinstance(keys, Mapping) or not isinstance(keys.get("names"), Mapping):
            continue
        own = _mapping(_mapping(_mapping(overlay.get("scenarios")).get(name)).get("names"))
        kept = {}
        for kind, names in keys["names"].items():
            plants = [each["plant"] for each in named if each["names"].get(kind) == names]
            if kind in own or not plants or prune(keys.get("plant")) in plants:
                kept[kind] = names
        raw["scenarios"][name] = {**keys, "names": kept or None}


def drop_unasked_comparison(raw: Any, overlay: Mapping[str, Any]) -> None:
    """The shipped comparison is part of the default run, and of no run that lists its own parts."""
    if "comparison" not in overlay and overlay.keys() & {"run", "run_studies"}:
        raw["comparison"] = None


def _substance(keys: Any) -> Any:
    return prune({**_mapping(keys), "title": None, "names": None})


def _mapping(keys: Any) -> Mapping[str, Any]:
    return keys if isinstance(keys, Mapping) else {}
