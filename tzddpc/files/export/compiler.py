"""Building C with the system's compiler."""

import ctypes
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from tzddpc.errors import CompilerError

_FLAGS = ("-std=c99", "-fPIC", "-shared")


def find_compiler() -> list[str]:
    """Return the command in CC, or else the first C compiler on the PATH."""
    named = os.environ.get("CC", "").strip()
    for command in _readings(named) if named else [["cc"], ["gcc"], ["clang"]]:
        if shutil.which(command[0]):
            return command
    missing = (
        f"CC names '{named}', which is not there"
        if named
        else "none of cc, gcc and clang is on the PATH"
    )
    raise CompilerError(
        f"this needs a C compiler, and {missing}: install one, or name it in CC. Exporting the C "
        "needs none"
    )


def _readings(text: str) -> Iterator[list[str]]:
    """The commands that CC may mean: as a shell reads it, or with a path as Windows writes it.

    Such a path has backslashes that escape nothing, and may have spaces without quotes.
    """
    yield [text]
    try:
        literal = shlex.split(text.replace("\\", "\\\\"))
        yield shlex.split(text.rstrip("\\"))
    except ValueError as error:
        raise CompilerError(f"CC is no command ({error}): mend it, or unset it") from None
    for count in range(1, len(literal) + 1):
        yield [" ".join(literal[:count]), *literal[count:]]


def build_library(files: Mapping[str, str]) -> ctypes.CDLL:
    """Compile the sources among `files`, and load them. Nothing is left on the disk."""
    compiler = find_compiler()
    # Windows cannot delete a library that is loaded.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        # The compiler runs in the caller's folder, from which any relative path in CC starts.
        code = [str(Path(folder, name)) for name in files if name.endswith(".c")]
        library = str(Path(folder, "library.so"))
        level = [] if any(word.startswith("-O") for word in compiler) else ["-O2"]
        command = [*compiler, *level, *_FLAGS, *code, "-o", library, "-lm"]
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if done.returncode == 0:
                return ctypes.CDLL(library)
            problem = done.stderr.strip()[-2000:]
        except OSError as error:
            problem = str(error)
    raise CompilerError(
        f"{shlex.join(compiler)} built no library that loads here: name another compiler in CC, or "
        f"a folder that programs may run from in TMPDIR. The cause was: {problem}"
    )
