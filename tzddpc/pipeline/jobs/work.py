"""Doing one task, in a job's own process.

Standard input holds the task as two lines of JSON. The code and the inputs are hashed before the
script imports or reads any, so that a recipe says what was really used.
"""

import gc
import json
import logging
import os
import runpy
import sys
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from tzddpc.errors import FallbackWarning, InputError, ReachWarning, SolverWarning, TzddpcError
from tzddpc.pipeline.jobs.code import Code, distrust_dates
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.jobs.lifetime import BRIEF
from tzddpc.pipeline.jobs.recipe import Recipe
from tzddpc.pipeline.jobs.snapshot import Snapshot
from tzddpc.pipeline.jobs.task import Task
from tzddpc.pipeline.own import watch

_GC_THRESHOLD = 1_000_000  # collecting garbage as usual slows the imports by a fifth


def main(log: str) -> int:
    """Return the exit status. An error is printed in a line, and logged in full."""
    gc.set_threshold(_GC_THRESHOLD)
    try:
        task, files = sys.stdin.read().splitlines()
        _run(Task.parse(task, files, log))
    except (Exception, SystemExit) as error:  # noqa: BLE001
        expected = isinstance(error, TzddpcError | OSError)
        message = watch.own_fault(error) or (str(error) if expected else None)
        print(f"tzddpc: {message}" if message else traceback.format_exc(), file=sys.stderr)
        with suppress(OSError), Path(log).open("a", encoding="utf-8") as file:
            traceback.print_exc(file=file)
        return 1
    finally:
        sys.stdout.flush()
    return 0


def _run(task: Task) -> None:
    task.log.write_text(json.dumps(task.settings | {"code": task.code}) + "\n")
    _log_messages(task.log)
    snapshot = Snapshot()
    code = Code(snapshot)
    recipe = Recipe.of(task, snapshot, code)
    if recipe.code != task.code:
        raise InputError(f"the code of {task.script.name} was edited during the run: run again")
    distrust_dates(code.dependencies(task.script))
    job = Job(task, recipe, snapshot)
    _note_stand_ins(job)
    home = Path.cwd()
    try:
        runpy.run_path(str(task.script))["main"](job)
    finally:
        _check_folder(home)
    job.has_opened(watch.opened())
    job.finish()


def _check_folder(home: Path) -> None:
    """All of a job's paths start from the project's folder."""
    if (folder := Path.cwd()) != home:
        os.chdir(home)
        raise InputError(
            f"your code has changed the working folder to {folder}: change it back, as "
            "`with contextlib.chdir(...)` does"
        )


def _note_stand_ins(job: Job) -> None:
    """Print each `SolverWarning` and `FallbackWarning` once, and keep it in the results' notes.

    A set-point that is out of reach is left to the report, as a study would warn for every seed.
    """
    warnings.simplefilter("ignore", ReachWarning)
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category in (SolverWarning, FallbackWarning):
            job.note(str(message))
        else:
            usual(message, category, *place, **more)

    warnings.showwarning = show


def _log_messages(log: Path) -> None:
    """Send a stage's messages to the job's log, and to the console unless that is to be brief."""
    logger = logging.getLogger("tzddpc")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.FileHandler(log, encoding="utf-8", delay=True))
    if not os.environ.get(BRIEF):
        logger.addHandler(logging.StreamHandler())
