"""`tzddpc archive`: the results with all that made them, in one file."""

import argparse
from pathlib import Path

from tzddpc.cli import project
from tzddpc.errors import InputError
from tzddpc.phrases import counted, listing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    parser.add_argument("file", type=Path, metavar="FILE.zip", help="the archive to write")
    project.add_options(parser, default="that of the last run")


def run(args: argparse.Namespace) -> int:
    """Write the archive, if every result is current."""
    from tzddpc.pipeline.checking import archive

    archive.check_target(args.file)
    found = project.survey_of_last_run(args)
    if found.faults:
        lines = ["only current results are packed: run first", *project.why_not_current(found)]
        raise InputError("\n".join(lines))
    verb = "Replaced" if args.file.exists() else "Wrote"
    inputs = archive.pack(args.file, args.directory, found)
    parts = [counted(len(found.results), "result"), "the config", *sorted(inputs.files)]
    print(f"{verb} {args.file}, of {args.file.stat().st_size / 1e6:.1f} MB: {listing(parts, 8)}.")
    return 0
