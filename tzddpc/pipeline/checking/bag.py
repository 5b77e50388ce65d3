"""A zip file that is a BagIt bag (RFC 8493): files under data/, and a list of their checksums.

A bag may come from anyone. So all that its table of contents can show to be wrong is refused before
a byte is unpacked, and only plain files are written, below the one folder that is given.
"""

import hashlib
import os
import re
import shutil
import stat
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from tzddpc.errors import InputError
from tzddpc.phrases import quoted

_DECLARATION = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"
_MANIFEST = "manifest-sha256.txt"
_TAG_MANIFEST = "tagmanifest-sha256.txt"
_TAGS = ("bagit.txt", "bag-info.txt", _MANIFEST)
_CHUNK = 2**20
_MAX_FILES = 200_000
_MAX_TAG_BYTES = 64 * 10**6
# Results shrink about tenfold. A zip of nothing but zeros shrinks a thousandfold.
_SMALL_BYTES = 10**8
_MAX_RATIO = 100
_MAX_BYTES = 4 * 10**9
_ESCAPES = {"%": "%25", "\n": "%0A", "\r": "%0D"}
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)


def write_bag(
    path: Path,
    payload: Mapping[str, Path | bytes],
    info: Mapping[str, str],
    expected: Mapping[str, str],
) -> None:
    """Write the bag whole or not at all. A file that lacks its `expected` SHA-256 stops that."""
    top = re.sub(r"[^\w.-]", "_", path.stem).lstrip(".") or "bag"
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            with zipfile.ZipFile(file, "w") as bag:
                hashes = {
                    f"data/{name}": _add(bag, f"{top}/data/{name}", source)
                    for name, source in sorted(payload.items())
                }
                if changed := [
                    each for each in expected if hashes[f"data/{each}"] != expected[each]
                ]:
                    raise InputError(f"{payload[changed[0]]!s} changed meanwhile: pack again")
                size = sum(member.file_size for member in bag.infolist())
                fields = {**info, "Payload-Oxum": f"{size}.{len(hashes)}"}
                lines = "".join(f"{key}: {value}\n" for key, value in fields.items())
                texts = zip(_TAGS, (_DECLARATION, lines, _manifest(hashes)), strict=True)
                tags = {name: _add(bag, f"{top}/{name}", text.encode()) for name, text in texts}
                _add(bag, f"{top}/{_TAG_MANIFEST}", _manifest(tags).encode())
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def payload_names(path: Path) -> set[str]:
    """Return the names that a zip has under data/; none if it is no zip."""
    try:
        with zipfile.ZipFile(path) as bag:
            return {name.partition("/data/")[2] for name in bag.namelist()}
    except (OSError, *_UNREADABLE):
        return set()


def unpack_bag(path: Path, folder: Path, max_bytes: float | None = None) -> None:
    """Check a bag, and write what it has under data/ into a new folder."""
    with _opened(path) as bag:
        members = _members(bag, path)
        _check_size(members, path, folder.parent, max_bytes)
        hashes = _listed(bag, members, path)
        for name, expected in hashes.items():
            target = folder / name.removeprefix("data/")
            target.parent.mkdir(parents=True, exist_ok=True)
            with bag.open(members[name]) as source, target.open("xb") as file:
                if _copy(source, file) != expected:
                    raise _damaged(path, f"the checksum of {quoted([name])} does not match")


def is_plain(name: str) -> bool:
    """Say whether a name leads to a place below the folder that it is looked up in."""
    return not ({"", ".", ".."} & set(name.split("/")) or set(name) & set("\\\0"))


def _add(bag: zipfile.ZipFile, name: str, source: Path | bytes) -> str:
    member = zipfile.ZipInfo(name)  # without a date, so that the same files give the same zip
    member.compress_type = zipfile.ZIP_DEFLATED
    member.external_attr = (stat.S_IFREG | 0o644) << 16
    if isinstance(source, bytes):
        bag.writestr(member, source)
        return hashlib.sha256(source).hexdigest()
    member.file_size = source.stat().st_size  # a large file needs a header of its own kind
    with source.open("rb") as file, bag.open(member, "w") as target:
        return _copy(file, target)


def _copy(source: IO[bytes], target: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while chunk := source.read(_CHUNK):
        digest.update(chunk)
        target.write(chunk)
    return digest.hexdigest()


def _manifest(hashes: Mapping[str, str]) -> str:
    escapes = str.maketrans(_ESCAPES)
    return "".join(f"{digest}  {name.translate(escapes)}\n" for name, digest in hashes.items())


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    if not path.is_file():
        raise InputError(f"there is no file {path}: give the zip that `tzddpc archive` wrote")
    try:
        with zipfile.ZipFile(path) as bag:
            yield bag
    except InputError:
        raise
    except _UNREADABLE as error:
        raise _damaged(path, f"it is no whole zip file ({error})") from None
    except (FileExistsError, NotADirectoryError):
        raise _damaged(path, "two of its files have the same place") from None


def _members(bag: zipfile.ZipFile, path: Path) -> dict[str, zipfile.ZipInfo]:
    """Return the files by their names below the bag's own folder."""
    files = [each for each in bag.infolist() if not each.filename.endswith("/")]
    size = path.stat().st_size
    if len(files) > _MAX_FILES:
        raise InputError(f"{path} has {len(files):,} files, and the limit is {_MAX_FILES:,}")
    for each in files:
        if not 0 <= each.header_offset < size:
            raise _damaged(path, "its table of contents points outside it")
        if not is_plain(each.filename) or stat.S_ISLNK(each.external_attr >> 16):
            raise _damaged(path, f"{quoted([each.filename])} could lead out of its folder")
        # Other methods unpack a whole block at once, however large that is.
        if (
            each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            or each.flag_bits & 1
        ):
            raise _damaged(path, f"{quoted([each.filename])} is encrypted, or not deflated")
    members = {each.filename.partition("/")[2]: each for each in files}
    if len(members) < len(files):
        raise _damaged(path, "it has a file twice, or one outside its own folder")
    return members


def _check_size(
    members: Mapping[str, zipfile.ZipInfo], path: Path, parent: Path, max_bytes: float | None
) -> None:
    """The sizes are those declared, and zipfile reads no byte beyond them."""
    size = sum(each.file_size for each in members.values())
    if max_bytes is None:
        max_bytes = min(_MAX_BYTES, max(_SMALL_BYTES, _MAX_RATIO * path.stat().st_size))
    if size > max_bytes:
        raise InputError(
            f"{path} is too large: it would unpack to {size / 1e6:,.0f} MB, and the limit is "
            f"{max_bytes / 1e6:,.0f} MB. If you trust it, raise that with --max-mb"
        )
    if size > shutil.disk_usage(parent).free:
        raise InputError(
            f"{path} would unpack to {size / 1e6:,.0f} MB, for which {parent} has no room: set "
            "TMPDIR to a folder on a larger disk"
        )


def _listed(
    bag: zipfile.ZipFile, members: Mapping[str, zipfile.ZipInfo], path: Path
) -> dict[str, str]:
    """Return the checksum of each file of the payload, if the lists and the files agree."""
    tags = {}
    for name in (*_TAGS, _TAG_MANIFEST):
        if name not in members or members[name].file_size > _MAX_TAG_BYTES:
            raise _damaged(path, f"it has no proper {name}, so it is no BagIt bag")
        with bag.open(members[name]) as file:
            tags[name] = file.read(_MAX_TAG_BYTES)
    listed = _parse(tags.pop(_TAG_MANIFEST))
    for name, content in tags.items():
        if listed.get(name) != hashlib.sha256(content).hexdigest():
            raise _damaged(path, f"the checksum of {name} does not match")
    hashes = _parse(tags[_MANIFEST])
    payload = members.keys() - {*_TAGS, _TAG_MANIFEST}
    if missing := sorted(hashes.keys() - payload):
        raise _damaged(path, f"it lacks {quoted(missing, 3)}")
    if extra := sorted(each for each in payload if each not in hashes or each[:5] != "data/"):
        raise _damaged(path, f"its list of checksums lacks {quoted(extra, 3)}")
    return hashes


def _parse(manifest: bytes) -> dict[str, str]:
    letters = {code: letter for letter, code in _ESCAPES.items()}
    lines = re.findall(r"(?m)^([0-9a-f]{64})[ \t]+([^\r\n]+)", manifest.decode(errors="replace"))
    return {
        re.sub("|".join(letters), lambda match: letters[match[0]], name): digest
        for digest, name in lines
    }


def _damaged(path: Path, why: str) -> InputError:
    return InputError(f"{path} is damaged, as {why}: get a whole copy, or pack it again")
