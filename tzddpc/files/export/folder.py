"""Writing a controller as a folder of C."""

import re
from pathlib import Path

from tzddpc.errors import InputError
from tzddpc.files.export import describe
from tzddpc.files.export.numbers import gather
from tzddpc.files.export.table import Table
from tzddpc.files.storage.atomic import as_path, write_atomically
from tzddpc.maths.control.controller import Controller
from tzddpc.maths.control.outputs import OutputController

RUNTIME = Path(__file__).with_name("runtime")
"""The fixed C. Its prefix, tzc, becomes the controller's name."""

_MARK = "Written by tzddpc export, which may replace it."
_NAME = re.compile(r"[A-Za-z](?:_?[A-Za-z0-9]){0,30}")
# A header of such a name would hide one of C's own.
_TAKEN = {
    "assert",
    "ctype",
    "errno",
    "features",
    "float",
    "limits",
    "math",
    "signal",
    "stdarg",
    "stddef",
    "stdint",
    "stdio",
    "stdlib",
    "string",
    "strings",
    "time",
}


def export_controller(
    controller: Controller | OutputController, folder: str | Path, name: str = "controller"
) -> list[Path]:
    """Write a controller as C99, with a README and an example, and return the files.

    `name` starts every file's name and every identifier. The C starts as after `reset`, with the
    controller's present set-point. Only files of an earlier export are replaced.

    Raises
    ------
    InputError
        If the cost is a function, or the name is no identifier. `TooLargeError` past the limits.
    """
    folder, files = as_path(folder), sources(controller, name)
    for path in (folder, folder / "example"):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, and was left alone: give a folder")
    for path in (folder / each for each in files):
        if path.exists() and not (path.is_file() and _MARK.encode() in path.read_bytes()[:200]):
            raise InputError(
                f"{path} is not from an export, and nothing was written: move it, or choose "
                "another folder"
            )
    (folder / "example").mkdir(parents=True, exist_ok=True)
    for each, text in files.items():
        write_atomically(folder / each, text.encode())
    return [folder / each for each in files]


def check_name(name: object) -> None:
    """Refuse a name that cannot start C's identifiers and file names."""
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name.lower() in _TAKEN:
        raise InputError(
            f"the name {name!r} cannot start a C identifier and a header: use a letter and then up "
            "to 30 letters or digits, with single _ between them, and no name of a header of C"
        )


def sources(controller: Controller | OutputController, name: str) -> dict[str, str]:
    """Return the text of each file, by its path in the folder."""
    check_name(name)
    numbers, table = gather(controller), Table()

    def named(text: str) -> str:
        return re.sub(
            r"\b(tzc|TZC)(?![A-Za-z0-9])",
            lambda found: name if found[0].islower() else name.upper(),
            text,
        )

    def fixed(file: str) -> str:
        return named((RUNTIME / file).read_text(encoding="utf-8"))

    definition = f"const tzc_data tzc_definition = {table.initialiser('', numbers.data)};\n"
    data = ['#include "tzc_internal.h"', "", definition, *table.definitions()]
    listed = "".join(
        f" * {argument}: {describe.in_comment(f'{label} {unit}'.strip() or 'unnamed')}; "
        f"limits: {limits}\n"
        for argument, label, unit, limits in describe.signals(controller, numbers)
    )
    sizes = "".join(f"#define TZC_{key} {value}\n" for key, value in numbers.sizes.items())
    code = {named(path.name): fixed(path.name) for path in sorted(RUNTIME.glob("tzc*.[ch]"))} | {
        f"{name}_data.c": named("/* The controller's numbers. */\n" + "\n".join(data)),
        f"{name}_sizes.h": f"/* Signals and sizes.\n *\n{listed} */\n{named(sizes)}",
        "example/main.c": fixed("main.c"),
        "example/plant.h": describe.example_plant(numbers),
    }
    page = describe.readme(fixed("README.md"), controller, numbers, table.size)
    return {file: f"/* {_MARK} */\n{text}" for file, text in code.items()} | {
        "README.md": f"<!-- {_MARK} -->\n{page}"
    }
