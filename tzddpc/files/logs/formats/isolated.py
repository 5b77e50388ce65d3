"""Running a reader in a process of its own.

On a damaged file, a reader written in Rust may print a panic, or abort when it cannot allocate
what the file asks for. No `except` stops either, and neither may reach the caller.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from tzddpc.errors import InputError, TooLargeError

MAX_MEMORY = 2_500_000_000

_POLL_SECONDS = 0.02
_T = TypeVar("_T")


class ReaderError(Exception):
    """A reader could not make sense of its file."""


def isolated(function: Callable[..., _T], *arguments: object) -> _T:
    """Call a function of a module. An `InputError` passes; any other fault is a `ReaderError`."""
    search_path = os.pathsep.join(map(str, sys.path))
    with tempfile.TemporaryDirectory() as folder:
        call = Path(folder, "call")
        answer = Path(folder, "answer")
        call.write_bytes(pickle.dumps((function, arguments)))
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, call, answer],
            env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process:
            try:
                _watch(process)
            finally:
                process.kill()
        if process.returncode:
            raise ReaderError(f"its reader stopped with status {process.returncode}")
        with answer.open("rb") as file:
            result = pickle.load(file)
    if isinstance(result, Exception):
        raise result
    if result[0] == "fault":
        raise ReaderError(result[1])
    return result[1]


def _watch(process: subprocess.Popen[bytes]) -> None:
    """Wait for a process, as long as it keeps within the memory limit."""
    import psutil  # the reader's own process does without it

    while process.poll() is None:
        with suppress(psutil.Error):
            if psutil.Process(process.pid).memory_info().rss > MAX_MEMORY:
                raise TooLargeError(
                    f"unpacking the log takes more than {MAX_MEMORY / 1e6:,.0f} MB of memory, "
                    "which is the limit. Keep a part of it, or only the columns that you need."
                )
        with suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_SECONDS)


def _answer(call: Path) -> Any:
    try:
        function, arguments = pickle.loads(call.read_bytes())
        return "value", function(*arguments)
    except InputError as error:
        return error
    except ImportError as error:
        return InputError(f"its reader is not installed ({error}). Install tzddpc again.")
    except BaseException as error:  # noqa: BLE001 (a panic is no Exception)
        if isinstance(error, OSError) and error.errno:
            return error
        said = "" if type(error).__name__ == "PanicException" else str(error)
        return "fault", " ".join(said.split())[:200] or "its reader gave up"


if __name__ == "__main__":
    with Path(sys.argv[2]).open("wb") as output:
        pickle.dump(_answer(Path(sys.argv[1])), output)
