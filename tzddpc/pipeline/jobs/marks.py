"""The notes on files under results/ that are not current, or that the config does not ask for."""

from collections.abc import Collection
from pathlib import Path

from tzddpc.files.storage import stale
from tzddpc.files.storage.peek import peek
from tzddpc.pipeline.jobs.recipe import RECORDS, record_of

RESULTS = Path("results")
REPORT = RESULTS / "report.html"
VERDICTS = RESULTS / "verdicts.json"
_KINDS = (".csv", ".svg", ".pdf", ".png", ".html", ".c", ".h")


def mark_stale(named: Collection[str], outdated: Collection[str]) -> list[Path]:
    """Bring the notes up to date, and return the stale files.

    `named` are the results and logs of the config, and `outdated` the results that are not current.
    """
    folders = find_stale(named, outdated)
    for folder, paths in folders.items():
        stale.mark(folder, paths)
    return [path for paths in folders.values() for path in paths]


def find_stale(named: Collection[str], outdated: Collection[str]) -> dict[Path, list[Path]]:
    """Return each folder of results with its stale files, and write nothing."""

    def is_stale(path: Path) -> bool:
        return str(path) in outdated if str(path) in named else _is_left_over(path)

    folders: dict[Path, list[Path]] = {}
    # A folder that is a link is not searched.
    linked = (path for path in map(Path, named) if path.is_relative_to(RESULTS))
    for path in sorted({*RESULTS.rglob("*"), *linked}):
        if path.is_file() and path.parts[1] != "logs" and RECORDS not in path.parts:
            found = folders.setdefault(path.parent, [])
            if is_stale(path):
                found.append(path)
    return folders


def _is_left_over(path: Path) -> bool:
    """Say whether a run may have written this file. A user's saved controller has no settings."""
    if path.name.startswith("."):
        return False
    if path.suffix == ".nc":
        return peek(path, "parameters").get("parameters") != "{}"
    return path.suffix in _KINDS or record_of(path).is_file()
