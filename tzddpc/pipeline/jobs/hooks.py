"""What happens, and what the terminal says, as a run starts, goes on and ends."""

import os
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from tzddpc.files.storage.stale import NOTE
from tzddpc.phrases import counted
from tzddpc.pipeline.jobs.adapter import Snakemake
from tzddpc.pipeline.jobs.launch import serving
from tzddpc.pipeline.jobs.leftovers import REPORT, is_deployable, mark_stale
from tzddpc.pipeline.jobs.lifetime import BRIEF
from tzddpc.pipeline.jobs.lock import check_system, lock_folder
from tzddpc.pipeline.jobs.peek import peek


class Hooks:
    """The Snakefile's handlers. As a module, it leaves all this to its parent.

    `named` are the controller files and exports that the config asks for.
    """

    def __init__(self, snakemake: Snakemake, named: Collection[Path]) -> None:
        check_system()
        self._snakemake, self._named = snakemake, named
        self._started, self._tenths = time.monotonic(), 0
        self._running = ExitStack()
        if snakemake.in_charge:
            snakemake.when_idle(self._idle)
            if snakemake.verbose:
                os.environ.pop(BRIEF, None)  # for the jobs too
            elif os.environ.get(BRIEF):
                snakemake.quieten(self._progress, _clear_line)

    def start(self) -> None:
        """Take the lock. What is to be rebuilt is stale from now on, in case the run is killed."""
        lock_folder()
        if self._snakemake.is_local():
            self._running.enter_context(serving())
        self._snakemake.unthrottle()
        mark_stale(self._snakemake.jobs(), self._named)

    def end(self, logs: Iterable[str] = ()) -> None:
        """Mark what is stale, and sum up. A run that failed names its `logs`."""
        self._running.close()
        stale = mark_stale(self._snakemake.jobs(), self._named)
        for line in _summary(self._named, stale):
            print(line, flush=True)
        for log in logs if os.environ.get(BRIEF) else ():
            print(f"Complete log: {log}", flush=True)

    def _idle(self) -> None:
        lock_folder()
        if os.environ.get(BRIEF):
            print("Nothing to be done.", file=sys.stderr, flush=True)
        self.end()

    def _progress(self, done: int, total: int) -> None:
        minutes, seconds = divmod(round(time.monotonic() - self._started), 60)
        line = f"{done} of {total} jobs done ({done / total:.0%}), {minutes}:{seconds:02}"
        if sys.stderr.isatty():
            print(f"\x1b[K{line}", end="\r" if done < total else "\n", file=sys.stderr, flush=True)
        elif 10 * done // total > self._tenths:
            self._tenths = 10 * done // total
            print(line, file=sys.stderr, flush=True)


def _clear_line() -> None:
    if sys.stderr.isatty():
        print("\x1b[K", end="", file=sys.stderr, flush=True)


def _summary(named: Collection[Path], stale: Collection[Path]) -> Iterator[str]:
    """Name the files that must not be deployed, and then the report."""
    for path in sorted(set(named) - set(stale)):
        if path.suffix == ".nc" and path.is_file():
            found = peek(path, "kind", "refusal", "baseline")
            if found.get("kind") != "controller":
                yield f"Warning: {path} is not a whole controller file: delete it, and run again."
            elif "refusal" in found and "baseline" not in found:
                why = found["refusal"]
                yield f"Warning: {path} holds no controller, as none could be built: {why}"
            elif "refusal" not in found and (stop := _stop_of(path, stale)):
                yield f"Warning: {path} stops in a simulation, as the report explains. {stop}."
    # An export counts once, as its folder.
    deployables = {Path(*path.parts[:4]): path in named for path in stale if is_deployable(path)}
    for path, asked in sorted(deployables.items()):
        cause = "was not brought up to date" if asked else "is left from another config"
        yield f"Warning: {path} {cause}. Do not deploy it."
    if stale:
        yield f"Stale: {counted(len(stale), 'file')}, kept and listed in a {NOTE} in each folder."
    if REPORT.is_file() and REPORT not in stale:
        yield f"Report: {REPORT.resolve()}"


def _stop_of(controller: Path, stale: Collection[Path]) -> str:
    """Return the gist of why a controller's closed loop stopped early, if it did."""
    path = controller.parent.with_name("simulations") / controller.name
    return "" if path in stale else peek(path, "reason").get("reason", "").split(": ")[0]
