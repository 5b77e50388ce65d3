"""Choosing the reader for a file by its first bytes."""

import zipfile
import zlib
from pathlib import Path

from tzddpc.errors import InputError
from tzddpc.files.logs.formats.arrays import load_matlab, load_npz
from tzddpc.files.logs.formats.text import read_text
from tzddpc.files.logs.formats.vectors import read_arrays
from tzddpc.files.logs.limits import check_bytes
from tzddpc.files.logs.table import Request, Table

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "this is an xls workbook, or one with a password. Save it as plain xlsx.",
    b"\x1f\x8b": "this file is compressed with gzip. Unpack it first.",
    b"\x93NUMPY": "an npy file has no column names. Save named arrays with numpy.savez.",
    b"PAR1": "Parquet is not read. Export it as CSV, or pass a DataFrame.",
}
# What zipfile, openpyxl, NumPy, SciPy and h5py raise on a damaged file.
_DAMAGE = (OSError, EOFError, ValueError, LookupError, TypeError, SyntaxError, zlib.error)


def read_file(path: Path, request: Request) -> Table:
    """Read the wanted columns of a log file."""
    if not path.is_file():
        raise InputError("this is not a regular file." if path.exists() else "no such file.")
    check_bytes(path.stat().st_size)
    try:
        return _dispatch(path, request)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"the file cannot be opened: {error.strerror}.") from error
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise InputError(f"the file is damaged or cut short ({error}). Save it again.") from error


def _dispatch(path: Path, request: Request) -> Table:
    with path.open("rb") as file:
        start = file.read(128)
    for signature, message in _REFUSED.items():
        if start.startswith(signature):
            raise InputError(message)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(path, request)
    is_hdf5 = start.startswith(b"\x89HDF")
    if (b"MAT-file" in start[:20] and start[-2:] in (b"IM", b"MI")) or (
        path.suffix.lower() == ".mat" and 0 in start
    ):
        return read_arrays(load_matlab(path), {}, request)
    if is_hdf5 or start.startswith((b"CDF\x01", b"CDF\x02")):
        from tzddpc.files.logs.formats.netcdf import read_netcdf  # xarray is slow to import

        return read_netcdf(path, request, classic=not is_hdf5)
    return read_text(path, request)


def _read_zip(path: Path, request: Request) -> Table:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    check_bytes(sum(member.file_size for member in members))
    if any(member.filename == "xl/workbook.xml" for member in members):
        from tzddpc.files.logs.formats.workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(path, request)
    if all(member.filename.endswith(".npy") for member in members):
        return read_arrays(load_npz(path), {}, request)
    raise InputError("this zip archive is not xlsx or npz. Unpack it, or save the table as xlsx.")
