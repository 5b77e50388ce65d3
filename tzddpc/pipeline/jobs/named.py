"""The code that a job's settings name. Its imports do not show that, so it is added here."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from tzddpc.pipeline.config.fields import Section
from tzddpc.pipeline.jobs.code import PACKAGE, Code
from tzddpc.pipeline.own.source import Source
from tzddpc.pipeline.settings import DataSettings, LoopSettings, StudySettings


def sources_in(value: Any) -> set[str]:
    """Return the methods, plants and metrics that a job with these settings would run."""
    if isinstance(value, DataSettings | LoopSettings):
        plant = {value.plant.source} if value.plant and value.plant.source else set()
        if isinstance(value, DataSettings):
            return plant
        return {value.controller.record.source, *value.metrics.values(), *plant}
    if isinstance(value, StudySettings):  # it only joins what other jobs have run
        return set()
    if isinstance(value, Section):
        value = dict(value)
    if not isinstance(value, dict):
        return set()
    return {source for each in value.values() for source in sources_in(each)}


def own_files(sources: Iterable[str]) -> list[str]:
    """Return the users' files among them. They are inputs of the job."""
    parsed = map(Source.parse, sources)
    return sorted({each.file() for each in parsed if not each.is_shipped})


@cache
def shipped_files(sources: frozenset[str], code: Code) -> list[Path]:
    """Return the package's files that they can reach. A user's code can reach the whole library."""
    files: set[Path] = set()
    for source in map(Source.parse, sources):
        files.update(
            code.dependencies(Path(source.file()).absolute()) if source.is_shipped else _library()
        )
    return sorted(files, key=str)


@cache
def _library() -> list[Path]:
    folders = (PACKAGE / "maths", PACKAGE / "files")
    below = (path for each in folders for path in each.rglob("*.*") if path.name[0] != ".")
    return [*PACKAGE.glob("*.py*"), *(p for p in below if p.suffix in (".py", ".c", ".h"))]
