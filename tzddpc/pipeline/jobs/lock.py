"""A run needs a folder that it can write to, and has it to itself."""

import os
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

from tzddpc.errors import InputError


def check_system() -> None:
    """Stop where there are no POSIX locks. Such a system lacks the jobs' shell and signals too."""
    if find_spec("fcntl") is None:
        raise SystemExit(
            "tzddpc: the workflow needs Linux or macOS, and this Python has no fcntl: on Windows, "
            "run it in WSL. The library and the other commands do without."
        )


def check_writable(folders: Iterable[Path]) -> None:
    """Stop unless files can be written in these folders, which need not exist yet."""
    for folder in map(Path.absolute, folders):
        nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            raise SystemExit(
                f"tzddpc: cannot write in {nearest}: make it a writable folder, or run in another "
                "with --directory"
            )


def lock_folder() -> None:
    """Hold a lock until this process ends, however it ends.

    Snakemake's own lock is a file that outlives a SIGKILL and then blocks the rerun, so the
    workflow's profiles turn it off in favour of this one.
    """
    import fcntl

    path = Path(".snakemake", "tzddpc.lock")
    path.parent.mkdir(exist_ok=True)
    file = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise SystemExit(
            "tzddpc: another run is at work in this folder: wait for it, or stop it"
        ) from None
    except OSError as error:
        print(
            f"Warning: this file system has no locks ({error.strerror}), so nothing stops a second "
            "run in this folder from spoiling the results: start none. To open results with other "
            "programs, set HDF5_USE_FILE_LOCKING=FALSE.",
            file=sys.stderr,
        )
        os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"  # for jobs that read logs in HDF5
        _check_reading(path.with_name("tzddpc.probe.nc"))


def _check_reading(probe: Path) -> None:
    """Stop before any job if a result that is written here cannot be read back."""
    import xarray as xr

    from tzddpc.files.storage import netcdf

    try:
        netcdf.write(xr.Dataset(), probe, "probe")
        netcdf.read(probe, "probe")
    except (InputError, OSError) as error:
        raise SystemExit(
            f"tzddpc: results cannot be read back on this file system ({error}): run in a folder "
            "on another, with --directory"
        ) from None
    finally:
        probe.unlink(missing_ok=True)
