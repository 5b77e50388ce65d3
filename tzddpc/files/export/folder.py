"""Writing a controller as a folder of C."""

from functools import partial
from pathlib import Path

from tzddpc.errors import InputError
from tzddpc.files.export import describe
from tzddpc.files.export.names import RUNTIME, check_name, file_names, fixed_files, renamed
from tzddpc.files.export.numbers import Numbers
from tzddpc.files.export.outputs import output_numbers
from tzddpc.files.export.problems import SINGLE, precision_named
from tzddpc.files.export.states import state_numbers
from tzddpc.files.export.table import NumberTable
from tzddpc.files.storage.atomic import as_path, write_atomically
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.states.controller import Controller

_MARK = "Written by tzddpc export, which may replace it."


def export_controller(
    controller: Controller | OutputController,
    folder: str | Path,
    name: str = "controller",
    precision: str = "double",
) -> list[Path]:
    """Write a controller as C99, with a README and an example, and return the files.

    `name` starts every file's name and every identifier. The C starts as after `reset`, with the
    controller's present set-point and limits. Only files of an earlier export are replaced.

    With `precision="single"` the solver searches in floats, and aims further inside the limits.
    Its answer is still checked in doubles. That pays on a processor that has only floats in
    hardware.

    Raises
    ------
    InputError
        If the cost is a function, or the name is no identifier. `TooLargeError` past the limits.
    """
    files = sources(controller, name, precision)
    _check_neighbours(folder := as_path(folder), name)
    return _write(folder, files, name)


def export_refusal(reason: str, folder: Path, name: str) -> None:
    """Write files that do not compile, so that no earlier export passes for this controller."""
    code = f"/* {_MARK} */\n#error There is no such controller. README.md says why.\n"
    page = f"<!-- {_MARK} -->\nThere is no controller `{name}`: {describe.in_markdown(reason)}\n"
    _write(folder, dict.fromkeys(file_names(name), code) | {"README.md": page}, name)


def _check_neighbours(folder: Path, name: str) -> None:
    """Controllers may share a folder, unless one's name is that of a part of the other."""
    own = {each for each in file_names(name) if each.endswith((".c", ".h")) and "/" not in each}
    for path in sorted(folder.glob("*_sizes.h")):
        other = path.name.removesuffix("_sizes.h")
        if other != name and (shared := own & set(file_names(other))):
            raise InputError(
                f"{folder / min(shared)} belongs to the controller {other!r}, and nothing was "
                "written: choose another name or folder"
            )


def _write(folder: Path, files: dict[str, str], name: str) -> list[Path]:
    for path in (folder, folder / "example"):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, and was left alone: give a folder")
    for path in (folder / each for each in files):
        if path.exists() and not _is_exported(path):
            raise InputError(
                f"{path} is not from an export, and nothing was written: move it, or choose "
                "another folder"
            )
    (folder / "example").mkdir(parents=True, exist_ok=True)
    for each, text in files.items():
        write_atomically(folder / each, text.encode())
    # Earlier releases wrote this file too, and it would break a build of the whole folder.
    stale = folder / f"{name}_memory.c"
    if _is_exported(stale) and not (folder / f"{name}_memory_sizes.h").exists():
        stale.unlink()
    return [folder / each for each in files]


def _is_exported(path: Path) -> bool:
    return path.is_file() and _MARK.encode() in path.read_bytes()[:200]


def _numbers(controller: Controller | OutputController, precision: str) -> Numbers:
    if isinstance(controller, OutputController):
        return output_numbers(controller, precision_named(precision))
    if isinstance(controller, Controller):
        return state_numbers(controller, precision_named(precision))
    raise InputError(
        "only a TZDDPC, a ZPC or an OutputController can become C, and this is a "
        f"{type(controller).__name__}"
    )


def sources(controller: Controller | OutputController, name: str, precision: str) -> dict[str, str]:
    """Return the text of each file, by its path in the folder."""
    check_name(name)
    numbers = _numbers(controller, precision)
    table = NumberTable()
    if numbers.precision is SINGLE:
        table.initialiser(".problems", numbers.data["problems"])
        table.copy_as_singles()

    named = partial(renamed, name=name)

    def fixed(path: Path) -> str:
        return named(path.read_text(encoding="utf-8"))

    definition = f"const tzc_data tzc_definition = {table.initialiser('', numbers.data)};\n"
    data = ['#include "tzc_internal.h"', "", definition, *table.definitions()]
    listed = "".join(
        f" * {argument}: {describe.in_comment(f'{label} {unit}'.strip() or 'unnamed')}; "
        f"limits: {limits}\n"
        for argument, label, unit, limits in describe.signals(controller, numbers)
    )
    sizes = "".join(f"#define TZC_{key} {value}\n" for key, value in numbers.sizes.items())
    code = {named(each): fixed(path) for each, path in fixed_files(numbers.kind).items()} | {
        f"{name}_data.c": named("/* The controller's numbers. */\n" + "\n".join(data)),
        f"{name}_sizes.h": f"/* Signals and sizes.\n *\n{listed} */\n{named(sizes)}",
        "example/main.c": fixed(RUNTIME / "main.c"),
        "example/plant.h": describe.example_plant(numbers),
    }
    template = fixed(RUNTIME / "README.md").replace(
        "$kind", fixed(RUNTIME / numbers.kind / "README.md")
    )
    page = describe.readme(template, controller, numbers, table.size, name)
    return {file: f"/* {_MARK} */\n{text}" for file, text in code.items()} | {
        "README.md": f"<!-- {_MARK} -->\n{page}"
    }
