"""Which code a job runs. Snakemake does not follow imports, so this does."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[2]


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
    names: list[str] = []
    for node in ast.walk(ast.parse(path.read_bytes(), str(path))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    ours = (name.split(".") for name in names if name.startswith(f"{PACKAGE.name}."))
    files = (PACKAGE.joinpath(*parts[1:]).with_suffix(".py") for parts in ours)
    # Comparing names keeps a class from passing for a module where file names ignore case.
    return [file for file in files if file.is_file() and file.name == file.name.lower()]
