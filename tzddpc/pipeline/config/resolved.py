"""The part of a config that a run uses, with nothing left to look up elsewhere."""

import hashlib
import json
from typing import Any

import yaml

from tzddpc.pipeline.config.layers import prune
from tzddpc.pipeline.config.load import Loaded

_LABELS = {"title", "names"}


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


def as_written(loaded: Loaded) -> dict[str, Any]:
    """Return a config that stands alone, and gives the same results."""
    raw = loaded.raw
    sections = {
        "defaults": False,
        "scenarios": {name: prune(raw["scenarios"][name]) for name in _scenarios(loaded)},
        "studies": {name: raw["studies"][name] for name in loaded.studies},  # nulls matter here
        "run_studies": list(loaded.studies),
        "export": {name: raw["export"][name] for name in _exports(loaded)},
    }
    return dict(prune(raw)) | sections


def in_full(loaded: Loaded) -> dict[str, Any]:
    """Return every key that applies, with its default if none was written, as JSON holds it."""
    config = loaded.config
    keys = config.model_dump(mode="json", exclude={"scenarios", "studies", "export", "defaults"})
    keys["scenarios"] = {name: config.scenarios[name].used() for name in _scenarios(loaded)}
    keys["studies"] = {name: _study(loaded, name) for name in loaded.studies}
    keys["export"] = {name: config.export[name].plain() for name in _exports(loaded)}
    del keys["run_studies"]  # `studies` has those that run
    return keys


def fingerprints(loaded: Loaded) -> dict[str, str]:
    """Return a hash of all the keys that the numbers of each scenario and each study follow from.

    They go by the place of the results: the scenario's name, or `studies/` and the study's.
    """
    config = loaded.config

    def scenario(name: str) -> dict[str, Any]:
        keys = config.scenarios[name]
        return keys.model_dump(mode="json", exclude=_LABELS, exclude_defaults=True)

    found = {name: _hash(scenario(name)) for name in config.run}
    for name in loaded.studies:
        study = config.studies[name]
        keys = study.model_dump(mode="json", exclude={"title", "batch"}, exclude_defaults=True)
        keys["set"] = _study(loaded, name)["set"]
        found[f"studies/{name}"] = _hash([keys, scenario(study.scenario)])
    return found


def as_yaml(keys: dict[str, Any]) -> str:
    """Return keys as a config file holds them."""
    return yaml.dump(
        keys, Dumper=_Dumper, default_flow_style=None, allow_unicode=True, sort_keys=False
    )


def _scenarios(loaded: Loaded) -> list[str]:
    profile = loaded.config.profile
    studied = (loaded.config.studies[name].scenario for name in loaded.studies)
    return sorted({*loaded.config.run, *studied, *([profile.scenario] if profile.horizons else [])})


def _exports(loaded: Loaded) -> list[str]:
    config = loaded.config
    return [name for name, export in config.export.items() if export.scenario in config.run]


def _study(loaded: Loaded, name: str) -> dict[str, Any]:
    """The checked study has lost the nulls by which it removes keys of its scenario."""
    written = loaded.raw["studies"][name].get("set") or {}
    return loaded.config.studies[name].plain() | {"set": json.loads(json.dumps(written))}


def _hash(keys: Any) -> str:
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:16]
