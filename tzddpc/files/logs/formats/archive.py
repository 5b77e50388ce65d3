"""Unpacking gzip and zip archives, within the size limit."""

import gzip
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from tzddpc.errors import InputError
from tzddpc.files.logs.limits import check_unpacked
from tzddpc.phrases import quoted

_BLOCK_BYTES = 1 << 20
# What file managers and office programs leave in a folder, and what describes a log.
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.(?!\.?/)|~\$|(Thumbs\.db|desktop\.ini)$)", re.I)
_PAPERS = re.compile(
    r"(^|/)(read_?me|licen[cs]e|copying)[^/]*$|\.(md|rst|pdf|docx?|png|jpe?g|svg)$", re.I
)


def unpack_gzip(path: Path, folder: Path) -> Path:
    """Write the content of a gzip file into a folder."""
    with gzip.GzipFile(path) as packed:
        return _write(_blocks(packed), folder, path.stem)


def unpack_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, folder: Path) -> Path:
    """Write one file of a zip archive into a folder."""
    return _write(member_blocks(archive, member), folder, member.filename)


def files_of(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The members of an archive, without folders and litter."""
    names = [(member, member.filename.replace("\\", "/")) for member in archive.infolist()]
    return [member for member, name in names if name[-1:] != "/" and not _LITTER.search(name)]


def only_log(files: list[zipfile.ZipInfo]) -> zipfile.ZipInfo:
    """The one file that can be a log."""
    logs = [file for file in files if not _PAPERS.search(file.filename)] or files
    if not logs:
        raise InputError("this zip archive holds no log. Pack the log again.")
    if len(logs) > 1:
        raise InputError(
            f"this zip archive holds several files: {quoted([log.filename for log in logs], 6)}. "
            "Unpack it and name one, or give each log an archive of its own."
        )
    return logs[0]


def member_blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """The content of a member. It ends at its stated size, and is refused if that was false."""
    if member.flag_bits & 1:
        raise InputError("this zip archive has a password. Unpack it first.")
    check_unpacked(member.file_size)
    try:
        packed = archive.open(member)
    except NotImplementedError:
        raise InputError(
            "this zip archive uses a compression that is not read, such as Deflate64. "
            "Unpack it first."
        ) from None
    with packed:
        yield from _blocks(packed)


def _blocks(packed: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    size = 0
    while block := packed.read(_BLOCK_BYTES):
        size += len(block)
        check_unpacked(size)
        yield block


def _write(blocks: Iterator[bytes], folder: Path, name: str) -> Path:
    """Of the name in the archive only the extensions are kept, which old MATLAB files need."""
    suffixes = [
        each for each in PurePosixPath(name).suffixes[-2:] if re.fullmatch(r"\.\w{1,8}", each)
    ]
    path = folder / "".join(["log", *suffixes])
    with path.open("wb") as file:
        file.writelines(blocks)
    return path
