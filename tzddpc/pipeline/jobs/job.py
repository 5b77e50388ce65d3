"""What a script in scripts/ gets from its rule, and how its `main` is run."""

import json
import logging
import os
import runpy
import sys
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr
from pydantic import BaseModel

from tzddpc.errors import TzddpcError
from tzddpc.files.storage import netcdf
from tzddpc.pipeline.jobs.lifetime import BRIEF

T = TypeVar("T", bound=BaseModel)


@dataclass(frozen=True)
class Job:
    """A rule's own slice of the config as JSON, a hash of its code, and its named files.

    `context` is whatever else it is told, of which a change must not rerun it.
    """

    params: dict[str, Any]
    code: str
    input: dict[str, list[str]]
    output: dict[str, list[str]]
    context: dict[str, Any] = field(default_factory=dict)

    def settings(self, kind: type[T]) -> T:
        """Validate the params back into the settings that the plan made them from."""
        return kind.model_validate(self.params)

    @property
    def parameters(self) -> dict[str, Any]:
        """What a result was made with, as it is stored."""
        return self.params | {"code": self.code}

    def read(self, name: str) -> xr.Dataset:
        """Load the one input of this name."""
        return self.read_all(name)[0]

    def read_all(self, name: str) -> list[xr.Dataset]:
        """Load every input of this name, in order."""
        return [netcdf.read(path) for path in self.input.get(name, [])]

    def write(self, name: str, dataset: xr.Dataset) -> None:
        """Store an output, with its name as its kind, and the settings that made it."""
        kind, seed = name.replace("_", " "), self.params.get("seed")
        netcdf.write(dataset, self.output[name][0], kind, self.parameters, seed)


def run(script: str, log: str) -> int:
    """Return the exit status. An error is printed in a line, and logged in full.

    Standard input holds two lines of JSON: the task, and its files.
    """
    try:
        task, files = map(json.loads, sys.stdin.read().splitlines())
        job = Job(task["settings"], task["code"], **files)
        Path(log).write_text(json.dumps(job.parameters) + "\n")
        _log_progress(log)
        runpy.run_path(script)["main"](job)
    except (Exception, SystemExit) as error:  # noqa: BLE001
        expected = isinstance(error, TzddpcError | OSError)
        print(f"tzddpc: {error}" if expected else traceback.format_exc(), file=sys.stderr)
        with suppress(OSError), Path(log).open("a", encoding="utf-8") as file:
            traceback.print_exc(file=file)
        return 1
    finally:
        sys.stdout.flush()
    return 0


def _log_progress(log: str) -> None:
    """Send a stage's progress to the job's log, and to the console unless that is to be brief."""
    logger = logging.getLogger("tzddpc")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.FileHandler(log, encoding="utf-8", delay=True))
    if not os.environ.get(BRIEF):
        logger.addHandler(logging.StreamHandler())
