"""What the commands that look at a project's results share: its options, and its survey."""

import argparse
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from tzddpc.cli import run
from tzddpc.errors import InputError
from tzddpc.phrases import listing, printable
from tzddpc.pipeline.jobs.legend import Legend
from tzddpc.pipeline.jobs.marks import RESULTS
from tzddpc.pipeline.jobs.survey import SURVEY, Survey

_REASONS = 20


def add_options(parser: argparse.ArgumentParser, default: str) -> None:
    """Declare the options that choose a project, as `tzddpc run` has them."""
    add = parser.add_argument
    several: dict = {"nargs": "+", "action": "extend", "default": []}
    add("--configfile", metavar="FILE", help=f"the config (default: {default})", **several)
    add("--config", metavar="KEY=VALUE", help="change a key, as for `tzddpc run`", **several)
    add("-d", "--directory", type=Path, default=Path(), metavar="DIR", help="the project's folder")


def survey(args: argparse.Namespace, targets: Sequence[str] = ()) -> Survey:
    """Ask the workflow what a run with these options would find."""
    if not args.directory.is_dir():
        raise InputError(f"there is no folder {args.directory}: check --directory")
    arguments = [*targets, "--directory", str(args.directory), "--cores", "1", "--dry-run"]
    for flag in "configfile", "config":
        arguments += [f"--{flag}", *getattr(args, flag)] if getattr(args, flag) else []
    with tempfile.TemporaryDirectory(prefix="tzddpc-") as folder:
        answer = Path(folder, "survey.json")
        done = workflow(arguments, {SURVEY: str(answer)}, stderr=subprocess.STDOUT)
        if not answer.is_file():
            said = re.split(r"(?m)^tzddpc: ", done.stdout.strip())[-1]
            raise InputError(said or "Snakemake could not plan the run")
        return Survey.read(answer)


def survey_of_last_run(args: argparse.Namespace) -> Survey:
    """Without a config among the options, take the one that the last run was given."""
    origin = other_origin(args)
    last = Legend.read(args.directory / RESULTS).last
    if not origin or last is None:
        return survey(args)
    print(f"With the config that the last run had from {origin}.", flush=True)
    with tempfile.TemporaryDirectory(prefix="tzddpc-") as folder:
        config = Path(folder, run.LOCAL_CONFIG)
        config.write_text(last.resolved, encoding="utf-8")
        return survey(argparse.Namespace(**vars(args) | {"configfile": [str(config)]}))


def other_origin(args: argparse.Namespace) -> str:
    """Say where the last run had its config from, if that was chosen and these options do not."""
    last = Legend.read(args.directory / RESULTS).last
    if args.configfile or args.config or last is None:
        return ""
    usual = [name for name in run.LOCAL_CONFIGS if (args.directory / name).is_file()][:1]
    return "" if last.origin == usual else printable(listing(last.origin) or "the defaults")


def why_not_current(found: Survey, *, everything: bool = False) -> Iterator[str]:
    """Yield the reasons why results are out of date, and then the missing ones."""
    shown = found.reasons if everything else found.reasons[:_REASONS]
    yield from (f"  {printable(reason)}" for reason in shown)
    if hidden := len(found.reasons) - len(shown):
        yield f"  and {hidden:,} more, which `tzddpc status --all` lists"
    if missing := [path for path, fault in found.faults.items() if fault == "MISSING"]:
        yield f"  missing: {listing(missing, 4)}"


def workflow(
    arguments: Sequence[str],
    variables: Mapping[str, str],
    stderr: int | None = None,
) -> subprocess.CompletedProcess[str]:
    """Run the workflow to its end, and return its standard output.

    If this command is stopped, the run is stopped too, and waited for.
    """
    command, environment = run.snakemake_command(arguments)
    process = subprocess.Popen(
        command,
        env=environment | dict(variables),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=stderr,
        errors="replace",
    )
    try:
        output = process.communicate()[0]
    except BaseException:
        process.kill()  # its jobs end with it
        process.wait()
        raise
    return subprocess.CompletedProcess(command, process.returncode, output)


@contextmanager
def scratch_folder(keep: Path | None = None) -> Iterator[Path]:
    """Yield an empty folder. Unless it is one to `keep`, it goes even if the command is ended."""
    if keep is not None:
        if os.path.lexists(keep) and (not keep.is_dir() or any(keep.iterdir())):
            raise InputError(f"{keep} exists already, and was left alone: name a new folder")
        keep.mkdir(parents=True, exist_ok=True)
        yield keep.absolute()
        return
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with tempfile.TemporaryDirectory(prefix="tzddpc-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    finally:
        signal.signal(signal.SIGTERM, usual)
