"""What the report says of the run itself: what changed, whether it agrees, and what made it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tzddpc.files.storage import checksum
from tzddpc.pipeline.checking import wording
from tzddpc.pipeline.checking.commit import commits
from tzddpc.pipeline.checking.comparison import Comparison, Group
from tzddpc.pipeline.checking.folders import Folder, compare_folders, is_compared
from tzddpc.pipeline.checking.record import Agreement
from tzddpc.pipeline.jobs import previous
from tzddpc.pipeline.jobs.legend import Legend
from tzddpc.pipeline.jobs.marks import RESULTS, VERDICTS
from tzddpc.pipeline.report.claims import Claim
from tzddpc.pipeline.report.words import TextTable

_VERSION = 1
_ROWS = {Group.VERDICTS: 4, Group.NUMBERS: 4, Group.ARRAYS: 2}


@dataclass(frozen=True)
class Provenance:
    """`changes` are since the last report, if there was one."""

    agreement: Agreement
    changes: Comparison | None
    commits: dict[str, str]

    @classmethod
    def of(cls, folder: Folder, agreement: Agreement) -> "Provenance":
        """Compare the results with those that this run has replaced."""
        return cls(agreement, _changes(folder), commits(Path()))


def shown_results(paths: Mapping[str, list[str]], verdicts: Path) -> Folder:
    """Return the inputs of the report, with the verdicts that it writes."""
    root = verdicts.parent
    names = [str(Path(path).relative_to(root)) for each in paths.values() for path in each]
    files = {name: root / name for name in (*names, VERDICTS.name) if is_compared(name)}
    return Folder(files, Legend.read(root))


def verdicts_file(claims: Sequence[Claim], agreement: Agreement) -> bytes:
    """Return the verdicts as programs read them: `diff`, and a run as it ends."""
    verdicts = {
        "format_version": _VERSION,
        "claims": [
            {"name": each.name, "verdict": each.verdict, "timed": each.timed} for each in claims
        ],
        "record": agreement.sentence(),
    }
    return json.dumps(verdicts, indent=1).encode()


def largest_moves(comparison: Comparison) -> TextTable | None:
    """Return the few verdicts and numbers that moved most."""
    rows = [
        [move.file, move.name, wording.place(move), wording.change(move)]
        for group, most in _ROWS.items()
        for move in wording.in_order(comparison.moves, group)[:most]
    ]
    return TextTable(["Result", "Variable", "Where", "Change"], rows, labels=3) if rows else None


def _changes(folder: Folder) -> Comparison | None:
    if (kept := previous.kept()) is None:
        return None
    # A file that was altered does not hold what the last report showed.
    whole = {name: path for name, path in kept.items() if _is_as_written(name, path)}
    now = replace(folder, others={name: RESULTS / name for name in whole if not is_compared(name)})
    return compare_folders(Folder.with_files(whole, previous.PREVIOUS), now)


def _is_as_written(name: str, path: Path) -> bool:
    return not name.endswith(".nc") or bool(checksum.is_intact(path.read_bytes()))
