"""Which code a job runs. Snakemake does not follow imports, so this does."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[2]
# Parsing every module would take a second of each run. A match that is no import does no harm.
_IMPORT = re.compile(rb"(?:from|import) tzddpc\b([\w.]*)(?: import (\([^)]*\)|.*))?")


def workflow_root() -> Path:
    """Return the folder with the Snakefile: inside an installed wheel, or else the checkout."""
    packaged = PACKAGE / "_workflow"
    return packaged if packaged.is_dir() else PACKAGE.parent


def dependencies(script: Path) -> list[Path]:
    """Return a script and each module of the package that it can import, at any depth."""
    found, waiting = set[bytes](), _imports(script)
    while waiting:
        found |= waiting
        waiting = {each for name in waiting for each in _imports(_modules()[name])} - found
    return [script, *(_modules()[name] for name in sorted(found))]


def digest(paths: Iterable[Path]) -> str:
    """Return a hash of the files' contents, which their dates and places do not affect."""
    return _joined(map(_hash, paths))


def code_digest(script: Path, reads: Iterable[Path]) -> str:
    """Return the `digest` of a script's code and further files, as they were when first read."""
    return _joined(map(_first_hash, [*dependencies(script), *reads]))


def _hash(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


_first_hash = cache(_hash)


def _joined(hashes: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:16]


@cache
def _imports(path: Path) -> set[bytes]:
    names = set()
    for module, members in _IMPORT.findall(path.read_bytes()):
        names |= {module, *(module + b"." + each for each in re.findall(rb"\w+", members))}
    return names & _modules().keys()


@cache
def _modules() -> dict[bytes, Path]:
    """Return the file of each module and package, by its name after that of the whole."""
    files = {path.as_posix()[len(str(PACKAGE)) :]: path for path in PACKAGE.rglob("*.py")}
    return {
        name.removesuffix(".py").removesuffix("/__init__").replace("/", ".").encode(): path
        for name, path in files.items()
    }
