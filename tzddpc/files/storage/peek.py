"""A quick look into a NetCDF file. Loading it with xarray takes a hundred times as long."""

import io
from pathlib import Path

from tzddpc.files.storage import checksum


def peek(path: Path, *names: str) -> dict[str, str]:
    """Return those of these attributes that a file has; none if it is absent or damaged."""
    if not path.is_file():
        return {}
    content = path.read_bytes()
    if checksum.is_intact(content) is False:
        return {}
    return attributes(content, *names)


def attributes(content: bytes, *names: str) -> dict[str, str]:
    """Return those of these attributes that a file's bytes hold, as text."""
    import h5py

    try:
        with h5py.File(io.BytesIO(content)) as file:
            found = {name: file.attrs[name] for name in names if name in file.attrs}
    except (OSError, KeyError, ValueError, RuntimeError, OverflowError):
        return {}
    return {
        name: text.decode(errors="replace") if isinstance(text, bytes) else str(text)
        for name, text in found.items()
    }
