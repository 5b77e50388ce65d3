"""A file that holds the SHA-256 of its own bytes.

The hash is taken with zeros in its own place. It is found by its prefix, so a file is checked
before HDF5 parses any of it. HDF5 keeps text without a checksum of its own, so the place can be
filled in afterwards.
"""

import hashlib
import re

_PREFIX = "tzddpc-sha256:"
_DIGITS = 64
_PLACE = re.compile(f"{_PREFIX}([0-9a-f]{{{_DIGITS}}})".encode())

BLANK = _PREFIX + "0" * _DIGITS
"""The text to store, which `seal` fills in."""


def seal(content: bytearray) -> None:
    """Write the checksum into a file's bytes, in place of `BLANK` or of an earlier checksum."""
    place = _PLACE.search(content)
    assert place is not None
    start, end = place.span(1)
    content[start:end] = _digest(content, start)


def is_intact(content: bytes) -> bool | None:
    """Say whether a file's bytes are those that were sealed; None if they hold no checksum."""
    place = _PLACE.search(content)
    if place is None:
        return None
    return place[1] == _digest(content, place.start(1))


def _digest(content: bytes | bytearray, start: int) -> bytes:
    with memoryview(content) as view:
        digest = hashlib.sha256(view[:start])
        digest.update(b"0" * _DIGITS)
        digest.update(view[start + _DIGITS :])
    return digest.hexdigest().encode()
