"""Files that are whole or absent."""

import os
import threading
from contextlib import suppress
from pathlib import Path

from tzddpc.errors import InputError

_ONE_AT_A_TIME = threading.RLock()  # threads would share the partial file


def as_path(path: object) -> Path:
    """Return a path, given as text or as a path."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file is given by its path, not by a {type(path).__name__}")
    return Path(path)


def write_atomically(path: str | Path, content: bytes | bytearray | memoryview) -> None:
    """Write beside `path`, then rename. If that fails, whatever was at `path` is still there."""
    path = as_path(path)
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: create the folder {path.parent} first")
    if path.is_dir():
        raise InputError(f"cannot write {path}, which is a folder: give the name of a file")
    # The name is fixed, so that the next attempt clears up after one that was killed.
    partial = path.with_name(f".{path.name}.partial")
    with _ONE_AT_A_TIME:
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:  # name the file that was asked for
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            with suppress(OSError):
                partial.unlink()
