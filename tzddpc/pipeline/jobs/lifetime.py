"""No process outlives the one that started it, even if that one is killed outright."""

import ctypes
import os
import signal
import sys
import threading
import time

PARENT_VARIABLE = "TZDDPC_PARENT"
BRIEF = "TZDDPC_BRIEF"  # set by `make` and `tzddpc run`, to ask for a brief console
# One thread makes a process's numbers independent of the cores, and its timings of other jobs.
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
_PR_SET_PDEATHSIG = 1


def die_with_parent() -> None:
    """End this process when the one named in the environment does, or now if it is gone."""
    if PARENT_VARIABLE not in os.environ:
        return
    parent = int(os.environ.pop(PARENT_VARIABLE))

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # The kernel's signal also reaches a process that is deep in a solver.
    if sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL) == 0:
        if os.getppid() != parent:
            os._exit(1)
    else:
        threading.Thread(target=watch, daemon=True).start()
