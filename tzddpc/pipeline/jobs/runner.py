"""Runs one script's `main`: python -m tzddpc.pipeline.jobs.runner SCRIPT LOG.

Standard input holds two lines of JSON: the task, and its files.
"""

import gc
import json
import logging
import os
import runpy
import sys
import traceback
from contextlib import suppress
from pathlib import Path

from tzddpc.errors import TzddpcError
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.jobs.lifetime import BRIEF, die_with_parent

# Most jobs are over sooner than their imports, and collecting garbage slows those by a fifth.
_GC_THRESHOLD = 200_000


def run(script: str, log: Path) -> int:
    """Return the exit status. An error is printed in a line, and logged in full."""
    die_with_parent()
    gc.set_threshold(_GC_THRESHOLD)
    task, files = map(json.loads, sys.stdin.read().splitlines())
    job = Job(task["settings"], task["code"], **files)
    try:
        log.write_text(json.dumps(job.parameters) + "\n")
        _log_progress(log)
        runpy.run_path(script)["main"](job)
    except KeyboardInterrupt:
        return 130
    except Exception as error:  # noqa: BLE001
        expected = isinstance(error, TzddpcError | OSError)
        print(f"tzddpc: {error}" if expected else traceback.format_exc(), file=sys.stderr)
        with suppress(OSError), log.open("a", encoding="utf-8") as file:
            traceback.print_exc(file=file)
        return 1
    return 0


def _log_progress(log: Path) -> None:
    """Send a stage's progress to the job's log, and to the console unless that is to be brief."""
    logger = logging.getLogger("tzddpc")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.FileHandler(log, encoding="utf-8", delay=True))
    if not os.environ.get(BRIEF):
        logger.addHandler(logging.StreamHandler())


if __name__ == "__main__":
    status = run(sys.argv[1], Path(sys.argv[2]))
    sys.stdout.flush()
    os._exit(status)  # every file is closed, and unloading the libraries takes time
