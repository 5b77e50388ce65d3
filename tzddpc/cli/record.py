"""`tzddpc record`: holding results against the shipped record, and writing that record."""

import argparse
from pathlib import Path

from tzddpc.cli import project
from tzddpc.errors import InputError
from tzddpc.phrases import counted, listing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    add = parser.add_argument
    add("action", choices=("check", "write"), help="`write` is for those who develop tzddpc")
    add("files", nargs="*", metavar="FILE", help="check only these, and insist on comparing each")
    add("--all", action="store_true", help="list everything that moved")
    project.add_options(parser, default="as for `tzddpc run`")


def run(args: argparse.Namespace) -> int:
    """Return 1 if the results differ from the record, or if one that is named is not in it."""
    from tzddpc.pipeline.checking import record, wording
    from tzddpc.pipeline.checking.folders import Folder

    is_writing = args.action == "write"
    if is_writing and (args.files or args.configfile or args.config):
        raise InputError("the record is of the whole default run: name no files and no config")
    found = project.survey(args, args.files)
    if is_writing and found.origin:
        raise InputError(f"the record is of the default run, and not of {listing(found.origin)}")
    if found.faults:
        lines = ["the results are not current: run first", *project.why_not_current(found)]
        raise InputError("\n".join(lines))
    folder = Folder.of(args.directory, found.results)
    if is_writing:
        count = record.write_record(folder, found.fingerprints)
        print(f"Wrote the numbers of {counted(count, 'result')} to {record.RECORD}.")
        return 0
    agreement = record.hold_against_record(folder, found.fingerprints)
    for line in wording.lines(agreement.comparison, everything=args.all):
        print(line)
    if agreement.comparison.compared:
        print(wording.conclusion(agreement.comparison))
    print(agreement.sentence())
    compared = {Path("results", name) for name in agreement.comparison.compared}
    if lacking := [name for name in args.files if Path(name) not in compared]:
        raise InputError(f"the record does not have {listing(lacking)} with these settings")
    return int(not agreement.comparison.agrees)
