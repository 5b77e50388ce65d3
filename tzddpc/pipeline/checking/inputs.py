"""All that a project's results are made from, laid out so that it runs in any folder."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from tzddpc.errors import InputError
from tzddpc.pipeline.config.files import LOADER
from tzddpc.pipeline.config.resolved import as_yaml
from tzddpc.pipeline.own.source import Source

CONFIG = "tzddpc.yaml"
_CODE = (".py", ".pyc", ".sh", ".so", ".dylib")
_INSTALLED = {"site-packages", "dist-packages"}


@dataclass(frozen=True)
class Inputs:
    """A config that stands alone, and the files that it needs, as a tree of folders.

    The tree starts at the innermost folder that holds the project and all its files. So they lie
    to each other as they did, and code finds what lies beside it, or above it.

    Attributes
    ----------
    config, renamed
        The config with relative paths only, and what each path that was written otherwise became.
    files
        Where each file is now, by its place in the tree.
    home, search_path
        The place of the project's folder, and those of further folders that modules are found in.
    """

    config: dict[str, Any]
    renamed: dict[str, str]
    files: dict[str, Path]
    home: str
    search_path: list[str]

    @classmethod
    def of(cls, folder: Path, resolved: str, sources: Iterable[str]) -> "Inputs":
        """Gather those of the project in a folder. Installed packages are left where they are."""
        folder = folder.resolve()
        found = {
            _absolute(folder, path): folder / path
            for path in sources
            if not is_installed(Path(path))
        }
        root = Path(os.path.commonpath([folder, *(each.parent for each in found)]))
        renamed = {}

        def relative(text: str) -> str:
            for path in text, text.rpartition(":")[0]:  # a file, or a class in one
                if _absolute(folder, path) in found:
                    plain = os.path.relpath(_absolute(folder, path), folder)
                    if plain != str(Path(path)):
                        renamed[path] = plain
                        return plain + text.removeprefix(path)
            return text

        config = _with_texts(yaml.load(resolved, LOADER), relative)
        modules = [each for each in found if each.suffix == ".py"]
        searched = [
            each
            for each in dict.fromkeys(Path(entry).absolute() for entry in sys.path)
            if each != folder and each.is_relative_to(root)
            if any(module.is_relative_to(each) for module in modules)
        ]
        return cls(
            config,
            renamed={path: renamed[path] for path in sorted(renamed, key=len, reverse=True)},
            files={str(place.relative_to(root)): path for place, path in found.items()},
            home=str(folder.relative_to(root)),
            search_path=[str(each.relative_to(root)) for each in searched],
        )

    def place(self, path: str | Path) -> str:
        """Return the place in the tree of a path from the project's folder."""
        return os.path.normpath(PurePosixPath(self.home, path))

    def code(self) -> list[str]:
        """Name the code that a run executes, beyond tzddpc's own: files, and what is installed."""
        files = sorted(
            name for name, path in self.files.items() if name.endswith(_CODE) or _is_program(path)
        )
        others = {
            str(source)
            for source in _sources(self.config)
            if not source.is_shipped and self.place(source.place) not in files
        }
        return [*files, *sorted(others)]

    def lay_out(self, root: Path) -> Path:
        """Copy the tree to a new folder, and return the project's folder in it."""
        for place, path in self.files.items():
            (root / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, root / place)
            if _is_program(path):  # a bag keeps no permissions
                (root / place).chmod(0o755)
        (root / self.home).mkdir(parents=True, exist_ok=True)
        (root / self.home / CONFIG).write_text(as_yaml(self.config), encoding="utf-8")
        return root / self.home


def is_installed(path: Path) -> bool:
    """Say whether a file is part of an installed package, which its version stands for."""
    return bool(_INSTALLED.intersection(path.parts))


def _is_program(path: Path) -> bool:
    """Say whether a file is a script or a binary, such as a simulator that a plant runs."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"))
    return False


def _absolute(folder: Path, path: str) -> Path:
    return Path(os.path.normpath(folder / path))


def _with_texts(keys: Any, change: Callable[[str], str]) -> Any:
    if isinstance(keys, dict):
        return {key: _with_texts(value, change) for key, value in keys.items()}
    if isinstance(keys, list):
        return [_with_texts(each, change) for each in keys]
    return change(keys) if isinstance(keys, str) else keys


def _sources(keys: Any) -> Iterator[Source]:
    """Yield each text in a config that would name code, under whichever key it stands."""
    if isinstance(keys, dict | list):
        for each in keys.values() if isinstance(keys, dict) else keys:
            yield from _sources(each)
    elif isinstance(keys, str):
        with suppress(InputError):
            yield Source.parse(keys)
