"""What a run would find, for the commands that only look: `status`, `verify` and `archive`.

Only Snakemake knows the graph of jobs. So such a command starts a dry run with `SURVEY` in its
environment, and the overseer writes its findings to the file that this names.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

SURVEY = "TZDDPC_SURVEY"


@dataclass(frozen=True)
class Survey:
    """The state of a project's results. All paths are as the config and the rules have them.

    Attributes
    ----------
    results, sources
        The SHA-256 of each result, and of each file of the user's that one is made from.
    job_logs
        Where the jobs keep their logs.
    faults, reasons
        The name of the `Fault` of each result that is not current, and the causes in words.
    left_over
        Results of another config, which a run would only mark as stale.
    resolved, origin, fingerprints
        The config as a file that stands alone, where it came from, and the hashes of its scenarios
        and studies.
    """

    results: dict[str, str]
    sources: dict[str, str]
    job_logs: list[str]
    faults: dict[str, str]
    reasons: list[str]
    left_over: list[str]
    resolved: str
    origin: list[str]
    fingerprints: dict[str, str]

    def write(self, path: Path) -> None:
        """Hand the survey to the command that asked for it."""
        path.write_text(json.dumps(asdict(self)))

    @classmethod
    def read(cls, path: Path) -> "Survey":
        """Undo `write`."""
        return cls(**json.loads(path.read_bytes()))
