"""How a user's modules are imported: from their text, from their own folder, and anew for each run.

Python has one module of each name. But a method and a plant in two folders may each have a
`params.py`, so each `import` in a user's code first gives that name to the importer's own folder.
"""

import builtins
import importlib
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from tzddpc.pipeline.own import watch

_folders: set[Path] = set()
_owners: dict[str, Path] = {}
"""The folder that each top-level name stands for at present."""
_aside: dict[tuple[Path | None, str], dict[str, ModuleType]] = {}
"""The modules of a folder, under a name that another folder has taken since."""


class Fresh(SourceFileLoader):
    """Compiles a module from its text. Python's cache goes by size and date, and can be stale."""

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


class _Finder:
    """Has each of the user's modules loaded `Fresh`."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        is_text = spec is not None and type(spec.loader) is SourceFileLoader
        if is_text and spec and spec.origin and watch.is_own(spec.origin):
            spec.loader = Fresh(name, spec.origin)
        return spec


def enter(folder: Path) -> None:
    """Search a folder first from now on, also for the names that another folder has loaded."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)
    if folder not in _folders:
        _folders.add(folder)
        importlib.invalidate_caches()
    _search_first(folder)
    for top in {name.partition(".")[0] for name in _own_modules()}:
        _claim(top, folder)


def forget() -> None:
    """Have the modules in those folders run anew, so that no run leaves anything to the next."""
    if not _folders:
        return
    for name, module in _own_modules().items():
        if _folders_of(module.__file__):
            _take_out(name.partition(".")[0])
    _owners.clear()
    _aside.clear()


def _import(
    name: str,
    globals: Mapping[str, Any] | None = None,
    locals: Mapping[str, Any] | None = None,
    fromlist: Sequence[str] = (),
    level: int = 0,
) -> ModuleType:
    importer = globals or {}
    top = (importer.get("__package__") or "" if level else name).partition(".")[0]
    folders = _folders_of(importer.get("__file__"))
    for folder in folders:
        if _claim(top, folder):
            break
    try:
        return builtins.__import__(name, globals, locals, fromlist, level)
    except ModuleNotFoundError as error:  # the code may do without, until that file is there
        for folder in folders:
            place = folder.joinpath(*(error.name or name).split("."))
            watch.missed(f"{place}.py")
            watch.missed(place / "__init__.py")
        raise


def _claim(top: str, folder: Path) -> bool:
    """Let a top-level name stand for the module in a folder. Return False if there is none."""
    if _owners.get(top) == folder:
        return True
    loaded = sys.modules.get(top)
    if loaded is not None and not _can_go(loaded):
        return False
    if not top or PathFinder.find_spec(top, [str(folder)]) is None:
        return False
    files = [Path(getattr(each, "__file__", None) or "") for each in _family(top).values()]
    if not any(file.with_suffix("").is_relative_to(folder / top) for file in files if file.name):
        _aside[_owners.get(top), top] = _take_out(top)
        sys.modules.update(_aside.pop((folder, top), {}))
    _owners[top] = folder
    _search_first(folder)
    return True


def _take_out(top: str) -> dict[str, ModuleType]:
    """Remove a module and all below it; but nothing if a part of it cannot be run twice."""
    family = _family(top)
    if not all(map(_can_go, family.values())):
        return {}
    for name in family:
        del sys.modules[name]
    return family


def _family(top: str) -> dict[str, ModuleType]:
    modules = list(sys.modules.items())
    return {name: module for name, module in modules if name.partition(".")[0] == top}


def _can_go(module: ModuleType) -> bool:
    """Whether it is a user's text, or a package without an `__init__.py`."""
    spec = getattr(module, "__spec__", None)
    return spec is not None and (isinstance(spec.loader, Fresh) or spec.origin is None)


def _own_modules() -> dict[str, ModuleType]:
    return {
        name: module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and isinstance(vars(module).get("__loader__"), Fresh)
    }


def _folders_of(file: str | None) -> list[Path]:
    """Return the entered folders that hold a file, the innermost first."""
    if file is None or "site-packages" in file:
        return []
    return [each for each in Path(file).parents if each in _folders]


def _search_first(folder: Path) -> None:
    sys.path[:] = [str(folder), *(each for each in sys.path if each != str(folder))]


@cache
def _compiled(text: bytes, path: str) -> CodeType:
    return compile(text, path, "exec", dont_inherit=True)
