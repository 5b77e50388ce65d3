"""The name of an exported controller, and the files that go by it."""

import re
from pathlib import Path

from tzddpc.errors import InputError

RUNTIME = Path(__file__).with_name("runtime")
"""The fixed C. Its prefix, tzc, becomes the controller's name."""
_NAME = re.compile(r"[A-Za-z](?:_?[A-Za-z0-9]){0,30}")
# A header of such a name would hide one of C's own.
_TAKEN = re.compile(
    "alloca|assert|complex|ctype|endian|errno|features|fenv|float|inttypes|limits|locale|math|"
    "newlib|setjmp|signal|std(arg|bool|def|int|io|lib)|strings?|tgmath|time|unistd|wchar|wctype",
    re.IGNORECASE,
)


def check_name(name: object) -> None:
    """Refuse a name that cannot start C's identifiers and file names."""
    if not isinstance(name, str) or not _NAME.fullmatch(name) or _TAKEN.fullmatch(name):
        raise InputError(
            f"the name {name!r} cannot start a C identifier and a header: use a letter and then up "
            "to 30 letters or digits, with single _ between them, and no name of a header of C"
        )


def renamed(text: str, name: str) -> str:
    """Return the runtime's own text with a controller's name for its prefix."""
    return re.sub(
        r"\b(tzc|TZC)(?![A-Za-z0-9])",
        lambda found: name if found[0].islower() else name.upper(),
        text,
    )


def fixed_files(kind: str = "states") -> dict[str, Path]:
    """Return the files of the runtime that an export holds. Both kinds have the same names."""
    paths = [*RUNTIME.glob("tzc*.[ch]"), *(RUNTIME / kind).glob("tzc*.[ch]")]
    return dict(sorted((path.name, path) for path in paths))


def file_names(name: str) -> list[str]:
    """Return the paths, within its folder, of all that an export writes."""
    own = [renamed(each, name) for each in (*fixed_files(), "tzc_data.c", "tzc_sizes.h")]
    return [*own, "example/main.c", "example/plant.h", "README.md"]
