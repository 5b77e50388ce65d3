"""Which code a job runs. Snakemake does not follow imports, so this does."""

import hashlib
import py_compile
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path

from tzddpc.pipeline.jobs.snapshot import Snapshot

PACKAGE = Path(__file__).resolve().parents[2]
RUNNER = "tzddpc.pipeline.jobs.runner"
"""The module that runs each script."""

# Parsing every module would take a second of each run. A match that is no import does no harm.
_IMPORT = re.compile(rb"(?:from|import) (tzddpc\b[\w.]*)(?: import (\([^)]*\)|.*))?", re.ASCII)
_CHECKED_BY_HASH = b"\x03\0\0\0"  # the flags of such bytecode, after its first four bytes


def workflow_root() -> Path:
    """Return the folder with the Snakefile: inside an installed wheel, or else the checkout."""
    packaged = PACKAGE / "_workflow"
    return packaged if packaged.is_dir() else PACKAGE.parent


@cache
def short_name(path: Path) -> str:
    """Return the path of one of our files as in a checkout; of any other, from the project."""
    for root in (workflow_root(), PACKAGE.parent, Path.cwd()):
        if path.is_relative_to(root):
            return str(path.relative_to(root))
    return str(path)


class Code:
    """The code on disk, as a snapshot has it."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._imports = cache(self._read_imports)
        self._file_of = cache(_file_of)
        self._digests: dict[tuple[Path, ...], str] = {}

    def dependencies(self, script: Path) -> list[Path]:
        """Return a script, and each module of the package that running it can import."""
        found = {script}
        waiting = self._imports(script) | self._files(RUNNER)
        while waiting:
            found |= waiting
            waiting = {each for path in waiting for each in self._imports(path)} - found
        return [script, *sorted(found - {script}, key=str)]

    def hashes(self, script: Path, reads: Iterable[Path] = ()) -> dict[str, str]:
        """Return a short hash of each file in `digest`, under the name that a user knows."""
        paths = [*self.dependencies(script), *reads]
        return {short_name(path): self._snapshot.hash(path)[:12] for path in paths}

    def digest(self, script: Path, reads: Iterable[Path] = ()) -> str:
        """Return a hash of a script's code, and of the further files that it `reads`."""
        key = (script, *reads)
        if key not in self._digests:
            paths = [*self.dependencies(script), *key[1:]]
            text = "".join(f"{path.name} {self._snapshot.hash(path)}\n" for path in paths)
            self._digests[key] = hashlib.sha256(text.encode()).hexdigest()[:16]
        return self._digests[key]

    def _read_imports(self, path: Path) -> set[Path]:
        if not self._snapshot.hash(path):
            return set()
        files: set[Path] = set()
        for module, members in _IMPORT.findall(path.read_bytes()):
            files |= self._files(module.decode())
            for member in re.findall(rb"\b[a-z]\w*", members):  # it may be a module too
                files |= self._files(f"{module.decode()}.{member.decode()}")
        return files

    def _files(self, name: str) -> set[Path]:
        """Return the file of a module, and those of the packages that it is in."""
        parts = tuple(name.split(".")[1:])
        files = (self._file_of(parts[:depth]) for depth in range(len(parts) + 1))
        return {file for file in files if file is not None}


def _file_of(parts: tuple[str, ...]) -> Path | None:
    place = PACKAGE.joinpath(*parts)
    candidates = (place.with_name(f"{place.name}.py"), place / "__init__.py")
    return next(filter(Path.is_file, candidates), None)


def distrust_dates(modules: Iterable[Path]) -> None:
    """Have Python check these modules' bytecode against their contents.

    By default it goes by size and date, and would run the old code after an edit that keeps both.
    """
    for path in modules:
        with suppress(OSError, py_compile.PyCompileError):
            with Path(cache_from_source(path)).open("rb") as bytecode:
                flags = bytecode.read(8)[4:]
            if flags != _CHECKED_BY_HASH:
                mode = py_compile.PycInvalidationMode.CHECKED_HASH
                py_compile.compile(str(path), doraise=True, invalidation_mode=mode)
