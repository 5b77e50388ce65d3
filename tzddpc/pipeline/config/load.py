"""From layers of raw keys to a checked config."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from tzddpc.errors import InputError
from tzddpc.files.export.names import check_name
from tzddpc.pipeline.config.advice import nearest_key
from tzddpc.pipeline.config.checks import check_runnable, check_scenario, naming
from tzddpc.pipeline.config.fields import Section, dotted
from tzddpc.pipeline.config.files import LOADER, check_file
from tzddpc.pipeline.config.layers import assign, inherit, lookup, merge, prune
from tzddpc.pipeline.config.rows import paper_rows, suits_the_paper
from tzddpc.pipeline.config.scenario import Scenario
from tzddpc.pipeline.config.schema import FORMAT_VERSION, Config, Study
from tzddpc.pipeline.config.shipped import (
    drop_foreign_names,
    drop_foreign_options,
    drop_unasked_comparison,
)

MAX_SWEEP_POINTS = 1000
_RESERVED = ("profile", "studies", "figures", "logs", "example_logs")

T = TypeVar("T", bound=Section)


@dataclass(frozen=True)
class Point:
    """One point of a study's sweep: the swept values, and the scenario that they give.

    `variants` holds it with each combination of the study's options that a seed draws.
    """

    values: dict[str, Any]
    scenario: Scenario
    variants: dict[str, Scenario]


@dataclass(frozen=True)
class Loaded:
    """A checked config, and the points of each study that is to run.

    `raw` has the keys as they were written, with all layers and each `extends` resolved.
    """

    config: Config
    studies: dict[str, list[Point]]
    raw: dict[str, Any]


def drawn_options(name: str, study: Study, seed: int) -> str:
    """Return the options, joined by +, that are on in one seed. Each is with probability ½."""
    coins = (
        (each, hashlib.sha256(f"{name} {each} {seed}".encode()).digest()[0])
        for each in sorted(study.options)
    )
    return "+".join(each for each, coin in coins if coin % 2)


def load_config(defaults: Path, overlay: Mapping[str, Any]) -> Loaded:
    """Lay `overlay` over the file of defaults, and check the result.

    Raises an `InputError` that names each key at fault.
    """
    check_file(defaults)
    base = yaml.load(defaults.read_text(encoding="utf-8"), LOADER)
    if str(overlay.get("defaults")).lower() == "false":  # `--config` may pass it on as text
        base = {"scenarios": {}}
    raw = merge(base, overlay)
    if str(version := raw.get("format_version")).isdigit() and int(version) > FORMAT_VERSION:
        raise InputError(
            f"format_version: this tzddpc reads up to {FORMAT_VERSION}: upgrade tzddpc"
        )
    if isinstance(scenarios := raw.get("scenarios"), Mapping):
        raw["scenarios"] = {name: inherit(scenarios, name) for name in scenarios}
        drop_foreign_options(raw, base, overlay)
        drop_foreign_names(raw, base, overlay)
    drop_unasked_comparison(raw, overlay)
    config = _validate(Config, prune(raw), "")
    every = config.scenarios
    fitting = set[str]()
    for name, scenario in every.items():
        if name.lower() in _RESERVED:
            raise InputError(f"scenarios.{name}: results/{name} is taken; choose another name")
        check_scenario(scenario, f"scenarios.{name}", fitting)
    if "run" not in overlay:
        _check_new_scenarios_run(config, base, scenarios)
    used = [("run", name) for name in config.run]
    used += [("profile.scenario", config.profile.scenario)] if config.profile.horizons else []
    for key, name in used:
        _check_name(key, name, every)
        check_runnable(every[name], f"scenarios.{name}")
    if config.profile.horizons:
        _check_profile(config)
    for name, export in config.export.items():
        with naming("export"):
            check_name(name)
        _check_name(f"export.{name}.scenario", export.scenario, every)
        _check_name(
            f"export.{name}.controller", export.controller, every[export.scenario].controllers
        )
    for name in config.run_studies or ():
        _check_name("run_studies", name, config.studies)
    for name in config.comparison.studies:
        _check_name("comparison.studies", name, config.studies)
    studies = {}
    for name, study in sorted(config.studies.items()):
        _check_name(f"studies.{name}.scenario", study.scenario, config.scenarios)
        asked = config.run_studies is None or name in config.run_studies
        if name in config.comparison.studies or (asked and study.scenario in config.run):
            studies[name] = _expand(
                name, study, raw["scenarios"][study.scenario], raw["studies"][name]
            )
    return Loaded(config, studies, raw)


def _check_new_scenarios_run(config: Config, base: Any, scenarios: Mapping[str, Any]) -> None:
    """Without `run`, the defaults would run at length, and the user's own scenario not at all."""
    parents = {keys.get("extends") for keys in scenarios.values() if keys}
    compared = (config.studies.get(name) for name in config.comparison.studies)
    used = {config.profile.scenario, *(each.scenario for each in compared if each)}
    if idle := set(config.scenarios) - {*base["scenarios"], *parents, *used}:
        raise InputError(
            f"run: this key is needed for a new scenario: add run: [{', '.join(sorted(idle))}]"
        )


def _expand(name: str, study: Study, base: Any, raw: Mapping[str, Any]) -> list[Point]:
    """Return the scenario at each point of the sweep. `raw` still has the study's nulls."""
    at = f"studies.{name}"
    paths = sorted(study.sweep)
    if (count := math.prod(map(len, study.sweep.values()))) > MAX_SWEEP_POINTS:
        raise InputError(f"{at}.sweep has {count:,} points: the limit is {MAX_SWEEP_POINTS:,}")
    base = {**base, "names": None}  # no stage reads them, and a sweep may change the sizes
    if study.controllers is not None:
        base = {**base, "controllers": study.controllers}
    for path, value in sorted((raw.get("set") or {}).items()):
        base = assign(base, path, value)
    known = prune(base).get("controllers") or {"tzddpc": {}}
    for path in paths:
        if path.startswith("controllers."):
            _check_name(f"{at}.sweep.{path}", path.split(".")[1], known)
    if study.reference is not None:
        _check_name(f"{at}.reference", study.reference, known)
    points = dict[str, Point]()
    fitting = set[str]()
    seeds = range(study.seeds if study.options else 0)
    combinations = sorted({drawn_options(name, study, seed) for seed in seeds} - {""})
    if study.starts and study.options:
        raise InputError(f"{at}: starts and options cannot go together: use a study for each")
    for choice in product(*(study.sweep[path] for path in paths)):
        keys = base
        for path, value in zip(paths, choice, strict=True):
            keys = assign(keys, path, value)
        scenario = _point(keys, study, at, fitting)
        _check_not_tuned(scenario, raw.get("set") or {}, f"{at}.set")
        _check_not_tuned(scenario, dict(zip(paths, choice, strict=True)), f"{at}.sweep")
        for option in study.options:
            _check_not_tuned(scenario, raw["options"][option], f"{at}.options.{option}")
        variants = {}
        for drawn in combinations:
            changed = keys
            for option in drawn.split("+"):
                for path, value in sorted(raw["options"][option].items()):
                    changed = assign(changed, path, value)
            variants[drawn] = _point(changed, study, f"{at}.options ({drawn})", fitting)
            if variants[drawn].controllers.keys() != scenario.controllers.keys():
                raise InputError(f"{at}.options ({drawn}) must not add or remove a controller")
            if _grids(variants[drawn]) != _grids(scenario):
                raise InputError(
                    f"{at}.options ({drawn}) must not change tune, as all seeds share one tuning"
                )
        first = next(iter(points.values())).scenario if points else scenario
        if (scenario.controllers.keys(), scenario.metrics.keys()) != (
            first.controllers.keys(),
            first.metrics.keys(),
        ):
            raise InputError(f"{at}.sweep must not add or remove a controller or a metric")
        checked = scenario.model_dump(mode="json")
        values = {path: lookup(checked, path) for path in paths}
        points[json.dumps(values, sort_keys=True)] = Point(values, scenario, variants)
    return list(points.values())


def _check_not_tuned(scenario: Scenario, changes: Mapping[str, Any], at: str) -> None:
    """Refuse a study's change to a key that tuning would then overwrite."""
    takes_horizon = any(
        not each.horizon and "horizon" not in (each.tune or ())
        for each in scenario.controllers.values()
    )
    for name, grid in _grids(scenario).items():
        tuned = {
            key
            for path, values in grid.items()
            for value in values
            for key in _keys_set(f"controllers.{name}.{path}", value)
        }
        if "horizon" in grid and not takes_horizon:
            tuned.add("horizon")
        for path, value in changes.items():
            for key in _keys_set(path, value):
                if any(f"{key}.".startswith(f"{each}.") for each in tuned):
                    raise InputError(
                        f"{at}.{path} changes nothing, as tuning chooses {key}: remove it here, "
                        f"or from controllers.{name}.tune"
                    )


def _grids(scenario: Scenario) -> dict[str, dict[str, list[Any]]]:
    return {name: each.tune for name, each in scenario.controllers.items() if each.tune}


def _keys_set(path: str, value: Any) -> Iterator[str]:
    """Yield the dotted keys that get a value when this one is laid over the key `path`."""
    if isinstance(value, Mapping):
        for key, each in value.items():
            yield from _keys_set(f"{path}.{key}", each)
    elif value is not None:
        yield path


def _point(keys: Any, study: Study, at: str, fitting: set[str]) -> Scenario:
    scenario = _validate(Scenario, prune(keys), f"{at}: ")
    if scenario.logs:
        raise InputError(f"{at}.scenario: a study needs a plant to draw data from, not logs")
    check_scenario(scenario, at, fitting)
    check_runnable(scenario, at)
    if study.starts and scenario.plant and scenario.plant.source:
        raise InputError(f"{at}.starts: a plant of your own has its own start: remove them")
    if study.starts and not (scenario.states and scenario.states.is_zonotope):
        raise InputError(
            f"{at}.starts are spread over the states: make those a zonotope or a whole box"
        )
    return scenario


def _check_profile(config: Config) -> None:
    scenario = config.scenarios[config.profile.scenario]
    if not (config.profile.controllers or suits_the_paper(scenario)):
        raise InputError(
            "profile.scenario: the table is of the paper's method, which measures states, has "
            "zonotopes or whole boxes as limits, and no rate or disturbances: choose one such, or "
            "name rows in profile.controllers"
        )
    for name in config.profile.controllers:
        _check_name("profile.controllers", name, scenario.controllers)
        if name in paper_rows(config):
            raise InputError(
                f"profile.controllers: the paper's table has a row {name} already: give the "
                "controller another name"
            )


def _validate(model: type[T], keys: Any, at: str) -> T:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        faults = [at + _describe(fault, model, keys) for fault in error.errors()]
        raise InputError("\n".join(faults[:12])) from None


def _describe(fault: Any, model: type[Section], keys: Any) -> str:
    # Where a key takes one of several types, the place also names the type that was tried.
    path = dotted(tuple(part for part in fault["loc"] if "[" not in str(part)) or fault["loc"])
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        near = nearest_key(model, keys, fault["loc"])
        message = (
            f"unknown key; did you mean {near}?" if near else "unknown key here; see docs/config.md"
        )
    elif fault["type"] == "missing":
        message = "this key is required"
    elif fault["type"] == "too_short" and fault["loc"][-1] == "controllers":
        message = "none is left, as a name without a value removes one: write `name: {}`"
    elif fault["type"] == "string_pattern_mismatch":
        message = "a name becomes a file name: use letters, digits, _ and -"
    elif not isinstance(fault["input"], Mapping):
        message += f", but is {fault['input']!r:.60}"
    return f"{path.lstrip('.')}: {message}"


def known_keys(base: type[Section] = Section) -> set[str]:
    """Return the keys of every section of a config, and none of a stage's settings."""
    sections = (each for each in base.__subclasses__() if each.__module__.startswith(__package__))
    return {key for each in sections for key in (*each.model_fields, *known_keys(each))}


def _check_name(key: str, name: str, known: Mapping[str, Any]) -> None:
    if name not in known:
        raise InputError(f"{key}: {name!r} is not defined; choose from {', '.join(sorted(known))}")
