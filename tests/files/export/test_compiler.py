"""The ways in which CC names a compiler."""

import shutil
from pathlib import Path

import pytest

from tzddpc.errors import CompilerError
from tzddpc.files.export.compiler import build_library, find_compiler

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


@pytest.mark.parametrize(
    ("text", "command"),
    [
        ("./cc -O1", ["./cc", "-O1"]),
        (r"./my\ cc", ["./my cc"]),
        (r"C:\tools\gcc.exe -O1", [r"C:\tools\gcc.exe", "-O1"]),
        (r'"C:\Program Files\gcc.exe" -O1', [r"C:\Program Files\gcc.exe", "-O1"]),
        (r"C:\Program Files\gcc.exe -O1", [r"C:\Program Files\gcc.exe", "-O1"]),
        (r"C:\O'Brien\gcc.exe", [r"C:\O'Brien\gcc.exe"]),
    ],
)
def test_a_path_is_read_as_its_system_writes_it(tmp_path, monkeypatch, text, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", text)
    Path(command[0]).symlink_to(shutil.which("cc"))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_compiler() == command


def test_a_path_that_is_not_there_is_shown_as_typed(monkeypatch):
    monkeypatch.setenv("CC", r"C:\none\gcc.exe")
    with pytest.raises(CompilerError, match=r"'C:\\none\\gcc\.exe', which is not there"):
        find_compiler()


def test_relative_paths_start_from_the_callers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cc").symlink_to(shutil.which("cc"))
    Path("answer.h").write_text("#define ANSWER 42\n")
    monkeypatch.setenv("CC", "./cc -I.")
    source = "#include <answer.h>\nint answer(void) { return ANSWER; }\n"
    assert build_library({"answer.c": source}).answer() == 42
