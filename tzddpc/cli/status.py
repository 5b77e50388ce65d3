"""`tzddpc status`: what is out of date, and why."""

import argparse

from tzddpc.cli import project
from tzddpc.phrases import counted, listing

_NAMED = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    parser.add_argument("files", nargs="*", metavar="FILE", help="look only at what these need")
    parser.add_argument("--all", action="store_true", help="list every reason and every result")
    project.add_options(parser, default="as for `tzddpc run`")


def run(args: argparse.Namespace) -> int:
    """Return 1 if a run would have anything to do."""
    found = project.survey(args, args.files)
    results = counted(len(found.results), "result")
    due = list(found.faults)
    if not due:
        print(f"Up to date: {results}.")
    else:
        print(f"Out of date: {len(due):,} of {results}.")
        for line in project.why_not_current(found, everything=args.all):
            print(line)
        if args.all:
            print("A run would make:", *due, sep="\n  ")
        else:
            print(f"A run would make {listing(due, _NAMED)}.")
        if origin := project.other_origin(args):
            print(f"The last run had its config from {origin}: give this command the same options.")
    if found.left_over:
        print(f"Left from another config: {listing(found.left_over, 3)}.")
    return int(bool(due))
