"""`tzddpc run`: the workflow, in the current folder."""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

from tzddpc.pipeline.config.files import check_file
from tzddpc.pipeline.jobs.code import workflow_root

LOCAL_CONFIG = "tzddpc.yaml"

_CONFIG_FLAGS = ("--configfile", "--configfiles")
_PROFILE_FLAGS = ("--profile", "--workflow-profile")
_SETS_CORES = ("--cores", "-c", "--jobs", "-j")


def run(arguments: Sequence[str]) -> NoReturn:
    """Become Snakemake, so that signals and the exit status are its own."""
    # Cluster jobs and Snakemake's plugins look for programs beside the interpreter.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    command = [sys.executable, "-P", "-m", "snakemake", *snakemake_arguments(arguments)]
    for file in _config_files(command):  # Snakemake reads them before the workflow can
        check_file(file)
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
    local = [name for name in (LOCAL_CONFIG, "tzddpc.yml") if Path(name).is_file()]
    if local and not flags & {*_CONFIG_FLAGS}:
        added += ["--configfile", local[0]]
    if not flags & {*_SETS_CORES, *_PROFILE_FLAGS}:
        added += ["--cores", "all"]
    return [*added, "--snakefile", str(root / "Snakefile"), *given]


def _config_files(arguments: Sequence[str]) -> Iterator[str]:
    flag = ""
    for argument in arguments:
        value = argument
        if argument.startswith("-"):
            flag, _, value = argument.partition("=")
        if flag in _CONFIG_FLAGS and Path(value).is_file():
            yield value
