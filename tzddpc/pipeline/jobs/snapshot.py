"""Files as they were when they were first read."""

import hashlib
from pathlib import Path

from tzddpc.pipeline.own.listing import listing_hash

_Stamp = tuple[int, int, int, int]


class Snapshot:
    """Hashes each file once, and can tell afterwards whether one was written to since.

    No date or size ever stands in for a file's contents.
    """

    def __init__(self) -> None:
        self._hashes: dict[Path, str] = {}
        self._stamps: dict[Path, _Stamp | None] = {}

    def hash(self, path: str | Path) -> str:
        """Return the SHA-256 of a file, or of the names in a folder; nothing if it is absent."""
        if isinstance(path, str):
            path = Path(path)
        if path not in self._hashes:
            if path.is_dir():
                self._hashes[path] = listing_hash(path)
            else:
                self._stamps[path] = _stamp(path)
                self._hashes[path] = file_hash(path) if path.is_file() else ""
        return self._hashes[path]

    def edited(self) -> list[Path]:
        """Return the files that were written to after they were hashed, even if only put back."""
        return [path for path, stamp in self._stamps.items() if _stamp(path) != stamp]


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file as it is now."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(path: Path) -> _Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
