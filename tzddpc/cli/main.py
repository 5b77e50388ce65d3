"""Parses the command line and hands over to a subcommand."""

import argparse
import sys
from collections.abc import Sequence

from tzddpc.cli import learn
from tzddpc.errors import TzddpcError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = argparse.ArgumentParser(prog="tzddpc")
    commands = parser.add_subparsers(dest="command", required=True)
    learn.add_arguments(commands.add_parser("learn"))
    try:
        return learn.run(parser.parse_args(argv))
    except TzddpcError as error:
        print(f"tzddpc: {error}", file=sys.stderr)
        return 1
