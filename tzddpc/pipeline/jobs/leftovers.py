"""Which files under results/ are not results of the config that runs."""

from collections.abc import Collection
from pathlib import Path

from tzddpc.files.storage import stale
from tzddpc.pipeline.jobs.adapter import Jobs
from tzddpc.pipeline.jobs.peek import peek

RESULTS = Path("results")
REPORT = RESULTS / "report.html"
# Everything else of a scenario is made from these.
_UPSTREAM = ("data.nc", "model.nc", "gain.nc", "verification.nc")


def mark_stale(jobs: Jobs, named: Collection[Path]) -> list[Path]:
    """Bring the notes up to date, and return the stale files.

    `named` are the controller files and exports that the config asks for.
    """

    def is_stale(path: Path) -> bool:
        if path in jobs.files:
            return path in jobs.pending
        if jobs.whole or (is_deployable(path) and path not in named):
            return True
        # A run with targets says nothing of the rest, unless it replaces what that was made from.
        if path == REPORT and jobs.rebuilt:
            return True
        scenario = path.parts[2 if path.parts[1] == "figures" else 1]
        sources = (RESULTS / scenario / name for name in _UPSTREAM)
        return any(each in jobs.rebuilt for each in sources) or stale.is_stale(path)

    folders: dict[Path, list[Path]] = {}
    for path in sorted(RESULTS.rglob("*")):
        if path.is_file() and path.parts[1] != "logs":
            found = folders.setdefault(path.parent, [])
            if _is_result(path) and is_stale(path) and (path in jobs.files or _ours(path)):
                found.append(path)
    for folder, paths in folders.items():
        stale.mark(folder, paths)
    return [path for paths in folders.values() for path in paths]


def is_deployable(path: Path) -> bool:
    """Say whether a result is a saved controller, or part of an export."""
    return len(path.parts) > 3 and path.parts[2] in ("controllers", "c")


def _is_result(path: Path) -> bool:
    kinds = (".nc", ".csv", ".svg", ".pdf", ".png", ".html", ".c", ".h")
    return path.suffix in kinds and not path.name.startswith(".")


def _ours(path: Path) -> bool:
    """A controller or model that a user saved here is no result of any config."""
    if path.suffix != ".nc" or path.parts[1] in ("profile", "studies"):
        return True
    return peek(path, "parameters").get("parameters", "{}") != "{}"
