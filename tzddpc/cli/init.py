"""`tzddpc init`: a config to start from."""

import argparse
from pathlib import Path

from tzddpc.cli.run import LOCAL_CONFIG
from tzddpc.errors import InputError
from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.jobs.code import workflow_root


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    parser.add_argument("path", nargs="?", default=LOCAL_CONFIG, help="default: %(default)s")


def run(args: argparse.Namespace) -> int:
    """Write the config, unless that would replace a file."""
    check_absent(args.path)
    write_atomically(args.path, (workflow_root() / "config" / "starter.yaml").read_bytes())
    option = "" if args.path == LOCAL_CONFIG else " --configfile, followed by its path"
    print(f"Wrote {args.path}. Edit it, and then: tzddpc run{option}")
    return 0


def check_absent(*paths: str) -> None:
    """Refuse to go on if one of the files is there already."""
    for path in paths:
        if Path(path).exists():
            raise InputError(
                f"{path} exists already, and was left alone: move it, or use another folder"
            )
