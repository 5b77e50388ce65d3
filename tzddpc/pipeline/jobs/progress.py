"""A run's lines on the terminal, and the one that says how much of its work is done."""

import os
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from tzddpc.pipeline.jobs.task import DONE, Task

_SECONDS = 0.5


class Progress:
    """Weighs each job by its work, and counts the part that a running one has logged as done.

    `pending` returns the files that are still to be made.
    """

    def __init__(self, tasks: Sequence[Task], pending: Callable[[], Collection[str]]) -> None:
        self._tasks = tasks
        self._pending = pending
        self._started = time.time()
        self._share = 0.0
        self._tenths_shown = 0

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Keep the line up to date. Where there is no terminal, print it at each tenth."""
        over = threading.Event()

        def follow() -> None:
            while not over.wait(_SECONDS):
                self._show()

        thread = threading.Thread(target=follow, daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()
            clear_line()
        say(self.line(), sys.stderr)

    def line(self) -> str:
        """Return the jobs that are done, the share of the work, and the time."""
        pending = self._pending()
        waiting = [task for task in self._tasks if task.outputs[0] in pending]
        left = sum(task.work * (1 - self._logged(task)) for task in waiting)
        self._share = max(self._share, 1 - left / sum(task.work for task in self._tasks))
        jobs = len(self._tasks)
        minutes, seconds = divmod(round(time.time() - self._started), 60)
        return (
            f"{jobs - len(waiting)} of {jobs} jobs done ({int(100 * self._share)}% of the work), "
            f"{minutes}:{seconds:02}"
        )

    def _logged(self, task: Task) -> float:
        """Return the share that a job has logged as done. An older log is of an earlier run."""
        with suppress(OSError, ValueError):
            if task.log.stat().st_mtime >= self._started:
                return float(task.log.read_text(encoding="utf-8").rpartition(f"\n{DONE}")[2])
        return 0.0

    def _show(self) -> None:
        line = self.line()
        tenths = int(10 * self._share)
        if sys.stderr.isatty():
            print(f"\x1b[K{line}", end="\r", file=sys.stderr, flush=True)
        elif self._tenths_shown < tenths < 10:
            self._tenths_shown = tenths
            say(line, sys.stderr)


def say(line: str, stream: TextIO) -> None:
    """Print a line, if anyone still reads them."""
    with unless_closed(stream):
        print(line, file=stream, flush=True)


@contextmanager
def unless_closed(stream: TextIO) -> Iterator[None]:
    """Once the reader of a pipe has gone, as `head` does, drop all that is written to it."""
    try:
        yield
    except BrokenPipeError:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def clear_line() -> None:
    """Take the line off a terminal, so that another can be printed."""
    if sys.stderr.isatty():
        print("\x1b[K", end="", file=sys.stderr, flush=True)
