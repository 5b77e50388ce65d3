"""`tzddpc diff`: how two folders of results differ."""

import argparse
from pathlib import Path

from tzddpc.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    parser.add_argument("old", metavar="OLD", type=Path, help="a folder of results, or a project's")
    parser.add_argument("new", metavar="NEW", type=Path, help="another")
    add_comparing(parser)


def add_comparing(parser: argparse.ArgumentParser) -> None:
    """Declare the options of the comparison, which `verify` shares."""
    parser.add_argument("--all", action="store_true", help="list everything that moved")
    parser.add_argument(
        "--tolerance",
        type=_share,
        default=0.0,
        metavar="T",
        help="let each real number move by this part of its size, where its own tolerance is less",
    )


def run(args: argparse.Namespace) -> int:
    """Return 1 if the settings or the numbers differ."""
    from tzddpc.pipeline.checking import wording
    from tzddpc.pipeline.checking.folders import Folder, compare_folders

    folders = [Folder.at(path) for path in (args.old, args.new)]
    for path, folder in zip((args.old, args.new), folders, strict=True):
        if not folder.files:
            raise InputError(f"{path} holds no results, or only stale ones: check the path")
    sides = str(args.old), str(args.new)
    comparison = compare_folders(folders[0], folders[1], sides, args.tolerance)
    for line in wording.lines(comparison, everything=args.all):
        print(line)
    verdict = "The folders agree." if comparison.agrees else "The folders differ."
    print(verdict, wording.conclusion(comparison))
    return int(not comparison.agrees)


def _share(text: str) -> float:
    try:
        if 0 <= (value := float(text)) < 1:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("must be a number from 0 to below 1, such as 1e-4")
