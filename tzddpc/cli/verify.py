"""`tzddpc verify`: computing results anew in a scratch folder, and comparing them."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from tzddpc.cli import diff, project
from tzddpc.errors import InputError
from tzddpc.phrases import listing, printable
from tzddpc.pipeline.checking.inputs import Inputs, is_installed
from tzddpc.pipeline.jobs.code import workflow_root
from tzddpc.pipeline.jobs.marks import RESULTS

if TYPE_CHECKING:
    from tzddpc.pipeline.checking.folders import Folder

_SIDES = "the stored results", "the new results"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    add = parser.add_argument
    add("archive", nargs="?", type=Path, metavar="ARCHIVE", help="default: the results here")
    add("-c", "--cores", default="all", metavar="N", help="the cores to use (default: all)")
    add("-n", "--dry-run", action="store_true", help="check, say which code would run, and stop")
    add("--keep", type=Path, metavar="FOLDER", help="work in this new folder, and leave it there")
    add("--max-mb", type=float, metavar="MB", help="the size that an archive may unpack to")
    diff.add_comparing(parser)
    project.add_options(parser, default="that of the last run")


def run(args: argparse.Namespace) -> int:
    """Return 1 if the new results differ from the stored ones."""
    from tzddpc.pipeline.checking import wording
    from tzddpc.pipeline.checking.folders import Folder, compare_folders

    if args.archive and (args.configfile or args.config):
        raise InputError("an archive has its own config: leave out --configfile and --config")
    if args.cores != "all" and not (args.cores.isdecimal() and int(args.cores)):
        raise InputError(f"--cores must be a number from 1 up, or all, but is {args.cores!r}")
    with project.scratch_folder(args.keep) as scratch:
        inputs, stored = _of_archive(args, scratch / "archive") if args.archive else _here(args)
        if args.dry_run:
            print("Nothing was run, and nothing is verified.")
            return 0
        folder = _compute(inputs, scratch / "anew", args)
        new = Folder.at(folder / RESULTS)
        stored.renamed = inputs.renamed
        stored.legend.last = None  # each result answers for its own settings
        comparison = compare_folders(stored, new, _SIDES, args.tolerance)
        beyond = _read_from_outside(new, folder, scratch)
    if beyond:
        print(f"Warning: the new run read {printable(listing(beyond))}, from outside its folder.")
    for line in wording.lines(comparison, everything=args.all):
        print(line)
    if not comparison.versions:
        print("The versions of Python and of the packages are the same.")
    widened = f", with a tolerance of at least {args.tolerance:g}" if args.tolerance else ""
    verdict = f"Verified{widened}." if comparison.agrees else "NOT verified."
    print(verdict, wording.conclusion(comparison))
    return int(not comparison.agrees)


def _read_from_outside(new: "Folder", folder: Path, scratch: Path) -> list[str]:
    """Code that spells out an absolute path reads the original, which another machine lacks."""
    paths = (Path(os.path.normpath(folder.resolve() / each)) for each in new.sources())
    outside = (each for each in paths if not each.is_relative_to(scratch.resolve()))
    return sorted(str(each) for each in outside if not is_installed(each))


def _here(args: argparse.Namespace) -> tuple["Inputs", "Folder"]:
    """Results of other code, or altered ones, are what this command is for. Others are refused."""
    from tzddpc.pipeline.checking.folders import Folder

    if not (args.directory / RESULTS).is_dir():
        raise InputError("there are no results here: use `tzddpc run` first, or name an archive")
    found = project.survey_of_last_run(args)
    if {"MISSING", "SETTINGS"} & set(found.faults.values()):
        lines = [
            "these are not the results of this config: run first",
            *project.why_not_current(found),
        ]
        raise InputError("\n".join(lines))
    inputs = Inputs.of(args.directory, found.resolved, found.sources)
    return inputs, Folder.of(args.directory, found.results)


def _of_archive(args: argparse.Namespace, folder: Path) -> tuple["Inputs", "Folder"]:
    from tzddpc.pipeline.checking import archive
    from tzddpc.pipeline.checking.commit import commits
    from tzddpc.pipeline.checking.folders import Folder

    max_bytes = None if args.max_mb is None else 1e6 * args.max_mb
    unpacked = archive.unpack(args.archive, folder, max_bytes)
    print(f"{args.archive} is whole.")
    then, now = (each.get("tzddpc", "unknown") for each in (unpacked.commits, commits(Path())))
    if then != now:
        print(f"It is from commit {printable(then)} of tzddpc, and this one is {now}.")
    inputs = unpacked.inputs
    code = inputs.code()
    lists = {
        "Verifying runs this code of the archive's, with your rights:": code,
        "It reads these files of the archive's:": sorted(inputs.files.keys() - set(code)),
    }
    for heading, names in lists.items():
        if names:
            print(heading, *map(printable, names), sep="\n  ")
    if not code:
        print("The archive has no code of its own, so only tzddpc's is run.")
    return inputs, Folder.at(unpacked.results)


def _compute(inputs: "Inputs", root: Path, args: argparse.Namespace) -> Path:
    """Return the project's folder within the new tree."""
    folder = inputs.lay_out(root)
    print(f"Computing the results anew in {printable(str(folder))}", flush=True)
    searched = [*(str(root / each) for each in inputs.search_path), os.environ.get("PYTHONPATH")]
    variables = {"GIT_DIR": os.devnull, "PYTHONPATH": os.pathsep.join(filter(None, searched))}
    # Nothing in that folder may pass for a result, a profile of Snakemake's or a repository.
    profile = workflow_root() / "profiles" / "default"
    arguments = ["--directory", str(folder), "--cores", args.cores, "--forceall"]
    arguments += ["--workflow-profile", str(profile), "--profile", str(profile)]
    if project.workflow(arguments, variables).returncode:
        hint = "" if args.keep else ". With --keep FOLDER, the jobs' logs are kept"
        raise InputError(f"NOT verified, as the results could not be computed anew{hint}")
    return folder
