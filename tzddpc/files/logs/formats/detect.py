"""Choosing the reader for a file by its first bytes."""

import errno
import lzma
import re
import struct
import tempfile
import tokenize
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

from tzddpc.errors import InputError
from tzddpc.files.logs.formats.archive import (
    files_of,
    member_blocks,
    only_log,
    unpack_gzip,
    unpack_member,
)
from tzddpc.files.logs.formats.isolated import ReaderError, isolated
from tzddpc.files.logs.formats.matlab import read_matlab
from tzddpc.files.logs.formats.netcdf import read_netcdf
from tzddpc.files.logs.formats.npz import load_npz
from tzddpc.files.logs.formats.parquet import load_parquet
from tzddpc.files.logs.formats.text import read_text
from tzddpc.files.logs.formats.vectors import read_arrays, read_columns
from tzddpc.files.logs.formats.workbook import read_workbook
from tzddpc.files.logs.limits import check_bytes, check_unpacked
from tzddpc.files.logs.table import Request, Table

_MAX_ARCHIVES = 2  # one within another
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OTHER_ARCHIVE = "this is {} archive, and only gzip and zip are read. Unpack it first."
_REFUSED = {
    rb"\x93NUMPY": "an npy file has no column names. Save named arrays with numpy.savez.",
    rb"ARROW1\0\0": "this is an Arrow or Feather file. Save it as Parquet.",
    rb"BZh\d1AY&SY": _OTHER_ARCHIVE.format("a bzip2"),
    rb"\xfd7zXZ\0": _OTHER_ARCHIVE.format("an xz"),
    rb"\x28\xb5\x2f\xfd": _OTHER_ARCHIVE.format("a Zstandard"),
    rb"7z\xbc\xaf": _OTHER_ARCHIVE.format("a 7z"),
    rb"Rar!\x1a": _OTHER_ARCHIVE.format("a RAR"),
    rb"(?s).{257}ustar(\0| +\0)": _OTHER_ARCHIVE.format("a tar"),
}
# What the archive modules, NumPy, SciPy, h5py and h5netcdf raise on a damaged file.
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, ReaderError)
_DAMAGE_IN_ARCHIVES = (zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# The same, where the text of the error would tell a user nothing.
_CONFUSION = (
    *(LookupError, TypeError, SyntaxError, ArithmeticError, AttributeError, MemoryError),
    *(struct.error, tokenize.TokenError),
)


def read_file(path: Path, request: Request) -> Table:
    """Read the wanted columns of a log file."""
    if not path.is_file():
        raise InputError("this is not a regular file." if path.exists() else "no such file.")
    check_bytes(path.stat().st_size)
    try:
        return _dispatch(path, request, 0)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"the file cannot be opened: {error.strerror}.") from error
    except _CONFUSION as error:
        raise InputError("the file is damaged or cut short. Save it again.") from error
    except (*_DAMAGE, *_DAMAGE_IN_ARCHIVES) as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise InputError(
                f"there is no room to unpack it in {tempfile.gettempdir()}. "
                "Make room, or set TMPDIR to another folder."
            ) from error
        raise InputError(f"the file is damaged or cut short ({error}). Save it again.") from error


def _dispatch(path: Path, request: Request, archives: int) -> Table:
    if archives > _MAX_ARCHIVES:
        raise InputError("this is an archive within archives. Unpack it first.")
    with path.open("rb") as file:
        start = file.read(512)
    for signature, message in _REFUSED.items():
        if re.match(signature, start):
            raise InputError(message)
    if start.startswith(b"\x1f\x8b"):
        with tempfile.TemporaryDirectory() as folder:
            return _dispatch(unpack_gzip(path, Path(folder)), request, archives + 1)
    if start.startswith(_ZIP):
        with zipfile.ZipFile(path) as archive:
            return _read_zip(path, archive, request, archives)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(path, request, "xls")
    if start.startswith(b"PAR1") and 0 in start:  # a header may begin with PAR1 too
        columns = isolated(load_parquet, path, request.names)
        return read_columns(columns.items(), request, "The file")
    is_hdf5 = start.startswith(b"\x89HDF")
    if (b"MAT-file" in start[:20] and start[126:128] in (b"IM", b"MI")) or (
        path.suffix.lower() == ".mat" and 0 in start[:128]
    ):
        return read_matlab(path, request)
    if is_hdf5 or start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return read_netcdf(path, request, classic=not is_hdf5)
    return read_text(path, request)


def _read_zip(path: Path, archive: zipfile.ZipFile, request: Request, archives: int) -> Table:
    files = files_of(archive)
    if kind := _zip_format(archive, {file.filename for file in files}):
        check_unpacked(sum(member.file_size for member in archive.infolist()))
        if kind == "npz":
            return read_arrays(load_npz(path), {}, request)[0]
        return read_workbook(path, request, kind)
    log = only_log(files)
    with tempfile.TemporaryDirectory() as folder:
        unpacked = unpack_member(archive, log, Path(folder))
        try:
            table = _dispatch(unpacked, request, archives + 1)
        except InputError as error:
            raise type(error)(f"file {log.filename!r}: {error}") from error.__cause__
    if len(files) > 1:
        return replace(table, notes=(f"The data are from the file {log.filename!r}.", *table.notes))
    return table


def _zip_format(archive: zipfile.ZipFile, names: set[str]) -> str | None:
    """The format of a log that is a zip file itself, and not packed in one."""
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "xl/workbook.bin" in names:
        raise InputError("this is an xlsb workbook. Save it as xlsx.")
    if {"content.xml", "META-INF/manifest.xml"} <= names:
        manifest = next(member_blocks(archive, archive.getinfo("META-INF/manifest.xml")), b"")
        if b"encryption-data" not in manifest:
            return "ods"
    if {"mimetype", "META-INF/manifest.xml"} <= names:
        raise InputError("this OpenDocument file has a password. Save it without one.")
    return "npz" if names and all(name.endswith(".npy") for name in names) else None
