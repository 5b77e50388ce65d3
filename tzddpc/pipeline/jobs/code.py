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
    found, waiting = set(), [script]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imports(path)
    return [script, *sorted(found - {script})]


def digest(paths: Iterable[Path]) -> str:
    """Return a hash of the files' contents, which their dates and places do not affect."""
    total = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:16]


@cache
def _imports(path: Path) -> list[Path]:
    names = set()
    for module, members in _IMPORT.findall(path.read_bytes()):
        names |= {module, *(module + b"." + each for each in re.findall(rb"\w+", members))}
    return [_modules()[name] for name in names & _modules().keys()]


@cache
def _modules() -> dict[bytes, Path]:
    """Return the file of each module and package, by its name after that of the whole."""
    files = {path.relative_to(PACKAGE).with_suffix(""): path for path in PACKAGE.rglob("*.py")}
    return {
        "".join(f".{part}" for part in name.parts if part != "__init__").encode(): path
        for name, path in files.items()
    }
