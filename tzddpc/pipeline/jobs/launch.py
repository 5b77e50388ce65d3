"""How a rule starts its script.

Rules use `shell:`, because `script:` fails where the interpreter's path has a space. Settings
travel as JSON in a quoted here-string, so the shell interprets no text of a user's.
Every job runs in the interpreter that runs Snakemake, so no rule has a `conda:`.
"""

import json
import os
import secrets
import shlex
import socket
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from tzddpc.pipeline.config.fields import Section
from tzddpc.pipeline.jobs.adapter import untracked
from tzddpc.pipeline.jobs.code import PACKAGE, code_digest, workflow_root
from tzddpc.pipeline.jobs.lifetime import ONE_THREAD, PARENT_VARIABLE
from tzddpc.pipeline.jobs.runner import SERVER_VARIABLE

COMMAND = "{params.launch} {log:q} <<< {params.task:q}$'\\n'{params.files:q}"
_PYTHON = (sys.executable, "-P", "-m")
# A checkout runs its own library.
_ENVIRONMENT = ONE_THREAD | (
    {"PYTHONPATH": str(PACKAGE.parent)} if workflow_root() == PACKAGE.parent else {}
)
# Pandas imports PyArrow where that is installed, whose allocator would start a thread.
_NO_THREAD = {"JE_ARROW_MALLOC_CONF": "background_thread:false"}


def job(
    script: str,
    settings: Callable[[Any], Section],
    reads: Iterable[Path] = (),
    context: Callable[[], dict[str, Any]] = dict,
) -> dict[str, Any]:
    """Return the `params` of a rule that runs scripts/<script>.py.

    Only `task` counts towards reruns. It holds the settings as key-sorted JSON, and a hash of the
    code and of the further files that the script `reads`. So moving the project, or a new
    `context`, reruns nothing.
    """
    path = workflow_root() / "scripts" / f"{script}.py"
    code = cache(lambda: code_digest(path, reads))
    tasks: dict[tuple[Any, ...], str] = {}

    def task(wildcards: Any) -> str:
        # Settings that depend on what is on disk must stay as they were when the run was planned.
        if (key := tuple(wildcards.items())) not in tasks:
            plain = {"code": code(), "settings": settings(wildcards).plain()}
            tasks[key] = json.dumps(plain, sort_keys=True)
        return tasks[key]

    def files(input: Any, output: Any) -> str:
        return json.dumps({"input": _named(input), "output": _named(output), "context": context()})

    words = [f"{name}={shlex.quote(value)}" for name, value in _ENVIRONMENT.items()]
    runner = shlex.join([*_PYTHON, "tzddpc.pipeline.jobs.runner", str(path)])
    launch = " ".join([*words, f"{PARENT_VARIABLE}=$PPID", "exec", runner])
    return {"task": task, "files": untracked(files), "launch": untracked(lambda *_: launch)}


@contextmanager
def serving() -> Iterator[None]:
    """Keep a server for the jobs that this process starts. They do without where there is none.

    Only Linux has sockets that leave no file behind, and forks safely with these libraries loaded.
    """
    server = None
    if sys.platform == "linux":
        name = f"tzddpc-{secrets.token_hex(16)}"
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            listener.bind("\0" + name)
            listener.listen(socket.SOMAXCONN)  # jobs queue here while the server starts
            server = subprocess.Popen(
                [*_PYTHON, "tzddpc.pipeline.jobs.server"],
                stdin=listener.fileno(),
                env=os.environ | _ENVIRONMENT | _NO_THREAD | {PARENT_VARIABLE: str(os.getpid())},
            )
            os.environ[SERVER_VARIABLE] = name
    try:
        yield
    finally:
        if server is not None:
            del os.environ[SERVER_VARIABLE]
            server.kill()
            server.wait()


def _named(files: Any) -> dict[str, list[str]]:
    return {name: [each] if isinstance(each, str) else list(each) for name, each in files.items()}
