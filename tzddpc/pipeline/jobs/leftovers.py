"""Which files under results/ are not results of the config that runs."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tzddpc.files.storage import stale

RESULTS = Path("results")
REPORT = RESULTS / "report.html"
# Everything else of a scenario is made from these.
_UPSTREAM = ("data.nc", "model.nc", "gain.nc", "verification.nc")


@dataclass(frozen=True)
class Jobs:
    """What a run's jobs read and write.

    `pending` are the outputs that are still to be made, and `rebuilt` those that had to be. A run
    is `whole` if it asks for everything that the config names.
    """

    files: Collection[Path]
    pending: Collection[Path]
    rebuilt: Collection[Path]
    whole: bool

    @classmethod
    def of(cls, dag: Any) -> "Jobs":
        """Read Snakemake's graph of jobs."""

        def outputs(jobs: Any) -> set[Path]:
            return {Path(path) for job in jobs for path in job.output}

        return cls(
            outputs(dag.jobs) | {Path(path) for job in dag.jobs for path in job.input},
            outputs(dag.needrun_jobs()),
            outputs(dag.needrun_jobs(exclude_finished=False)),
            any(job.rule.name == "all" for job in dag.jobs),
        )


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
    import h5py

    try:
        with h5py.File(path, locking=False) as file:
            return file.attrs["parameters"] != "{}"
    except (OSError, KeyError):
        return False
