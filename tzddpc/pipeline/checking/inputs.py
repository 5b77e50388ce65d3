"""All that a project's results are made from, laid out so that it runs in any folder."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from tzddpc.pipeline.config.files import LOADER
from tzddpc.pipeline.config.resolved import as_yaml

CONFIG = "tzddpc.yaml"
_OUTSIDE = "outside"
_NAMES_CODE = re.compile(r"(.+\.py|[\w.]+):[^\W\d][\w.]*", re.DOTALL)


@dataclass(frozen=True)
class Inputs:
    """A config that stands alone, and the files that it needs, by their places beside it.

    A file from outside the project's folder has a place in outside/, which the config names.
    `renamed` gives back the path that it had.
    """

    config: dict[str, Any]
    files: dict[str, Path]
    renamed: dict[str, str]

    @classmethod
    def of(cls, folder: Path, resolved: str, sources: Iterable[str]) -> "Inputs":
        """Gather those of the project in a folder, from its resolved config and its sources."""
        files, moved = {}, {}
        for path in sources:
            place = place_of(path)
            files[place] = folder / path
            if place != Path(path).as_posix():
                moved[os.path.normpath(path)] = place
        renamed = {place: path for path, place in moved.items()}

        def relocated(text: str) -> str:
            for path in text, text.rpartition(":")[0]:  # a file, or a class in one
                if (place := moved.get(os.path.normpath(path))) is not None:
                    renamed[place] = path
                    return place + text.removeprefix(path)
            return text

        config = _with_texts(yaml.load(resolved, LOADER), relocated)
        longest_first = sorted(renamed, key=len, reverse=True)
        return cls(config, files, {place: renamed[place] for place in longest_first})

    def code(self) -> list[str]:
        """Name the code that a run executes, beyond tzddpc's own: files, and installed classes."""
        files = [name for name in self.files if name.endswith(".py")]
        named = (text for text in _texts(self.config) if _NAMES_CODE.fullmatch(text))
        others = {text for text in named if os.path.normpath(text.rpartition(":")[0]) not in files}
        return [*sorted(files), *sorted(others)]

    def lay_out(self, folder: Path) -> None:
        """Make a new project folder of copies."""
        folder.mkdir()
        for place, path in self.files.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / place)
        (folder / CONFIG).write_text(as_yaml(self.config), encoding="utf-8")


def place_of(path: str) -> str:
    """Return where a file goes within a project's folder. Files that lie together stay so.

    >>> [place_of(each) for each in ("./logs/a.csv", "../../b.csv", "/data/c.csv")]
    ['logs/a.csv', 'outside/up2/b.csv', 'outside/root/data/c.csv']
    """
    parts = Path(os.path.normpath(path)).parts
    if Path(path).is_absolute():
        return "/".join([_OUTSIDE, "root", *parts[1:]])
    if ups := parts.count(".."):
        return "/".join([_OUTSIDE, f"up{ups}", *parts[ups:]])
    if ".." in Path(path).parts:
        return "/".join([_OUTSIDE, "up0", *parts])
    return "/".join(parts)


def _with_texts(keys: Any, change: Any) -> Any:
    if isinstance(keys, dict):
        return {key: _with_texts(value, change) for key, value in keys.items()}
    if isinstance(keys, list):
        return [_with_texts(each, change) for each in keys]
    return change(keys) if isinstance(keys, str) else keys


def _texts(keys: Any) -> Iterator[str]:
    if isinstance(keys, dict | list):
        for each in keys.values() if isinstance(keys, dict) else keys:
            yield from _texts(each)
    elif isinstance(keys, str):
        yield keys
