"""What the tests of the exported C need, or why they skip."""

import os
import shutil

import pytest

import tzddpc as tz
from tzddpc.files.export.compiler import find_compiler


def _missing(reason):
    if os.environ.get("TZDDPC_NEEDS_TOOLS"):  # where they are installed, nothing may skip unseen
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def cc():
    try:
        return find_compiler()
    except tz.CompilerError as error:
        _missing(str(error))


@pytest.fixture(scope="session")
def tool():
    return lambda name: shutil.which(name) or _missing(f"{name} is not installed")
