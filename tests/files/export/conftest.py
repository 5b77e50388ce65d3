"""What the tests of the exported C need, or why they skip."""

import os
import shlex
import shutil

import pytest

import tzddpc as tz
from tzddpc.files.export.compiler import find_compiler


def _missing(reason):
    if os.environ.get("TZDDPC_NEEDS_TOOLS"):  # where they are installed, nothing may skip unseen
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="module")
def cc():
    """Building takes most of these tests' time, so only those of the folder optimise."""
    try:
        command = find_compiler()
    except tz.CompilerError as error:
        _missing(str(error))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CC", shlex.join([*command, "-O0"]))
        yield command


@pytest.fixture(scope="session")
def tool():
    return lambda name: shutil.which(name) or _missing(f"{name} is not installed")
