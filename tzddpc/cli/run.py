"""`tzddpc run`: the workflow, in the current folder."""

import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from tzddpc.pipeline.config.files import check_file
from tzddpc.pipeline.jobs.adapter import sets_cores
from tzddpc.pipeline.jobs.code import workflow_root
from tzddpc.pipeline.jobs.lifetime import BRIEF
from tzddpc.pipeline.jobs.lock import check_system, check_writable

LOCAL_CONFIG = "tzddpc.yaml"
LOCAL_CONFIGS = (LOCAL_CONFIG, "tzddpc.yml")

# Snakemake takes -d after other letters that need no value, and any start of --directory.
_DIRECTORY = re.compile(
    r"(?:-[npkFft]*d|--dir(?:e|ec|ect|ecto|ector|ectory)?(?==|$))=?(.*)", re.DOTALL
)
_CONFIG_FLAGS = ("--configfile", "--configfiles")
_PROFILE_FLAGS = ("--profile", "--workflow-profile")
_SETS_CORES = ("--cores", "-c", "--jobs", "-j")

HELP = f"""\
usage: tzddpc run [options] [file ...]

Run the workflow in this folder, and write results/report.html; or only the files named.
Only what is out of date is made again.

options:
  --configfile FILE     the config (default: {LOCAL_CONFIG}; without one, the paper's reproduction).
                        config/quick.yaml is a small reproduction, and is found from any folder
  --config KEY=VALUE    change a key, as in --config 'plots={{also: [pdf]}}'
  -c, --cores N         the cores to use (default: as your Snakemake profile says, or else all)
  -n, --dry-run         list the jobs that would run, and why
  -F, --forceall        make everything again, as after upgrading a dependency
  -k, --keep-going      go on with other jobs when one fails
  -d, --directory DIR   work in that folder, and read its {LOCAL_CONFIG}
  --workflow-profile profiles/slurm
                        run on a Slurm cluster
  --verbose             show all of Snakemake's output, rather than progress and failures
  -h, --help            show this page

Every other option of Snakemake works too: see python -m snakemake --help"""


def run(arguments: Sequence[str]) -> int:
    """Become Snakemake, so that signals and the exit status are its own."""
    if {"-h", "--help"} & set(arguments):
        print(HELP)
        return 0
    command, environment = snakemake_command(arguments)
    # Ctrl-C waits for the workflow, which says so in a line. Snakemake's imports would not.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    os.execve(sys.executable, command, environment)


def snakemake_command(arguments: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """Return the command that runs the workflow, and its environment; or refuse to run it."""
    check_system()
    folder = _directory(arguments)
    check_writable([folder / ".snakemake"])
    # Cluster jobs and Snakemake's plugins look for programs beside the interpreter.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    command = [sys.executable, "-P", "-m", "snakemake", *snakemake_arguments(arguments)]
    for file in _config_files(command):  # Snakemake reads them before the workflow can
        check_file(file)
    return command, {BRIEF: "1", **os.environ, "PATH": path}


def snakemake_arguments(arguments: Sequence[str]) -> list[str]:
    """Add the Snakefile, all cores and the local config, unless the user chose otherwise.

    With --directory, the config there comes before one in the current folder.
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
    configs = (each / name for each in (_directory(given), Path()) for name in LOCAL_CONFIGS)
    local = [str(each) for each in configs if each.is_file()]
    if local and not flags & {*_CONFIG_FLAGS}:
        added += ["--configfile", local[0]]
    added += ["--snakefile", str(root / "Snakefile")]
    if not flags & {*_SETS_CORES} and not _profile_sets_cores([*added, *given], flags):
        added = ["--cores", "all", *added]
    return [*added, *given]


def _directory(arguments: Sequence[str]) -> Path:
    """Return the folder that the run works in."""
    folder = ""
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
        if found := _DIRECTORY.fullmatch(argument):
            folder = found[1] or following
    return Path(folder)


def _profile_sets_cores(arguments: list[str], flags: set[str]) -> bool:
    """Ask Snakemake's own parser, if there can be a profile other than the shipped one."""
    named = flags & {*_PROFILE_FLAGS} or os.environ.get("SNAKEMAKE_PROFILE")
    possible = named or any(Path(each).exists() for each in ("default", "profiles/default"))
    return bool(possible) and sets_cores(arguments)


def _config_files(arguments: Sequence[str]) -> Iterator[str]:
    flag = ""
    for argument in arguments:
        value = argument
        if argument.startswith("-"):
            flag, _, value = argument.partition("=")
        if flag in _CONFIG_FLAGS and Path(value).is_file():
            yield value
