"""Building C with the system's compiler."""

import ctypes
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from tzddpc.errors import CompilerError

_FLAGS = ("-std=c99", "-O2", "-fPIC", "-shared")


def find_compiler() -> list[str]:
    """Return the command in CC, or else the first C compiler on the PATH."""
    try:
        named = shlex.split(os.environ.get("CC", ""))
    except ValueError as error:
        raise CompilerError(f"CC is no command ({error}): mend it, or unset it") from None
    for command in [named] if named else [["cc"], ["gcc"], ["clang"]]:
        if shutil.which(command[0]):
            return command
    missing = (
        f"CC names {named[0]!r}, which is not there"
        if named
        else "none of cc, gcc and clang is on the PATH"
    )
    raise CompilerError(
        f"this needs a C compiler, and {missing}: install one, or name it in CC. Exporting the C "
        "needs none"
    )


def build_library(files: Mapping[str, str]) -> ctypes.CDLL:
    """Compile the sources among `files`, and load them. Nothing is left on the disk."""
    compiler = find_compiler()
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        code = [name for name in files if name.endswith(".c")]
        command = [*compiler, *_FLAGS, *code, "-o", "library.so", "-lm"]
        try:
            done = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, errors="replace"
            )
            if done.returncode == 0:
                return ctypes.CDLL(str(Path(folder, "library.so")))
            problem = done.stderr.strip()[-2000:]
        except OSError as error:
            problem = str(error)
    raise CompilerError(
        f"{shlex.join(compiler)} built no library that loads here: name another compiler in CC, or "
        f"a folder that programs may run from in TMPDIR. The cause was: {problem}"
    )
