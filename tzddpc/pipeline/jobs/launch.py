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
from typing import Any

from tzddpc.pipeline.config.fields import Section
from tzddpc.pipeline.jobs.adapter import COMMAND as COMMAND, untracked
from tzddpc.pipeline.jobs.code import PACKAGE, RUNNER, Code, workflow_root
from tzddpc.pipeline.jobs.lifetime import ONE_THREAD, PARENT_VARIABLE
from tzddpc.pipeline.jobs.snapshot import Snapshot

_AS_PLANNED = Code(Snapshot())


def job(
    script: str,
    settings: Callable[[Any], Section],
    reads: Iterable[Path] = (),
    unnamed: Callable[[Any], list[str]] = lambda wildcards: [],
    context: Callable[[], dict[str, Any]] = dict,
    work: Callable[[Any], float] = lambda wildcards: 1.0,
) -> dict[str, Any]:
    """Return the `params` of a rule that runs scripts/<script>.py. `Task` explains each part.

    Only `task` is the same wherever the project lies, so Snakemake keeps no record of the others.
    """
    path = workflow_root() / "scripts" / f"{script}.py"
    reads = list(reads)

    def task(wildcards: Any) -> str:
        plain = {"code": _AS_PLANNED.digest(path, reads), "settings": settings(wildcards).plain()}
        return json.dumps(plain, sort_keys=True)

    def files(wildcards: Any, input: Any, output: Any) -> str:
        return json.dumps(
            {
                "script": str(path),
                "reads": [str(each) for each in reads],
                "input": _named(input),
                "output": _named(output),
                "unnamed": unnamed(wildcards),
                "context": context(),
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
