"""What a result was made from, and where it says so.

A NetCDF file holds its recipe as an attribute, under the file's own checksum. A figure, a table or
a file of C has no place for either, so both stand in a record in the folder `.recipes` beside it.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from tzddpc.files.storage import checksum
from tzddpc.files.storage.atomic import write_atomically
from tzddpc.files.storage.peek import attributes
from tzddpc.pipeline.jobs.code import Code
from tzddpc.pipeline.jobs.snapshot import Snapshot, file_hash
from tzddpc.pipeline.jobs.task import Task

RECORDS = ".recipes"
RECORD_VERSION = 1


@dataclass(frozen=True)
class Recipe:
    """The hashes of a job's settings, of its code, and of each of its inputs.

    `consulted` are other results that the job chose to rely on, and `opened` are the further
    files that a user's code read. `file` is the result's own path, which tells it from the other
    results of the same job. The versions of installed libraries are no part of it.
    """

    settings: str
    code: str
    inputs: dict[str, str]
    consulted: dict[str, str] = field(default_factory=dict)
    opened: dict[str, str] = field(default_factory=dict)
    file: str = ""

    @classmethod
    def of(cls, task: Task, snapshot: Snapshot, code: Code) -> "Recipe":
        """Return the recipe that a task has with the files as they are."""
        return cls(
            settings=hash_settings(task.settings),
            code=code.digest(task.script, task.reads),
            inputs={path: snapshot.hash(path) for path in task.inputs},
        )

    def text(self) -> str:
        """Return the recipe as a NetCDF file holds it."""
        return json.dumps(asdict(self), sort_keys=True)


def hash_settings(settings: dict[str, Any]) -> str:
    """Return a hash that the order of the keys does not affect."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


def stored_recipe(path: Path) -> Recipe | None:
    """Return a result's recipe; None if it has none, or if it is not as it was written."""
    try:
        if path.suffix == ".nc":
            content = path.read_bytes()
            if not checksum.is_intact(content):
                return None
            return Recipe(**json.loads(attributes(content, "recipe")["recipe"]))
        record = json.loads(record_of(path).read_bytes())
        if record["format_version"] != RECORD_VERSION or record["sha256"] != file_hash(path):
            return None
        return Recipe(**record["recipe"])
    except (OSError, KeyError, TypeError, ValueError):
        return None


def write_record(recipe: Recipe) -> None:
    """Record the recipe of a finished result that cannot hold it."""
    path = Path(recipe.file)
    record = {"format_version": RECORD_VERSION, "sha256": file_hash(path), "recipe": asdict(recipe)}
    record_of(path).parent.mkdir(exist_ok=True)
    write_atomically(record_of(path), json.dumps(record, indent=1, sort_keys=True).encode())


def record_of(path: Path) -> Path:
    """Return where the record of a result is."""
    return path.parent / RECORDS / f"{path.name}.json"
