"""Where a named class or function is. Nothing here runs it."""

import sys
from dataclasses import dataclass
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from tzddpc.errors import InputError


@dataclass(frozen=True)
class Source:
    """A name in a file, as in "mine.py:Mine"; or in a module, as in "package.module:Mine"."""

    place: str
    name: str

    @classmethod
    def parse(cls, text: str) -> "Source":
        """Read the config's text."""
        place, _, name = text.rpartition(":")
        is_module = all(part.isidentifier() for part in place.split("."))
        if not (name.isidentifier() and (place.endswith(".py") or is_module)):
            raise InputError(
                'must name a file and what is in it, as in "mine.py:Mine", or a module, as in '
                '"package.module:Mine"'
            )
        return cls(place, name)

    def __str__(self) -> str:
        return f"{self.place}:{self.name}"

    @property
    def is_file(self) -> bool:
        """Whether the place is a path."""
        return self.place.endswith(".py")

    @property
    def is_shipped(self) -> bool:
        """Whether it is part of this package."""
        return not self.is_file and self.place.split(".")[0] == "tzddpc"

    def file(self) -> str:
        """Return the file that holds it; from the project's folder, if it is in there."""
        if self.is_file:
            if not Path(self.place).is_file():
                raise InputError(f"there is no file {self.place!r}; paths start from {Path.cwd()}")
            return self.place
        origin = _origin(self.place, shipped=self.is_shipped)
        if origin is None:
            raise InputError(
                f"there is no module {self.place!r}: install it, add its folder to PYTHONPATH, or "
                'name its file, as in "mine.py:Mine"'
            )
        path = Path(origin)
        return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _origin(module: str, *, shipped: bool) -> str | None:
    """Find a module as an import would with the project's folder first, but import no package."""
    top, *inner = module.split(".")
    spec = None if shipped else PathFinder.find_spec(top, [str(Path.cwd()), *sys.path])
    spec = spec or find_spec(top)
    for part in inner:
        if spec is None or spec.submodule_search_locations is None:
            return None
        spec = PathFinder.find_spec(part, list(spec.submodule_search_locations))
    return spec.origin if spec and spec.has_location else None
