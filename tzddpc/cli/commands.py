"""Parses the command line and hands over to a subcommand."""

import argparse
from importlib import metadata

from tzddpc.cli import (
    archive,
    benchmark,
    contract,
    diff,
    example,
    export,
    init,
    learn,
    record,
    replay,
    run,
    status,
    verify,
)

_COMMANDS = {
    "init": (init, "write a commented config to start from"),
    "learn": (learn, "learn from a measured log, and say whether the data suffice"),
    "export": (export, "write a saved controller as C for a microcontroller"),
    "example": (example, "write two example logs and a config for them"),
    "contract": (contract, "put a method through the tests that every method must pass"),
    "status": (status, "say which results are out of date, and why"),
    "diff": (diff, "compare two folders of results"),
    "verify": (verify, "compute the results anew in a scratch folder, and compare"),
    "archive": (archive, "pack the results with all that made them"),
    "replay": (replay, "write the closed loops of one seed of a study"),
    "record": (record, "hold results against the shipped record of the default run"),
    "benchmark": (benchmark, "measure the controller's speed on this machine"),
}


def dispatch(arguments: list[str]) -> int:
    """Run the command and return its exit status."""
    if arguments[:1] == ["run"]:  # whatever follows is Snakemake's
        return run.run(arguments[1:])
    args = _parser().parse_args(arguments)
    return int(_COMMANDS[args.command][0].run(args))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tzddpc", description="Robust predictive control from data."
    )
    parser.add_argument("--version", action="version", version=metadata.version("tzddpc"))
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser(
        "run", help="run the workflow in this folder; further arguments go to Snakemake"
    )
    for name, (module, text) in _COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=text, description=text))
    return parser
