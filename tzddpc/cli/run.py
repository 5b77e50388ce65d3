"""`tzddpc run`: the workflow, in the current folder."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from tzddpc.workflow.code import workflow_root

LOCAL_CONFIG = "tzddpc.yaml"

_PROFILE_FLAGS = ("--profile", "--workflow-profile")
_SETS_CORES = ("--cores", "-c", "--jobs", "-j")


def run(arguments: Sequence[str]) -> NoReturn:
    """Become Snakemake, so that signals and the exit status are its own."""
    # Cluster jobs and Snakemake's plugins look for programs beside the interpreter.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    command = [sys.executable, "-P", "-m", "snakemake", *snakemake_arguments(arguments)]
    os.execve(sys.executable, command, os.environ | {"PATH": path})


def snakemake_arguments(arguments: Sequence[str]) -> list[str]:
    """Add the Snakefile, all cores and the local config, unless the user chose otherwise.

    The shipped configs and profiles, such as config/quick.yaml, are found from any folder.
    """
    root = workflow_root()

    def shipped(argument: str) -> str:
        flag, equals, value = (
            argument.rpartition("=") if argument.startswith("--") else ("", "", argument)
        )
        ours = value.startswith(("config/", "profiles/")) and (root / value).exists()
        return flag + equals + str(root / value) if ours and not Path(value).exists() else argument

    given = [shipped(argument) for argument in arguments]
    flags = {each.split("=")[0] if each.startswith("--") else each[:2] for each in given}
    added = []
    if not flags & {"--configfile", "--configfiles"} and Path(LOCAL_CONFIG).is_file():
        added += ["--configfile", LOCAL_CONFIG]
    if not flags & {*_SETS_CORES, *_PROFILE_FLAGS}:
        added += ["--cores", "all"]
    return [*added, "--snakefile", str(root / "Snakefile"), *given]
