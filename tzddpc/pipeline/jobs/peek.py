"""A quick look into a result. Loading it with xarray would double the time of an idle run."""

from pathlib import Path


def peek(path: Path, *names: str) -> dict[str, str]:
    """Return those of these text attributes and variables that a file has; none if it is broken."""
    if not path.is_file():
        return {}
    import h5py

    try:
        with h5py.File(path, locking=False) as file:
            found = {name: file.attrs[name] for name in names if name in file.attrs}
            found |= {name: file[name][()] for name in names if name in file}
    except (OSError, KeyError, RuntimeError):
        return {}
    return {
        name: text.decode(errors="replace") if isinstance(text, bytes) else str(text)
        for name, text in found.items()
    }
