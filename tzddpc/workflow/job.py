"""What a script in scripts/ gets from its rule."""

from __future__ import annotations

import json
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tzddpc.errors import TzddpcError
from tzddpc.workflow.lifetime import die_with_parent

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Job:
    """A rule's own slice of the config, and its named files."""

    settings: dict[str, Any]
    input: dict[str, list[str]]
    output: dict[str, list[str]]

    def read(self, name: str) -> xr.Dataset:
        """Load the one input of this name."""
        return self.read_all(name)[0]

    def read_all(self, name: str) -> list[xr.Dataset]:
        """Load every input of this name, in order."""
        from tzddpc.storage import netcdf  # slow, and a script may have something to start first

        return [netcdf.read(path) for path in self.input.get(name, [])]

    def write(self, name: str, dataset: xr.Dataset) -> None:
        """Store an output, with its name as its kind, and the settings that made it."""
        from tzddpc.storage import netcdf

        netcdf.write(
            dataset,
            self.output[name][0],
            name.replace("_", " "),
            self.settings,
            self.settings.get("seed"),
        )


def run(main: Callable[[Job], None]) -> None:
    """Run a script's `main` on the two lines of JSON on standard input: the task and its files."""
    die_with_parent()
    task, files = map(json.loads, sys.stdin.read().splitlines())
    log = Path(sys.argv[1])
    job = Job(task["settings"] | {"code": task["code"]}, files["input"], files["output"])
    try:
        log.write_text(json.dumps(job.settings) + "\n")
        main(job)
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    except Exception as error:
        expected = isinstance(error, TzddpcError | OSError)
        print(f"tzddpc: {error}" if expected else traceback.format_exc(), file=sys.stderr)
        with suppress(OSError), log.open("a", encoding="utf-8") as file:
            traceback.print_exc(file=file)
        raise SystemExit(1) from error
