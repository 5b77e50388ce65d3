"""Decoding a text file into lines."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from charset_normalizer import from_bytes

from tzddpc.errors import InputError

_HEAD_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp850", "macroman")


def candidate_encodings(path: Path, given: str | None) -> list[str]:
    """The encodings that a file may have, the likeliest first. Unicode gives only one."""
    if given is not None:
        try:
            "".encode(given)
        except LookupError:
            raise InputError(f"{given!r} is not a known encoding. Try 'cp1252'.") from None
        return [given]
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return [encoding]
    start = head[:1024]
    for zeros, others, encoding in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if 2 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
            return [encoding]
    # A serial line's noise may hold a zero byte. A binary file has control bytes throughout.
    start = start.rstrip(b"\0")
    if 0 in start and 20 * len(re.findall(rb"[\0-\x08\x0e-\x1f]", start)) > len(start):
        raise InputError(
            "this is not a text table, nor a workbook, nor a Parquet, NetCDF, npz or MATLAB file. "
            "Export the log as CSV."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        guesses = [match.encoding for match in from_bytes(head)][:3]
        text = head.decode(errors="replace")
        mostly = (
            ["utf-8"] if len(re.findall(r"[^\0-\x7f]", text)) > 2 * text.count("\ufffd") else []
        )
        return list(dict.fromkeys([*mostly, "cp1252", *_CODE_PAGES, *guesses]))
    return ["utf-8"]


def read_lines(path: Path, encoding: str) -> Iterator[str]:
    """The lines of a file, each ending in LF. CR CR LF is one line end, as is CR, LF or CR LF.

    A byte that cannot be decoded becomes U+FFFD, which is part of no number. A terminal's colour
    codes are dropped.
    """
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        after_cr = False
        for line in file:
            if "\x1b" in line:
                line = _COLOUR.sub("", line)
            if not (after_cr and line == "\r\n"):
                yield line.lstrip("\ufeff").rstrip("\r\n\0\x1a") + "\n"
            after_cr = line[-1] == "\r"
