"""Has Snakemake run the jobs whose results are not current, and sees a run to its end."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tzddpc.phrases import listing
from tzddpc.pipeline.config.load import Loaded
from tzddpc.pipeline.jobs import previous, summary
from tzddpc.pipeline.jobs.account import Account
from tzddpc.pipeline.jobs.adapter import Snakemake
from tzddpc.pipeline.jobs.ledger import Ledger
from tzddpc.pipeline.jobs.lifetime import BRIEF
from tzddpc.pipeline.jobs.lock import check_system, check_writable, lock_folder
from tzddpc.pipeline.jobs.marks import mark_stale
from tzddpc.pipeline.jobs.progress import Progress, clear_line, say
from tzddpc.pipeline.jobs.survey import SURVEY
from tzddpc.pipeline.jobs.task import Task

_INTERRUPTED = "tzddpc: interrupted. Finished results are kept: run the same command to go on."


def oversee(snakemake: Snakemake, loaded: Callable[[], Loaded]) -> None:
    """Take part in whatever Snakemake does next.

    `loaded` returns the checked config, once the Snakefile has been read.
    A module only has its results judged. The lock, the marks and the terminal are its parent's.
    """
    check_system()
    if snakemake.in_charge:
        overseer = _Overseer(snakemake, loaded)
        snakemake.around_planning(overseer.planning)
        snakemake.around_run(overseer.running)
        snakemake.before_report(overseer.expect_a_report)
        snakemake.around_deleting(_locked)
    elif snakemake.plans:
        snakemake.around_planning(lambda: _planning_a_module(snakemake))


@contextmanager
def _planning_a_module(snakemake: Snakemake) -> Iterator[None]:
    yield
    snakemake.accept_any_dates()
    snakemake.steer(lambda: Ledger(snakemake.tasks()).faults)


@contextmanager
def _locked() -> Iterator[None]:
    lock_folder()
    yield


class _Overseer:
    """The lock, the stale marks and the terminal of one run."""

    def __init__(self, snakemake: Snakemake, loaded: Callable[[], Loaded]) -> None:
        self._snakemake = snakemake
        self._loaded = loaded
        self._further: list[Task] = []  # the config's jobs that are not in this run's graph
        self._ledger = Ledger([])
        self._has_begun = False
        self._has_jobs = False
        self._packs_a_report = False
        self._interrupted = False
        self._until_the_end = ExitStack()
        snakemake.outlast_the_reader()
        if snakemake.verbose:
            os.environ.pop(BRIEF, None)  # for the jobs too
        self._brief = bool(os.environ.get(BRIEF))
        if self._brief:
            snakemake.quieten(clear_line)
        self._listen_for_ctrl_c()

    def expect_a_report(self) -> None:
        """Snakemake's own report is about to pack whatever files there are."""
        self._packs_a_report = True

    @contextmanager
    def planning(self) -> Iterator[None]:
        """Take the lock before any result is looked at, and choose the jobs."""
        snakemake = self._snakemake
        if snakemake.writes():
            lock_folder()
        try:
            yield
        except Exception:
            is_terse = self._brief or SURVEY in os.environ
            if is_terse and (unknown := snakemake.unknown_targets()):
                raise SystemExit(
                    f"tzddpc: this config does not make {listing(unknown, 3)}. "
                    "Name a result by its path, such as results/report.html."
                ) from None
            raise
        own = snakemake.tasks()
        self._further = snakemake.further_tasks()
        snakemake.accept_any_dates()
        snakemake.steer(lambda: self._open_ledger().faults)
        ledger = self._ledger
        pending = snakemake.pending()
        faults = ledger.faults(pending)
        due = {path: faults[path] for path in faults.keys() & pending}
        account = Account(snakemake, ledger, self._loaded(), due)
        if SURVEY in os.environ:
            account.survey().write(Path(os.environ[SURVEY]))
            raise SystemExit(0)
        for line in summary.causes(account.reasons()):
            say(line, sys.stderr)
        if not snakemake.writes():
            if pending and self._packs_a_report:
                raise SystemExit("tzddpc: the results are not current: run without --report first")
            return
        check_writable({Path(path).parent for path in pending})
        self._has_begun = True
        self._has_jobs = bool(pending)
        if pending:
            # What is to be made anew is stale from now on, in case the run is killed.
            mark_stale(ledger.files, faults.keys() | pending)
            previous.keep(pending)
        account.renew_legend()
        if pending and self._brief:
            jobs = [task for task in own if task.outputs[0] in pending]
            self._until_the_end.enter_context(Progress(jobs, snakemake.pending).shown())

    @contextmanager
    def running(self) -> Iterator[None]:
        """However the run ends, judge the results anew, and mark those that are stale."""
        check_writable([Path(".snakemake")])
        try:
            try:
                with self._until_the_end:
                    yield
            finally:
                outdated = self._sum_up()
        except OSError as error:
            raise SystemExit(f"tzddpc: {error}") from None
        except Exception:
            if self._interrupted:
                raise SystemExit(128 + signal.SIGINT) from None
            for log in self._snakemake.log_files() if self._brief else ():
                say(f"Complete log: {log}", sys.stdout)
            raise
        if outdated and self._snakemake.only_touches():
            say("Warning: --touch makes no result current: run without it.", sys.stderr)
        elif outdated:
            raise SystemExit(
                f"tzddpc: the run is over, but {listing(outdated, 3)} cannot be called current. "
                "A file changed meanwhile, or a flag held a job back: run again."
            )

    def _open_ledger(self) -> Ledger:
        """Judge the files as they are from now on."""
        self._ledger = Ledger([*self._further, *self._snakemake.tasks()])
        return self._ledger

    def _sum_up(self) -> list[str]:
        """Return the results that this run was asked for, and that are still not current."""
        if not self._has_begun:
            return []
        ledger = self._open_ledger() if self._has_jobs else self._ledger
        faults = ledger.faults()
        stale = mark_stale(ledger.files, faults)
        if self._brief and not self._has_jobs:
            say("Nothing to be done.", sys.stderr)
        for line in () if self._interrupted else summary.outcome(ledger.results, stale):
            say(line, sys.stdout)
        return sorted(faults.keys() & self._snakemake.outputs())

    def _listen_for_ctrl_c(self) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
        # `tzddpc run` holds the signal back until now.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])

    def _interrupt(self, *signalled: Any) -> None:
        """Say so in one line. Snakemake stops its jobs, and would report each as a failure."""
        if not self._interrupted:
            self._interrupted = True
            self._snakemake.silence()
            erase = "\r\x1b[K" if sys.stderr.isatty() else ""
            os.write(2, f"{erase}{_INTERRUPTED}\n".encode())  # `print` may be at work
        raise SystemExit(128 + signal.SIGINT)
