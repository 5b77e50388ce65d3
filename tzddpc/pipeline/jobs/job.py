"""What a script in scripts/ gets from its rule."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import xarray as xr
    from pydantic import BaseModel

T = TypeVar("T", bound="BaseModel")


@dataclass(frozen=True)
class Job:
    """A rule's own slice of the config as JSON, a hash of its code, and its named files.

    `context` is whatever else it is told, of which a change must not rerun it.
    """

    params: dict[str, Any]
    code: str
    input: dict[str, list[str]]
    output: dict[str, list[str]]
    context: dict[str, Any] = field(default_factory=dict)

    def settings(self, kind: type[T]) -> T:
        """Validate the params back into the settings that the plan made them from."""
        return kind.model_validate(self.params)

    @property
    def parameters(self) -> dict[str, Any]:
        """What a result was made with, as it is stored."""
        return self.params | {"code": self.code}

    def read(self, name: str) -> xr.Dataset:
        """Load the one input of this name."""
        return self.read_all(name)[0]

    def read_all(self, name: str) -> list[xr.Dataset]:
        """Load every input of this name, in order."""
        from tzddpc.files.storage import (
            netcdf,  # slow, and a script may have something to start first
        )

        return [netcdf.read(path) for path in self.input.get(name, [])]

    def write(self, name: str, dataset: xr.Dataset) -> None:
        """Store an output, with its name as its kind, and the settings that made it."""
        from tzddpc.files.storage import netcdf

        netcdf.write(
            dataset,
            self.output[name][0],
            name.replace("_", " "),
            self.parameters,
            self.params.get("seed"),
        )
