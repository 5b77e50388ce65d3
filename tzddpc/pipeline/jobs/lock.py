"""One run at a time in a folder."""

import fcntl
import os
from pathlib import Path


def lock_folder() -> None:
    """Hold a lock until this process ends, however it ends.

    Snakemake's own lock is a file that outlives a SIGKILL and then blocks the rerun, so the
    workflow's profiles turn it off in favour of this one.
    """
    path = Path(".snakemake", "tzddpc.lock")
    path.parent.mkdir(exist_ok=True)
    try:
        fcntl.lockf(os.open(path, os.O_CREAT | os.O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise SystemExit(
            "tzddpc: another run is at work in this folder: wait for it, or stop it"
        ) from None
    except OSError:
        return  # some network file systems have no locks
