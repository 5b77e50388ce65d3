"""What the hashes in a folder's recipes stand for: the configs, and the files of code.

The legend only puts a difference into words. Whether there is one is for the recipes to say, so a
legend that is lost or damaged costs no rerun.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.jobs.recipe import RECORDS, Recipe

_VERSION = 1


@dataclass
class LastRun:
    """The config of the last run: in full, as a file that stands alone, and where it came from.

    `origin` has the names of its files, and "--config" if that flag changed a key.
    """

    config: dict[str, Any]
    resolved: str
    origin: list[str]


@dataclass
class Legend:
    """`entries` holds each config and each table of files once, and the others point into it."""

    last: LastRun | None = None
    entries: dict[str, dict[str, Any]] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, results: Path) -> "Legend":
        """Return the legend of a folder of results; an empty one if it has none that is whole."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(legend_of(results).read_bytes())
            fields = stored["legend"]
            if stored["format_version"] == _VERSION and stored["hash"] == _hash(fields):
                return cls(**fields | {"last": LastRun(**fields["last"])})
        return cls()

    def write(self, results: Path) -> None:
        """Store the legend in a folder of results."""
        fields = asdict(self)
        stored = {"format_version": _VERSION, "hash": _hash(fields), "legend": fields}
        legend_of(results).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(legend_of(results), json.dumps(stored, sort_keys=True).encode())

    def config_of(self, recipe: Recipe) -> dict[str, Any] | None:
        """Return the last config that gave a result these settings."""
        return self.entries.get(self.settings.get(_key(recipe), ""))

    def code_of(self, recipe: Recipe) -> dict[str, str]:
        """Return the hash of each file that a recipe's code had, if that is known."""
        return self.entries.get(self.code.get(recipe.code, ""), {})

    def renewed(
        self,
        last: LastRun,
        wanted: Iterable[Recipe],
        code: Mapping[str, dict[str, str]],
        stored: Iterable[Recipe],
    ) -> "Legend":
        """Return the legend of the recipes that a run wants, and of those that are still stored.

        `code` has the files of each hash of code that is wanted.
        """
        new = Legend(last)
        for recipe in stored:
            if (entry := self.settings.get(_key(recipe))) is not None:
                new.settings[_key(recipe)] = entry
            if (entry := self.code.get(recipe.code)) is not None:
                new.code[recipe.code] = entry
        config = _hash(last.config)
        new.settings |= {_key(recipe): config for recipe in wanted}
        new.code |= {digest: _hash(files) for digest, files in code.items()}
        known = self.entries | {_hash(each): each for each in (last.config, *code.values())}
        new.entries = {name: known[name] for name in {*new.settings.values(), *new.code.values()}}
        return new


def legend_of(results: Path) -> Path:
    """Return where the legend of a folder of results is. No result's record has this name."""
    return results / RECORDS / "legend.json"


def changed_files(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Name the files that differ between two tables of code.

    A file that only one has came or went with an import, which is an edit to another file.
    """
    edited = sorted(name for name in old.keys() & new.keys() if old[name] != new[name])
    return edited or (sorted(old.keys() ^ new.keys()) if old and new else [])


def _key(recipe: Recipe) -> str:
    return f"{recipe.file} {recipe.settings[:16]}"


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
