"""Which files a user's code reads. Python reports each one just before it is opened.

That covers the modules that it imports, however it does so, and its files of data. Installed
packages, the system's files, caches and temporary files are left out.
"""

import hashlib
import os
import site
import sys
import tempfile
import traceback
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

_PACKAGE = Path(__file__).parents[2]
_SYSTEM = ("/dev", "/etc", "/lib", "/proc", "/run", "/sys", "/usr/lib", "/usr/share", "/var/cache")
_WRITES = os.O_WRONLY | os.O_RDWR

_named: list[Path] = []
_read: dict[Path, tuple[str, tuple[int, int]]] = {}
_written: set[Path] = set()
_hashing: set[Path] = set()


class Fresh(SourceFileLoader):
    """Compiles a module from its text. Python's cache goes by size and date, and can be stale."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder:
    """Has each of the user's modules loaded `Fresh`."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader and is_own(spec.origin):
            spec.loader = Fresh(name, spec.origin)
        return spec


def start(named: Path) -> None:
    """Watch from now on. A file or a package that the config names counts wherever it lies."""
    _install()
    _named.append(named)


@cache
def _install() -> None:
    _foreign()  # finding those opens files, so it must not happen within the hook
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)
    sys.addaudithook(_on_event)


def opened() -> dict[str, str]:
    """Return the hash of each file that was read and is still there, as it was at that time.

    A file that changed between two readings gets a hash that nothing has.
    """
    return {
        os.path.relpath(path): digest
        for path, (digest, _) in sorted(_read.items())
        if path not in _written and path.is_file()
    }


def is_own(file: str | Path) -> bool:
    """Say whether a file is a user's. None is until the config has named some code."""
    if not _named:
        return False
    path = Path(os.path.normpath(Path(file).absolute()))
    if any(path.is_relative_to(each) for each in _named):
        return True
    installed, scratch = _foreign()
    if any(path.is_relative_to(each) for each in installed):
        return False
    homes = [Path.cwd(), *(each.parent for each in _named)]
    if path.suffix == ".py" or any(path.is_relative_to(each) for each in homes):
        return True
    hidden = any(part.startswith(".") for part in path.parts)
    return not hidden and not any(path.is_relative_to(each) for each in scratch)


def own_fault(error: BaseException) -> str | None:
    """Return an error with the lines of the user's code that led to it; None if none did."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if Path(each.filename).is_file() and is_own(each.filename)]
    if not own and not (isinstance(error, SyntaxError) and is_own(error.filename or "")):
        return None
    lines = [*traceback.format_list(own), *traceback.format_exception_only(error)]
    return "your code failed:\n" + "".join(lines).rstrip()


@cache
def _foreign() -> tuple[list[Path], list[Path]]:
    """Return the folders of what is installed, and those of the system and of temporary files."""
    libraries = [str(Path(os.__file__).parent), *site.getsitepackages(), site.getusersitepackages()]
    installed = [_PACKAGE, _PACKAGE.parent / "scripts", *map(Path, libraries)]
    scratch = [*_SYSTEM, sys.prefix, sys.base_prefix, tempfile.gettempdir()]
    return installed, [Path(each) for each in scratch]


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _named or isinstance(arguments[0], int):
        return
    path = Path(os.path.normpath(Path(os.fsdecode(arguments[0])).absolute()))
    if path in _hashing or not is_own(path):
        return
    if arguments[2] & _WRITES:
        _written.add(path)
    elif os.access(path, os.R_OK) and path.is_file():
        _note(path)


def _note(path: Path) -> None:
    status = path.stat()
    stamp = status.st_size, status.st_ctime_ns
    if path in _read:
        if _read[path][1] != stamp:
            _read[path] = "changed", stamp
        return
    _hashing.add(path)
    try:
        with path.open("rb") as file:
            _read[path] = hashlib.file_digest(file, "sha256").hexdigest(), stamp
    finally:
        _hashing.discard(path)
