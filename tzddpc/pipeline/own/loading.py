"""Importing what a config names, and calling it with the config's options."""

import copy
import difflib
import importlib
import importlib.util
import inspect
import random
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.data.plant import Plant
from tzddpc.phrases import listing
from tzddpc.pipeline.own import imports, watch
from tzddpc.pipeline.own.source import Source


@dataclass(frozen=True, eq=False)
class Blueprint:
    """A call that is yet to be made: of `source`, with these arguments.

    `options` are the user's, and `supplied` the further keywords that the workflow adds.
    """

    source: str
    arguments: tuple[Any, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    supplied: Mapping[str, Any] = field(default_factory=dict)

    def ready(self) -> Callable[[], Any]:
        """Import what is named, refuse options that it does not take, and return the call.

        It has a copy of the options, so no run can change them for the next.
        """
        source = Source.parse(self.source)
        factory = load(source)
        _check_call(source, factory, self)
        if not source.is_shipped:
            watch.hand_over(self.options)
        options = copy.deepcopy(dict(self.options))
        return partial(factory, *self.arguments, **self.supplied, **options)

    def build(self) -> Any:
        """Make the call."""
        return self.ready()()


def load(source: Source) -> Callable[..., Any]:
    """Return the class or the function."""
    if source.is_shipped:
        module = importlib.import_module(source.place)
    else:
        module = _own_module(source.place, Path.cwd())
    found = getattr(module, source.name, None)
    if not callable(found):
        known = [
            name
            for name, each in vars(module).items()
            if callable(each) and getattr(each, "__module__", "") == module.__name__
            if not name.startswith("_")
        ]
        close = difflib.get_close_matches(source.name, known, 1)
        hint = f"did you mean {close[0]}?" if close else f"it has {listing(known) or 'none'}"
        raise InputError(f"{source.place} has no class or function {source.name!r}; {hint}")
    return found


def made(plant: Plant | Blueprint) -> Any:
    """Return the matrices, or a new instance, so that no run leaves anything to the next."""
    if isinstance(plant, Plant):
        return plant
    instance = plant.build()
    methods = ("reset", "measure", "apply")
    if missing := [name for name in methods if not callable(getattr(instance, name, None))]:
        raise InputError(
            f"{plant.source} has no method {listing(missing)}: a plant needs reset(rng), measure() "
            "and apply(u, d=None)"
        )
    return instance


def seed_globals(seed: int) -> None:
    """Seed the generators that code may use in place of the one that it is given."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002


def start_afresh() -> None:
    """Have a user's modules run anew, with nothing left in their classes from an earlier run."""
    _own_module.cache_clear()
    imports.forget()


@cache
def _own_module(place: str, project: Path) -> ModuleType:
    """Import a module, or a file as Python would run it: with its own folder searched first."""
    source = Source(place, "")
    file = Path(source.file()).absolute()
    if not source.is_file:
        depth = place.count(".")
        if file.name == "__init__.py":
            depth += 1
        watch.start(file.parents[depth - 1] if depth else file)
        if "site-packages" not in file.parts:
            imports.enter(file.parents[depth])
        imports.enter(project)
        return importlib.import_module(place)
    watch.start(file)
    root = file.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root = root.parent
    imports.enter(root)
    imports.enter(file.parent)
    name = ".".join(file.relative_to(root).with_suffix("").parts)
    if root != file.parent:  # it is part of a package, and may have relative imports
        return importlib.import_module(name)
    if getattr(sys.modules.get(name), "__file__", None) == str(file):
        return sys.modules[name]
    while name in sys.modules:
        name += "_"
    loader = imports.Fresh(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec is not None and spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _check_call(source: Source, factory: Callable[..., Any], call: Blueprint) -> None:
    try:
        signature = inspect.signature(factory)
    except (TypeError, ValueError):  # compiled code may not tell
        return
    parameters = list(signature.parameters.values())
    named = [each.name for each in parameters if each.kind not in _STARRED]
    known = [name for name in named[len(call.arguments) :] if name not in call.supplied]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    for option in call.options:
        if option not in known and not takes_any:
            close = difflib.get_close_matches(option, known, 1)
            hint = f"did you mean {close[0]}?" if close else f"it has {listing(known) or 'none'}"
            raise InputError(f"{source} has no option {option!r}; {hint}")
    try:
        signature.bind(*call.arguments, **call.supplied, **call.options)
    except TypeError as error:
        first = "the task, and then " if call.arguments else ""
        raise InputError(
            f"{source} cannot be built ({error}): it gets {first}the config's options by name"
        ) from None


_STARRED = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
