"""What a script in scripts/ gets from its rule.

It imports no large library before it needs one, so that a script can start other work first.
"""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from tzddpc.errors import InputError
from tzddpc.files.storage.peek import peek
from tzddpc.pipeline.jobs.recipe import Recipe, hash_settings, stored_recipe, write_record
from tzddpc.pipeline.jobs.snapshot import Snapshot
from tzddpc.pipeline.jobs.task import DONE, Task

if TYPE_CHECKING:
    import xarray as xr
    from pydantic import BaseModel

T = TypeVar("T", bound="BaseModel")


class Job:
    """A task at work. `snapshot` has its code and its inputs from before it read any."""

    def __init__(self, task: Task, recipe: Recipe, snapshot: Snapshot) -> None:
        self.input = task.input
        self.unnamed = task.unnamed
        self.output = task.output
        self.context = task.context
        self._task = task
        self._recipe = recipe
        self._snapshot = snapshot
        self._datasets: dict[str, xr.Dataset] = {}
        self._notes: list[str] = []

    def settings(self, kind: type[T]) -> T:
        """Validate the params back into the settings that the plan made them from."""
        return kind.model_validate(self._task.settings)

    @property
    def parameters(self) -> dict[str, Any]:
        """What a result was made with, as it is stored."""
        return self._task.settings | {"code": self._recipe.code}

    def read(self, name: str) -> "xr.Dataset":
        """Load the one input of this name."""
        return self.read_all(name)[0]

    def read_if_any(self, name: str) -> "xr.Dataset | None":
        """Load the one input of this name, if the job has it."""
        return next(iter(self.read_all(name)), None)

    def read_all(self, name: str) -> list["xr.Dataset"]:
        """Load every input of this name, in order."""
        from tzddpc.files.storage import netcdf

        return [netcdf.read(path) for path in self.input.get(name, [])]

    def status_of_sibling(self, path: str, **changed: Any) -> str | None:
        """Return the `status` of what this job would give with these settings changed.

        There is none unless that very result is at `path`.
        """
        self._snapshot.hash(path)
        settings = hash_settings(self._task.settings | changed)
        stored = stored_recipe(Path(path))
        opened = {each: self._snapshot.hash(each) for each in (stored.opened if stored else ())}
        same = stored == replace(self._recipe, settings=settings, opened=opened, file=path)
        return peek(Path(path), "status").get("status") if same else None

    def rely_on(self, path: str) -> None:
        """Let this job's results be current only as long as that sibling is."""
        consulted = self._recipe.consulted | {path: self._snapshot.hash(path)}
        self._recipe = replace(self._recipe, consulted=consulted)

    def has_opened(self, files: Mapping[str, str]) -> None:
        """Let the results be current only as long as these further files keep these hashes."""
        inputs = {os.path.relpath(each) for each in self._task.inputs}
        further = {path: digest for path, digest in files.items() if path not in inputs}
        self._recipe = replace(self._recipe, opened=self._recipe.opened | further)

    def advance(self, share: float) -> None:
        """Say in the log how much of the job is done, for the run's progress."""
        with self._task.log.open("a", encoding="utf-8") as log:
            log.write(f"{DONE}{share:.3f}\n")

    def note(self, text: str) -> None:
        """Warn of something once, and keep it in the attribute `notes` of the results."""
        if text not in self._notes:
            self._notes.append(text)
            print(f"Warning: {self._task.outputs[0]}: {text}", file=sys.stderr)

    def write(self, name: str, dataset: "xr.Dataset") -> None:
        """Hand in an output in NetCDF. Its name is its kind."""
        self._datasets[name] = dataset

    def finish(self) -> None:
        """Store the outputs with their recipe, unless a file changed while the job used it."""
        from tzddpc.files.storage import netcdf

        if edited := self._snapshot.edited():
            raise InputError(f"{edited[0]} changed while a job was using it: run again")
        seed = self._task.settings.get("seed")
        notes = {"notes": json.dumps(self._notes)} if self._notes else {}
        for name, paths in self.output.items():
            for path in paths:
                recipe = replace(self._recipe, file=path)
                if name in self._datasets:
                    dataset = self._datasets[name].assign_attrs(recipe=recipe.text(), **notes)
                    netcdf.write(dataset, path, name.replace("_", " "), self.parameters, seed)
                else:
                    write_record(recipe)
