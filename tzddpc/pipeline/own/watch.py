"""Which files a user's code reads. Python reports each one just before it is opened.

That covers the modules that it imports, however it does so, and the data that it opens in Python.
What compiled code or another program opens is not reported. So a file also counts if it is *handed*
to such code: as an option, or in a call of a program, of a shared library or of SQLite.

A result may also follow from what was not there. So a file counts that the code looked for in vain,
and so do the names in a folder that it listed.

Installed packages, the system's files, caches and temporary files are left out. So is a file that
the job itself changes.
"""

import hashlib
import inspect
import os
import site
import stat
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from functools import cache, wraps
from pathlib import Path
from typing import Any, NamedTuple

from tzddpc.pipeline.own.listing import listing_hash

_PACKAGE = Path(__file__).parents[2]
_SYSTEM = ("/dev", "/etc", "/lib", "/proc", "/run", "/sys", "/usr/lib", "/usr/share", "/var/cache")
_WRITES = os.O_WRONLY | os.O_TRUNC | os.O_APPEND
# The audit events that hand files over, and where among their arguments those are.
_HANDING = {"subprocess.Popen": 1, "ctypes.dlopen": 0, "sqlite3.connect": 0, "import": 1}
_LISTING = ("os.listdir", "os.scandir")
# Python reports none of these questions, so they are wrapped.
_ASKING = ((os.path, ("exists", "isfile", "isdir")), (Path, ("exists", "is_file", "is_dir")))


class _Seen(NamedTuple):
    """A file's hash, and the size and time that show whether it has been changed since."""

    digest: str
    stamp: tuple[int, int]


_named: list[Path] = []
_read: dict[Path, _Seen] = {}
_handed: dict[Path, _Seen] = {}
_listed: dict[Path, str] = {}
_missed: set[Path] = set()
_written: set[Path] = set()
_hashing: set[Path] = set()


def start(named: Path) -> None:
    """Watch from now on. A file or a package that the config names counts wherever it lies."""
    _install()
    _named.append(named)


@cache
def _install() -> None:
    _foreign()  # finding those opens files, so it must not happen within the hook
    sys.addaudithook(_on_event)
    for owner, names in _ASKING:
        for name in names:
            setattr(owner, name, _noting_a_miss(getattr(owner, name)))


def opened() -> dict[str, str]:
    """Return the hash of each file that was read and is still there, as it was at that time.

    A file that changed between two readings gets a hash that nothing has, and one that was looked
    for in vain an empty one. The path of a listed folder ends in a slash.
    """
    changed = {path for path, seen in _handed.items() if _stamp(path) != seen.stamp}
    own_work = _written | (changed - _read.keys())
    files = {
        os.path.relpath(path): seen.digest
        for path, seen in sorted((_handed | _read).items())
        if path not in own_work and path.is_file()
    }
    absent = {os.path.relpath(path): "" for path in sorted(_missed - own_work) if not path.exists()}
    worked_in = {path.parent for path in own_work}
    folders = {
        f"{os.path.relpath(path)}/": digest
        for path, digest in sorted(_listed.items())
        if path not in worked_in and path.is_dir()
    }
    return files | absent | folders


def missed(file: Any) -> None:
    """Note that a user's code has looked for a file, if it is not there."""
    path = _absolute(file)
    is_a_name = "\0" not in str(path)
    if is_a_name and path not in _missed and not os.path.lexists(path) and is_own(path):
        _missed.add(path)


def hand_over(value: Any) -> None:
    """Note each of the user's files that a value names, also within lists and mappings."""
    if isinstance(value, Mapping):
        hand_over(list(value.values()))
    elif isinstance(value, list | tuple):
        for each in value:
            hand_over(each)
    elif isinstance(value, str | bytes | os.PathLike):
        path = _absolute(value)
        if path not in _handed and _stamp(path) and is_own(path):
            _handed[path] = _seen(path)


def is_own(file: str | Path) -> bool:
    """Say whether a file is a user's. None is until the config has named some code."""
    if not _named:
        return False
    path = _absolute(file)
    if any(path.is_relative_to(each) for each in _named):
        return True
    installed, scratch = _foreign()
    if any(path.is_relative_to(each) for each in installed):
        return False
    homes = [Path.cwd(), *(each.parent for each in _named)]
    if path.suffix == ".py" or any(path.is_relative_to(each) for each in homes):
        return True
    hidden = any(part.startswith(".") for part in path.parts)
    return not hidden and not any(path.is_relative_to(each) for each in scratch)


def own_fault(error: BaseException) -> str | None:
    """Return an error with the lines of the user's code that led to it; None if none did."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if Path(each.filename).is_file() and is_own(each.filename)]
    if not own and not (isinstance(error, SyntaxError) and is_own(error.filename or "")):
        return None
    lines = [*traceback.format_list(own), *traceback.format_exception_only(error)]
    return "your code failed:\n" + "".join(lines).rstrip()


@cache
def _foreign() -> tuple[list[Path], list[Path]]:
    """Return the folders of what is installed, and those of the system and of temporary files."""
    libraries = [str(Path(os.__file__).parent), *site.getsitepackages(), site.getusersitepackages()]
    installed = [_PACKAGE, _PACKAGE.parent / "scripts", *map(Path, libraries)]
    scratch = [*_SYSTEM, sys.prefix, sys.base_prefix, tempfile.gettempdir()]
    return installed, [Path(each) for each in scratch]


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _HANDING:
        hand_over(arguments[_HANDING[event]])
    if (event != "open" and event not in _LISTING) or not _named or isinstance(arguments[0], int):
        return
    path = _absolute(arguments[0] or ".")
    if path in _hashing or not is_own(path):
        return
    if event == "open":
        _on_open(path, flags=arguments[2])
    elif path not in _listed and _is_asked_by_own():
        missed(path)
        _hashing.add(path)
        _listed[path] = listing_hash(path)
        _hashing.discard(path)


def _on_open(path: Path, flags: int) -> None:
    if flags & _WRITES:
        _written.add(path)
    elif flags & os.O_RDWR:  # it may only be read, as by `numpy.memmap`
        if not path.exists():
            _written.add(path)
        hand_over(path)
    elif (stamp := _stamp(path)) is not None:
        if path not in _read:
            _read[path] = _seen(path)
        elif _read[path].stamp != stamp:
            _read[path] = _Seen("changed", stamp)
    elif _is_asked_by_own():
        missed(path)


def _is_asked_by_own() -> bool:
    """Whether this call comes from a user's code, and not from an import's search or the workflow.

    It may have gone through a library, such as `glob` or NumPy.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals is globals():
        frame = frame.f_back
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if module.startswith(("importlib", "_frozen_importlib", "tzddpc.pipeline")):
            return False
        file = frame.f_code.co_filename
        if file.endswith(".py") and is_own(file):
            return True
        frame = frame.f_back
    return False


def _noting_a_miss(ask: Callable[..., bool]) -> Callable[..., bool]:
    @wraps(ask)
    def asking(path: Any, *more: Any, **keywords: Any) -> bool:
        answer = ask(path, *more, **keywords)
        if not answer and isinstance(path, str | os.PathLike) and _is_asked_by_own():
            missed(path)
        return answer

    return asking


def _absolute(file: Any) -> Path:
    return Path(os.path.normpath(Path(os.fsdecode(file)).absolute()))


def _stamp(path: Path) -> tuple[int, int] | None:
    """Return None unless it is a file that can be read."""
    try:
        status = path.stat()
    except (OSError, ValueError):  # any text may be tried as a name
        return None
    if not stat.S_ISREG(status.st_mode) or not os.access(path, os.R_OK):
        return None
    return status.st_size, status.st_ctime_ns


def _seen(path: Path) -> _Seen:
    stamp = _stamp(path) or (0, 0)
    _hashing.add(path)
    try:
        with path.open("rb") as file:
            return _Seen(hashlib.file_digest(file, "sha256").hexdigest(), stamp)
    finally:
        _hashing.discard(path)
