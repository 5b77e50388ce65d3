"""Notes that mark results as stale. A note stands beside its files, which stay as they are."""

import hashlib
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tzddpc.errors import StaleWarning
from tzddpc.files.storage.atomic import write_atomically

NOTE = "STALE.txt"
_HEADING = """\
# The files below are not results of the config that was last run here. Do not deploy them.
# Run their config again, or delete them. Each line has a file's SHA-256 and its name.
"""


def mark(folder: Path, stale: Iterable[Path]) -> None:
    """Make the folder's note list exactly these files of it; with none, there is no note."""
    lines = sorted(map(_line, stale))
    note = folder / NOTE
    if not lines:
        note.unlink(missing_ok=True)
    elif lines != _lines(note):
        text = _HEADING + "".join(f"{line}\n" for line in lines)
        write_atomically(note, text.encode(errors="surrogateescape"))


def is_stale(path: Path) -> bool:
    """Say whether the file's folder has a note on it. One that was replaced since is fresh."""
    lines = _lines(path.with_name(NOTE))
    return bool(lines) and _line(path) in lines


def warn_if_stale(path: str | Path) -> None:
    """Warn the caller of a loader."""
    if is_stale(Path(path).resolve()):
        warnings.warn(
            f"{path} is stale: it is not a result of the config that was last run there. Do not "
            "deploy it; run its config again, or load the current file",
            StaleWarning,
            stacklevel=3,
        )


def _line(path: Path) -> str:
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.name}"


def _lines(note: Path) -> list[str]:
    with suppress(FileNotFoundError):
        text = note.read_text(encoding="utf-8", errors="surrogateescape")
        return [line for line in text.splitlines() if not line.startswith("#")]
    return []
