"""Comparing two folders of results: their settings, their code and versions, and their numbers."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.storage import checksum, stale
from tzddpc.files.storage.peek import peek
from tzddpc.phrases import listing
from tzddpc.pipeline.checking.comparison import Comparison
from tzddpc.pipeline.checking.contents import Contents, Quantity, read_contents, renamed_in
from tzddpc.pipeline.checking.tolerances import Origin, scenario_origin
from tzddpc.pipeline.config.changes import changed_keys
from tzddpc.pipeline.jobs.legend import Legend, changed_files
from tzddpc.pipeline.jobs.marks import RESULTS, VERDICTS
from tzddpc.pipeline.jobs.recipe import RECORDS, Recipe, record_of, stored_recipe
from tzddpc.pipeline.jobs.snapshot import Snapshot

_NAMED = 4


@dataclass
class Folder:
    """The results that are compared, by their names in results/.

    The `others` are only held against their checksums and their inputs. In all text, the paths
    that are `renamed` are replaced by those that the other folder was computed with.
    """

    files: dict[str, Path]
    legend: Legend = field(default_factory=Legend)
    renamed: Mapping[str, str] = field(default_factory=dict)
    others: dict[str, Path] = field(default_factory=dict)
    _origins: dict[str, Origin] = field(default_factory=dict)

    @classmethod
    def at(cls, root: Path) -> "Folder":
        """Find the results in a folder, or in its results/. Stale ones do not count."""
        if not root.is_dir():
            raise InputError(f"there is no folder {root}: give a folder of results")
        if (root / "results").is_dir() and not (root / RECORDS).is_dir():
            root = root / "results"
        paths = (path for path in _walk(root, set()) if not stale.is_stale(path))
        return cls.with_files({str(path.relative_to(root)): path for path in paths}, root)

    @classmethod
    def of(cls, project: Path, results: Iterable[str]) -> "Folder":
        """Take exactly these results of the project in a folder, whatever else lies among them."""
        names = [str(Path(path).relative_to(RESULTS)) for path in results]
        return cls.with_files({name: project / RESULTS / name for name in names}, project / RESULTS)

    @classmethod
    def with_files(cls, files: dict[str, Path], root: Path) -> "Folder":
        """Take these files, by their names in results/, and the legend of the folder `root`."""
        compared = {name: path for name, path in files.items() if is_compared(name)}
        others = {name: path for name, path in files.items() if name not in compared}
        return cls(compared, Legend.read(root), others=others)

    def read(self, name: str) -> Contents:
        """Read one result."""
        if name == VERDICTS.name:
            return _read_verdicts(self.files[name])
        return read_contents(self.files[name], self.renamed)

    def origin(self, name: str) -> Origin:
        """Return what the model and the gain of a result's scenario pass on to it."""
        scenario = name.partition("/")[0]
        if scenario not in self._origins:
            parts = (f"{scenario}/{each}.nc" for each in ("model", "verification"))
            has_them = scenario != "studies"
            self._origins[scenario] = scenario_origin(
                *(self._if_whole(each) if has_them else None for each in parts)
            )
        return self._origins[scenario]

    def _if_whole(self, name: str) -> Contents | None:
        try:
            return self.read(name) if name in self.files else None
        except InputError:
            return None

    def sources(self) -> dict[str, str]:
        """Return the hash that each of the user's files had, as the recipes tell."""
        found: dict[str, str] = {}
        for name, path in (self.files | self.others).items():
            if name.endswith(".nc"):
                recipe = json.loads(peek(path, "recipe").get("recipe", "{}"))
                found |= recipe.get("inputs", {}) | recipe.get("opened", {})
        own = {
            path: digest
            for path, digest in found.items()
            if digest and not path.endswith("/") and not _is_a_result(path)
        }
        return dict(renamed_in(own, self.renamed))

    def altered_others(self, other: "Folder") -> list[str]:
        """Name the parts, figures, tables and exports that may not be as they were written.

        One without a record counts if the `other` folder has it with one, unless these results are
        of a release that kept none.
        """
        has_recipes = any(peek(path, "recipe") for path in self.files.values())

        def is_altered(name: str, path: Path) -> bool:
            if path.suffix == ".nc":
                return checksum.is_intact(path.read_bytes()) is False
            if record_of(path).is_file():
                return stored_recipe(path) is None
            return has_recipes and name in other.others and record_of(other.others[name]).is_file()

        return [name for name, path in self.others.items() if is_altered(name, path)]

    def foreign_others(self) -> list[str]:
        """Name the figures, tables and exports that were drawn from other results than these."""
        here = self.files | self.others
        hashes = Snapshot()

        def is_foreign(name: str, recipe: Recipe) -> bool:
            if not recipe.file.endswith(f"/{name}"):
                return True
            folder = recipe.file.removesuffix(name)
            used = {path.removeprefix(folder): digest for path, digest in recipe.inputs.items()}
            return any(hashes.hash(here[each]) != used[each] for each in used.keys() & here.keys())

        drawn = {name: path for name, path in self.others.items() if path.suffix != ".nc"}
        recipes = {name: stored_recipe(path) for name, path in drawn.items()}
        return [name for name, recipe in recipes.items() if recipe and is_foreign(name, recipe)]


def is_compared(name: str) -> bool:
    """Say whether a file in results/ holds numbers of its own.

    A study's batches and the profile's cells are compared as they are joined, since the same
    seeds can be shared out in many ways. Figures, tables and C are drawn from other results.
    """
    path = PurePosixPath(name)
    is_part = path.parts[0] in ("studies", "profile") and len(path.parts) > 2
    return name == VERDICTS.name or (path.suffix == ".nc" and not is_part)


def compare_folders(
    old: Folder,
    new: Folder,
    sides: tuple[str, str] = ("the old folder", "the new folder"),
    least_tolerance: float = 0.0,
) -> Comparison:
    """Compare each result with its namesake. `sides` name the two folders in messages."""
    comparison = Comparison(least_tolerance=least_tolerance)
    making = _Making(old, new)
    altered = {sides[0]: old.altered_others(new), sides[1]: new.altered_others(old)}
    for name in sorted(old.files.keys() & new.files.keys()):
        try:
            before, after = old.read(name), new.read(name)
        except InputError as error:
            comparison.files.append(str(error))
            continue
        for side, contents in zip(sides, (before, after), strict=True):
            if contents.altered:
                altered[side].append(name)
        making.add(name, before, after)
        comparison.add(name, before, after, new.origin(name))
    for side, one, other in ((sides[0], old, new), (sides[1], new, old)):
        if names := sorted(altered[side]):
            comparison.files.append(f"altered after the run, in {side}: {listing(names, _NAMED)}")
        if names := sorted(one.foreign_others()):
            comparison.files.append(
                f"drawn from other results, in {side}: {listing(names, _NAMED)}"
            )
        if names := sorted(one.files.keys() - other.files.keys()):
            comparison.files.append(f"only in {side}: {listing(names, _NAMED)}")
    was = old.sources()
    now = new.sources()
    edited = sorted(path for path in was.keys() & now.keys() if was[path] != now[path])
    data = [f"{path}: other contents" for path in edited if not path.endswith(".py")]
    comparison.settings = making.settings() + data
    comparison.code = [path for path in edited if path.endswith(".py")] + making.code()
    comparison.versions = changed_versions(making.versions)
    return comparison


def changed_versions(pairs: Iterable[tuple[Mapping[str, str], Mapping[str, str]]]) -> list[str]:
    """Return a line for each package whose version differs within a pair."""
    lines = (
        f"{package} {old[package]} → {new[package]}"
        for old, new in pairs
        for package in new
        if old.get(package, new[package]) != new[package]
    )
    return list(dict.fromkeys(lines))


class _Making:
    """Gathers how the making of two folders differs, from one result after another."""

    def __init__(self, old: Folder, new: Folder) -> None:
        self._old = old
        self._new = new
        self._keys: dict[tuple[int, int], list[str]] = {}
        self._own_keys: dict[str, list[str]] = {}
        self._edited: set[str] = set()
        self._other_code = 0
        self.versions: list[tuple[dict[str, str], dict[str, str]]] = []
        if old.legend.last and new.legend.last:
            self._changed_keys(old.legend.last.config, new.legend.last.config)

    def add(self, name: str, old: Contents, new: Contents) -> None:
        self.versions.append((old.versions, new.versions))
        configs = [
            folder.legend.config_of(contents.recipe) if contents.recipe else None
            for folder, contents in ((self._old, old), (self._new, new))
        ]
        own = list(changed_keys(old.parameters | {"code": ""}, new.parameters | {"code": ""}))
        if own and not (all(configs) and self._changed_keys(*configs)):
            for line in own:  # without a legend, a result still has its own job's settings
                self._own_keys.setdefault(line, []).append(name)
        if not (old.recipe and new.recipe):
            return
        if old.recipe.code != new.recipe.code:
            tables = self._old.legend.code_of(old.recipe), self._new.legend.code_of(new.recipe)
            self._edited.update(changed_files(*tables))
            self._other_code += not all(tables)

    def settings(self) -> list[str]:
        lines = list(dict.fromkeys(line for lines in self._keys.values() for line in lines))
        lines += [f"{line} ({listing(names, 2)})" for line, names in self._own_keys.items()]
        return lines

    def code(self) -> list[str]:
        unknown = [f"that of {self._other_code} results"] if self._other_code else []
        return sorted(self._edited) or unknown

    def _changed_keys(self, old: Any, new: Any) -> list[str]:
        pair = id(old), id(new)  # many results share their configs, which are compared once
        if pair not in self._keys:
            self._keys[pair] = list(changed_keys(renamed_in(old, self._old.renamed), new))
        return self._keys[pair]


def _is_a_result(path: str) -> bool:
    return path.endswith(".nc") and RESULTS.name in PurePosixPath(path).parts


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Yield the files that are not hidden. A folder of results may be a link to a larger disk."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            yield from _walk(path, seen)
        elif path.is_file():
            yield path


def _read_verdicts(path: Path) -> Contents:
    try:
        claims = json.loads(path.read_bytes())["claims"]
        quantities = {
            each["name"]: Quantity(np.array(each["verdict"], dtype=object)) for each in claims
        }
        timed = [each["name"] for each in claims if each["timed"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged") from None
    return Contents("verdicts", quantities, timed=frozenset(timed))
