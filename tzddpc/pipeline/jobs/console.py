"""A brief console: progress, warnings and failures. Snakemake's log file still has everything."""

import logging
import os
import sys
import time
from typing import Any

from tzddpc.pipeline.jobs.lifetime import BRIEF

LOGGER = logging.getLogger("snakemake.logging")

_DETAILS = {
    *("workflow_started", "resources_info", "run_info", "shellcmd"),
    *("job_info", "job_started", "job_finished", "group_info"),
}
_CHATTER = (
    *("Building DAG", "Using shell", "Select jobs", "Execute ", "Waiting for more", "host: "),
    *("Some jobs were triggered by provenance", "If you prefer", "Alternatively, if you are sure"),
    *("Rules with provenance", "Complete log", "Elapsed time"),
)


class Brief(logging.Filter):
    """Drops the details of each job, and writes the progress in their place."""

    def __init__(self) -> None:
        super().__init__()
        self._start, self._tenths, self._failed = time.monotonic(), 0, False
        self._commands: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        """Say whether the terminal is to show the record. What is not known is shown."""
        event = getattr(record, "event", None)
        self._failed |= record.levelno >= logging.ERROR
        if event == "progress":
            self._progress(record.done, record.total)  # type: ignore[attr-defined]
            return False
        if event == "job_error" and (command := getattr(record, "shellcmd", None)):
            if command in self._commands:
                return False  # an older Snakemake repeats each failure at the end
            self._commands.add(command)
        text = str(record.msg).strip()
        if text.startswith("RuleException") and text.endswith("non-zero exit status 1."):
            return False  # the job has given its reason, and its command follows once more
        if record.levelno < logging.WARNING:
            wanted = self._failed and text.startswith("Complete log")
            if event in _DETAILS or (text.startswith(_CHATTER) and not wanted):
                return False
        if sys.stderr.isatty():
            print("\x1b[K", end="", file=sys.stderr, flush=True)
        return True

    def _progress(self, done: int, total: int) -> None:
        minutes, seconds = divmod(round(time.monotonic() - self._start), 60)
        line = f"{done} of {total} jobs done ({done / total:.0%}), {minutes}:{seconds:02}"
        if sys.stderr.isatty():
            print(f"\x1b[K{line}", end="\r" if done < total else "\n", file=sys.stderr, flush=True)
        elif 10 * done // total > self._tenths:
            self._tenths = 10 * done // total
            print(line, file=sys.stderr, flush=True)


def shorten_console(settings: Any) -> None:
    """Filter the terminal if that is asked for, and Snakemake's output `settings` ask no more."""
    more = ("verbose", "dryrun", "printshellcmds", "debug_dag")
    if any(getattr(settings, key, False) for key in more):
        os.environ.pop(BRIEF, None)  # for the jobs too
    elif os.environ.get(BRIEF):
        for handler in LOGGER.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(Brief())
