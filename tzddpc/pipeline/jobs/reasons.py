"""Why results are out of date, in the user's terms. The ledger has said which ones are."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tzddpc.files.storage.peek import peek
from tzddpc.phrases import listing
from tzddpc.pipeline.config.changes import changed_keys
from tzddpc.pipeline.jobs.ledger import Fault, Ledger
from tzddpc.pipeline.jobs.legend import Legend, changed_files
from tzddpc.pipeline.jobs.recipe import Recipe

_NAMED = 4


def reasons(
    ledger: Ledger, faults: Mapping[str, Fault], legend: Legend, config: dict[str, Any]
) -> list[str]:
    """Return a line for each cause of these faults: keys first, then files, then code.

    `config` is the present one, in full. That a result is missing needs no reason.
    """
    recipes = {
        path: (stored, ledger.wanted(path))
        for path, fault in sorted(faults.items())
        if fault is not Fault.UNPROVEN and (stored := ledger.stored(path))
    }
    lines = [*_settings(ledger, recipes, legend, config), *_inputs(ledger, recipes, faults)]
    lines += _code(ledger, recipes, legend)
    if unproven := sorted(path for path, fault in faults.items() if fault is Fault.UNPROVEN):
        lines.append(f"{Fault.UNPROVEN.value}: {listing(unproven, _NAMED)}")
    return lines


_Recipes = Mapping[str, tuple[Recipe, Recipe]]
"""The recipe that each result has, and the one that it should have."""


def _settings(
    ledger: Ledger, recipes: _Recipes, legend: Legend, config: dict[str, Any]
) -> Iterator[str]:
    by_config: dict[int, list[str]] = {}  # many results share a config, which is compared once
    unexplained = []
    for path, (stored, wanted) in recipes.items():
        if stored.settings == wanted.settings:
            continue
        old = legend.config_of(stored)
        if id(old) not in by_config:
            by_config[id(old)] = list(changed_keys(old, config)) if old else []
        if not by_config[id(old)]:
            unexplained.append(path)
    yield from dict.fromkeys(line for lines in by_config.values() for line in lines)

    # A result from another folder still holds the settings of its own job.
    by_line: dict[str, list[str]] = {}
    for path in unexplained:
        own = json.loads(peek(Path(path), "parameters").get("parameters", "{}"))
        lines = list(changed_keys(own, ledger.task(path).settings | {"code": own.get("code")}))
        for line in lines if own and lines else [Fault.SETTINGS.value]:
            by_line.setdefault(line, []).append(path)
    for line, paths in by_line.items():
        yield f"{line} ({listing(paths, 2)})"


def _inputs(ledger: Ledger, recipes: _Recipes, faults: Mapping[str, Fault]) -> Iterator[str]:
    changed: set[str] = set()
    for stored, wanted in recipes.values():
        still_used = {path: each for path, each in stored.inputs.items() if path in wanted.inputs}
        read = still_used | stored.opened
        changed |= {path for path, digest in read.items() if ledger.hash(path) != digest}
    if own := sorted(path for path in changed if path not in ledger.results):
        yield f"changed: {listing(own, _NAMED)}"
    if renewed := sorted(path for path in changed if path in ledger.results and path not in faults):
        yield f"made anew since: {listing(renewed, _NAMED)}"


def _code(ledger: Ledger, recipes: _Recipes, legend: Legend) -> Iterator[str]:
    edited: set[str] = set()
    unexplained = []
    for path, (stored, wanted) in recipes.items():
        if stored.code != wanted.code:
            names = changed_files(legend.code_of(stored), ledger.code_files(path))
            edited.update(names)
            if not names:
                unexplained.append(path)
    if edited:
        yield f"changed code: {listing(sorted(edited), _NAMED)}"
    if unexplained:
        yield f"{Fault.CODE.value}: {listing(unexplained, _NAMED)}"
