"""`tzddpc replay`: the closed loops of one seed of a study."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

from tzddpc.cli import project
from tzddpc.pipeline.jobs.code import PACKAGE, workflow_root
from tzddpc.pipeline.jobs.lifetime import ONE_THREAD


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    add = parser.add_argument
    add("study", metavar="STUDY", help="its name in the config")
    add("--seed", type=int, required=True, metavar="S", help="from 0")
    add("--point", metavar="P", help="in a sweep: its number from 0, or KEY=VALUE,KEY=VALUE")
    add("--out", type=Path, required=True, metavar="FOLDER", help="made if it is not there")
    project.add_options(parser, default="that of the last run")


def run(args: argparse.Namespace) -> int:
    """Return 1 unless the closed loops are those of a current study."""
    found = project.survey_of_last_run(args)
    request = {
        "resolved": found.resolved,
        "outdated": list(found.faults),
        "study": args.study,
        "seed": args.seed,
        "point": args.point,
        "out": str(args.out.absolute()),
    }
    environment = os.environ | ONE_THREAD
    if workflow_root() == PACKAGE.parent:  # a checkout runs its own library
        folders = filter(None, [str(PACKAGE.parent), os.environ.get("PYTHONPATH")])
        environment["PYTHONPATH"] = os.pathsep.join(folders)
    command = [sys.executable, "-P", "-m", "tzddpc.pipeline.replay"]
    text = json.dumps(request).encode()
    return subprocess.run(command, input=text, cwd=args.directory, env=environment).returncode
