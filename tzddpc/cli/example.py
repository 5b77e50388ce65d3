"""`tzddpc example`: the files of the tutorial."""

import argparse

from tzddpc.cli.init import check_absent
from tzddpc.cli.run import LOCAL_CONFIG
from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.jobs.code import workflow_root

_LOGS = ("run1.csv", "run2.csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command: there are none."""


def run(args: argparse.Namespace) -> int:
    """Write the logs and the config, unless that would replace a file."""
    from tzddpc.pipeline.stages.example import write_example_log

    check_absent(*_LOGS, LOCAL_CONFIG)
    for seed, name in enumerate(_LOGS, start=1):
        write_example_log(name, seed)
    write_atomically(LOCAL_CONFIG, (workflow_root() / "config" / "tutorial.yaml").read_bytes())
    print(f"Wrote {' and '.join(_LOGS)}, from a simulated heater, and {LOCAL_CONFIG}.")
    return 0
