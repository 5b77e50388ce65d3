"""The one test of whether a result is current. Reruns and stale marks both follow it.

A result is current if and only if it is as it was written, its recipe is the one that the config
and the code give now, and all that it is made from is current.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from enum import Enum
from functools import cache
from pathlib import Path

from tzddpc.pipeline.jobs.code import Code
from tzddpc.pipeline.jobs.recipe import Recipe, stored_recipe
from tzddpc.pipeline.jobs.snapshot import Snapshot
from tzddpc.pipeline.jobs.task import Task


class Fault(Enum):
    """Why a result is not current."""

    MISSING = "missing"
    UNPROVEN = "altered, or without a recipe"
    SETTINGS = "made with other settings"
    CODE = "made by other code"
    INPUTS = "made from other files"
    UPSTREAM = "made from a result that is out of date"


class Ledger:
    """Judges the results of these tasks. It reads each file once, when it first needs it."""

    def __init__(self, tasks: Iterable[Task]) -> None:
        self._tasks = {path: task for task in tasks for path in task.outputs}
        self._snapshot = Snapshot()
        self._code = Code(self._snapshot)
        self._stored = cache(lambda path: stored_recipe(Path(path)))
        self._own_fault = cache(self._compare)
        self._wanted: dict[int, Recipe] = {}
        self._code_files: dict[str, dict[str, str]] = {}

    @property
    def results(self) -> Collection[str]:
        """The paths of all that the tasks write."""
        return self._tasks.keys()

    @property
    def files(self) -> set[str]:
        """The paths of all that the tasks write or read."""
        return {*self._tasks, *(path for task in self._tasks.values() for path in task.inputs)}

    def task(self, path: str) -> Task:
        """Return the task that writes a result."""
        return self._tasks[path]

    def hash(self, path: str) -> str:
        """Return the SHA-256 of a file; nothing for one that is absent."""
        return self._snapshot.hash(path)

    def stored(self, path: str) -> Recipe | None:
        """Return the recipe that a result has, if it is as it was written."""
        return self._stored(path)

    def wanted(self, path: str) -> Recipe:
        """Return the recipe that the config and the files give a result now."""
        task = self._tasks[path]
        if id(task) not in self._wanted:
            self._wanted[id(task)] = Recipe.of(task, self._snapshot, self._code)
        return replace(self._wanted[id(task)], file=path)

    def code_files(self, path: str) -> dict[str, str]:
        """Return the hash of each file of the code that would make a result now."""
        task = self._tasks[path]
        digest = self.wanted(path).code
        if digest not in self._code_files:
            self._code_files[digest] = self._code.hashes(task.script, task.reads)
        return self._code_files[digest]

    def faults(self, pending: Collection[str] = ()) -> dict[str, Fault]:
        """Return each result that is not current, or will not be once `pending` are made anew."""

        @cache
        def fault(path: str) -> Fault | None:
            if path not in self._tasks:  # a log, or a file of another workflow
                return None
            own = self._own_fault(path)
            if own not in (None, Fault.INPUTS):
                return own
            sources = [*self._tasks[path].inputs, *self._consulted(path)]
            if any(each in pending or fault(each) for each in sources):
                return Fault.UPSTREAM
            return own

        return {path: found for path in self._tasks if (found := fault(path))}

    def _consulted(self, path: str) -> dict[str, str]:
        stored = self._stored(path)
        return stored.consulted if stored else {}

    def _compare(self, path: str) -> Fault | None:
        """Hold one file against its recipe, whatever the state of those that it is made from."""
        if not Path(path).is_file():
            return Fault.MISSING
        stored = self._stored(path)
        if stored is None or stored.file != path:
            return Fault.UNPROVEN
        wanted = self.wanted(path)
        if stored.settings != wanted.settings:
            return Fault.SETTINGS
        if stored.code != wanted.code:
            return Fault.CODE
        if stored.inputs != wanted.inputs:
            return Fault.INPUTS
        if any(self._snapshot.hash(other) != contents for other, contents in stored.opened.items()):
            return Fault.INPUTS
        for other, contents in stored.consulted.items():
            if other not in self._tasks or self._snapshot.hash(other) != contents:
                return Fault.INPUTS
        return None
