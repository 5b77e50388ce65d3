"""How a rule starts its script.

Rules use `shell:`, because `script:` fails where the interpreter's path has a space. Settings
travel as JSON in a quoted here-string, so the shell interprets no text of a user's.
Every job runs in the interpreter that runs Snakemake, so no rule has a `conda:`.
"""

import json
import shlex
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from tzddpc.pipeline.config.fields import Section
from tzddpc.pipeline.jobs.adapter import COMMAND as COMMAND, untracked
from tzddpc.pipeline.jobs.code import PACKAGE, RUNNER, Code, workflow_root
from tzddpc.pipeline.jobs.lifetime import ONE_THREAD, PARENT_VARIABLE
from tzddpc.pipeline.jobs.named import own_files, shipped_files, sources_in
from tzddpc.pipeline.jobs.snapshot import Snapshot

_AS_PLANNED = Code(Snapshot())


class _Planned(NamedTuple):
    """A task as JSON, the package's further files that it reads, and the user's files of code."""

    task: str
    reads: list[Path]
    own: list[str]


def job(
    script: str,
    settings: Callable[[Any], Section],
    reads: Iterable[Path] = (),
    unnamed: Callable[[Any], list[str]] = lambda wildcards: [],
    context: Callable[[Any], dict[str, Any]] = lambda wildcards: {},
    work: Callable[[Any], float] = lambda wildcards: 1.0,
) -> dict[str, Any]:
    """Return the `params` of a rule that runs scripts/<script>.py. `Task` explains each part.

    Only `task` is the same wherever the project lies, so Snakemake keeps no record of the others.
    """
    path = workflow_root() / "scripts" / f"{script}.py"
    reads = list(reads)
    known: dict[tuple[Any, ...], _Planned] = {}

    def planned(wildcards: Any) -> _Planned:
        if (key := tuple(sorted(wildcards.items()))) not in known:
            own = settings(wildcards)
            sources = frozenset(sources_in(own))
            further = [*reads, *shipped_files(sources, _AS_PLANNED)]
            plain = {"code": _AS_PLANNED.digest(path, further), "settings": own.plain()}
            known[key] = _Planned(json.dumps(plain, sort_keys=True), further, own_files(sources))
        return known[key]

    def task(wildcards: Any) -> str:
        return planned(wildcards).task

    def files(wildcards: Any, input: Any, output: Any) -> str:
        return json.dumps(
            {
                "script": str(path),
                "reads": [str(each) for each in planned(wildcards).reads],
                "input": _named(input),
                "output": _named(output),
                "unnamed": [*unnamed(wildcards), *planned(wildcards).own],
                "context": context(wildcards),
                "work": work(wildcards),
            }
        )

    launch = _launch()
    return {"task": task, "files": untracked(files), "launch": untracked(lambda *_: launch)}


def _launch() -> str:
    words = [f"{name}={value}" for name, value in ONE_THREAD.items()]
    if workflow_root() == PACKAGE.parent:  # a checkout runs its own library
        words.append(
            f'PYTHONPATH={shlex.quote(str(PACKAGE.parent))}"${{PYTHONPATH:+:$PYTHONPATH}}"'
        )
    runner = shlex.join([sys.executable, "-P", "-m", RUNNER])
    return " ".join([*words, f"{PARENT_VARIABLE}=$PPID", "exec", runner])


def _named(files: Any) -> dict[str, list[str]]:
    return {name: [each] if isinstance(each, str) else list(each) for name, each in files.items()}
