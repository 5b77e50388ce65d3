"""What a rule asks of one job."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

DONE = "done: "
"""Starts a line of a job's log that gives the share of its work that is done."""

_path = cache(Path)  # most jobs read the same files, and making their paths anew slows an idle run


@dataclass(frozen=True)
class Task:
    """A script with its settings and its files.

    Attributes
    ----------
    script, reads
        The script, and the further files of the project that it reads, such as templates.
    settings, code
        The rule's own slice of the config, and the hash of the code when the run was planned.
    input, output
        The paths, by the names that the rule gives them.
    unnamed
        Inputs that Snakemake is not told of: a user's code, and logs whose paths it cannot name.
    context
        Whatever else the job is told, of which a change must not rerun it.
    work
        About how many seconds it takes, to weigh it in the run's progress.
    """

    script: Path
    reads: list[Path]
    settings: dict[str, Any]
    code: str
    input: dict[str, list[str]]
    output: dict[str, list[str]]
    unnamed: list[str]
    context: dict[str, Any]
    work: float
    log: Path

    @classmethod
    def parse(cls, task: str, files: str, log: str) -> "Task":
        """Read the two parameters that `launch.job` gives a rule."""
        fields = json.loads(task) | json.loads(files)
        fields["script"] = Path(fields["script"])
        fields["reads"] = list(map(_path, fields["reads"]))
        return cls(**fields, log=Path(log))

    @property
    def inputs(self) -> list[str]:
        """Every file that the results are made from."""
        return [*(path for paths in self.input.values() for path in paths), *self.unnamed]

    @property
    def outputs(self) -> list[str]:
        """Every result."""
        return [path for paths in self.output.values() for path in paths]
