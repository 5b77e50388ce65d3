"""What a folder holds, for code that finds its files by listing one."""

import hashlib
import os
from pathlib import Path

_NO_INPUTS = ("__pycache__", "results")


def names_in(folder: Path) -> list[str]:
    """Return the names in a folder, but for hidden ones and those that a run itself makes."""
    try:
        names = os.listdir(folder)  # noqa: PTH208
    except OSError:
        return []
    return sorted(name for name in names if name[0] != "." and name not in _NO_INPUTS)


def listing_hash(folder: Path) -> str:
    """Return the SHA-256 of those names."""
    return hashlib.sha256(os.fsencode("/".join(names_in(folder)))).hexdigest()
