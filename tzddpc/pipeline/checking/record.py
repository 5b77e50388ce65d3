"""The shipped record of the default run's numbers. It is only ever compared with.

It has the scores of each study, summed or averaged over the seeds, and those of each closed loop
and each gain. A result is compared only if the keys that it follows from are the record's.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.storage.atomic import write_atomically
from tzddpc.phrases import counted, listing
from tzddpc.pipeline.checking import wording
from tzddpc.pipeline.checking.comparison import SCORE_AXES, Comparison
from tzddpc.pipeline.checking.contents import Contents, Quantity
from tzddpc.pipeline.checking.folders import Folder, changed_versions
from tzddpc.pipeline.checking.tolerances import Kind, Origin, kinds
from tzddpc.pipeline.jobs.code import workflow_root

RECORD = workflow_root() / "reports" / "record.json"
_VERSION = 1
_DIGITS = 10  # well beyond the narrowest tolerance
_SUMMED = ("seed", "start")


@dataclass(frozen=True)
class Agreement:
    """How a run stands to the record. `others` are its results that have no counterpart there."""

    comparison: Comparison
    others: list[str]

    def sentence(self) -> str:
        """Say whether the run agrees, and where not."""
        comparison = self.comparison
        count = len(comparison.compared)
        if not count:
            return "Not compared with the shipped record, which is of another config."
        rest = ""
        if self.others:
            rest = f" Not compared, as their settings differ: {listing(self.others, 2)}."
        if comparison.agrees:
            return f"This run agrees with the shipped record, in {counted(count, 'result')}.{rest}"
        files = comparison.moved
        return (
            f"This run DIFFERS from the shipped record, in {len(files)} of "
            f"{counted(count, 'result')}: {listing(files, 3)}. "
            f"Most of all: {wording.line(comparison.differences[0])}.{rest}"
        )


def write_record(folder: Folder, fingerprints: Mapping[str, str], path: Path = RECORD) -> int:
    """Write the record of these results, with a line for each. Return how many it has."""
    versions: dict[str, str] = {}
    entries = []
    for name in _recorded(folder, fingerprints):
        contents = folder.read(name)
        versions |= contents.versions
        entry = _encode(summary(contents)) | {"config": fingerprints[_place(name)]}
        entries.append(f"{json.dumps(name)}: {json.dumps(entry, separators=(',', ':'))}")
    head = {"format_version": _VERSION, "written_by": "tzddpc record write", "versions": versions}
    results = ",\n".join(entries)
    write_atomically(path, f'{json.dumps(head)[:-1]}, "results": {{\n{results}\n}}}}\n'.encode())
    return len(entries)


def hold_against_record(
    folder: Folder, fingerprints: Mapping[str, str], path: Path = RECORD
) -> Agreement:
    """Compare those results with the record whose `fingerprints` are the same there."""
    record = _read(path)
    comparison = Comparison()
    others = []
    versions = []
    for name in _recorded(folder, fingerprints):
        entry = record["results"].get(name, {})
        if entry.get("config") != fingerprints[_place(name)]:
            others.append(name)
            continue
        now = summary(folder.read(name))
        then = _decode(entry, now)
        # A variable that a later release adds has nothing to be compared with.
        known = {key: each for key, each in now.quantities.items() if key in then.quantities}
        comparison.add(name, then, replace(now, quantities=known), folder.origin(name))
        versions.append((record["versions"], now.versions))
    comparison.versions = changed_versions(versions)
    return Agreement(comparison, others)


def summary(result: Contents) -> Contents:
    """Keep a result's scores. Over the seeds, counts are summed and real numbers averaged."""
    quantities = {}
    for name, quantity in result.quantities.items():
        values = quantity.values
        axes = quantity.axes
        is_score = SCORE_AXES.union(_SUMMED).issuperset(axes) and values.dtype.kind in "biuf"
        if name.startswith("sweep_") or not (is_score or name == "K"):
            continue
        if all(kind in (Kind.TIMING, Kind.PROSE) for kind in kinds(result, name, Origin()).flat):
            continue
        over = tuple(i for i, axis in enumerate(axes) if axis in _SUMMED)
        if values.dtype.kind == "f":
            with np.errstate(invalid="ignore"):
                values = np.nansum(values, over) / np.sum(~np.isnan(values), over)
        else:
            values = values.sum(over, dtype=int)
        kept = tuple(axis for axis in axes if axis not in _SUMMED)
        quantities[name] = Quantity(np.asarray(values), kept)
    used = {axis for quantity in quantities.values() for axis in quantity.axes}
    labels = {axis: each for axis, each in result.labels.items() if axis in used}
    return replace(result, quantities=quantities, labels=labels)


def _recorded(folder: Folder, fingerprints: Mapping[str, str]) -> list[str]:
    def has_scores(name: str) -> bool:
        return name.startswith("studies/") or "/simulations/" in name or "/verification." in name

    return sorted(
        name for name in folder.files if has_scores(name) and _place(name) in fingerprints
    )


def _place(name: str) -> str:
    return name.removesuffix(".nc") if name.startswith("studies/") else name.partition("/")[0]


def _encode(result: Contents) -> dict[str, Any]:
    """Group the variables by their axes. JSON has no NaN and no infinity, so those are text."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(each) for each in value]
        if isinstance(value, float):
            return float(f"{value:.{_DIGITS}g}") if np.isfinite(value) else str(value)
        return value

    groups: dict[str, dict[str, Any]] = {}
    for name, quantity in result.quantities.items():
        groups.setdefault(" ".join(quantity.axes), {})[name] = plain(quantity.values.tolist())
    return {"labels": result.labels, "numbers": groups}


def _decode(entry: Mapping[str, Any], like: Contents) -> Contents:
    quantities = {}
    for axes, variables in entry["numbers"].items():
        for name, values in variables.items():
            array = np.array(values)
            array = array.astype(float) if array.dtype.kind == "U" else array
            quantities[name] = Quantity(array, tuple(axes.split()))
    return replace(like, quantities=quantities, labels=entry["labels"])


def _read(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] == _VERSION:
            return dict(record)
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{path} is no whole record of this tzddpc: restore it, or install anew")
