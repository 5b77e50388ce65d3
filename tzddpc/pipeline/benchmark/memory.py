"""The memory that a problem takes, without the pages of the libraries that it runs."""

import ctypes
import resource
import sys
from contextlib import suppress
from pathlib import Path

import psutil


def own_bytes(process: psutil.Process) -> int:
    """Return a process's resident memory, less what is read from files where the system tells."""
    memory = process.memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def start_afresh() -> int:
    """Forget the peak so far, and return what this process holds now.

    Memory that was freed is handed back first, or a small problem would fit into it unseen.
    """
    with suppress(AttributeError):  # only the GNU C library has it
        ctypes.CDLL(None).malloc_trim(0)
    with suppress(OSError):  # only Linux can
        Path("/proc/self/clear_refs").write_text("5")
    return own_bytes(psutil.Process())


def peak_bytes() -> int:
    """Return the most that this process has held since `start_afresh`.

    The kernel's peak includes the libraries' pages. Those only grow, so all of them are taken off.
    """
    process = psutil.Process()
    libraries = getattr(process.memory_info(), "shared", 0)
    return max(_peak_resident() - libraries, own_bytes(process))


def _peak_resident() -> int:
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
