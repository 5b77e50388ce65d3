"""`tzddpc init`: a config to start from."""

import argparse
import shlex
from pathlib import Path

from tzddpc.cli.learn import READING, add_reading, name_of, names_of
from tzddpc.cli.run import LOCAL_CONFIG
from tzddpc.errors import InputError
from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.jobs.code import workflow_root

_METHOD = "mine.py"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    parser.add_argument("path", nargs="?", help=f"default: {LOCAL_CONFIG}")
    parser.add_argument(
        "--method",
        action="store_true",
        help=f"write a method of your own in {_METHOD}, and a config that compares it",
    )
    add = parser.add_argument_group("to start from a log").add_argument
    add(
        "--log", nargs="+", action="extend", help="one or more logs, whose ranges become the limits"
    )
    add("--outputs", type=names_of, metavar="A,B", help="the measured columns")
    add("--inputs", type=names_of, metavar="C", help="the columns of the inputs")
    add("--disturbances", type=names_of, metavar="D", help="the columns of measured disturbances")
    add("--time", type=name_of, metavar="T", help="the column of the times")
    add("--validate", metavar="LOG2", help="a second log, to be predicted")
    add_reading(parser)


def run(args: argparse.Namespace) -> int:
    """Write the config, unless that would replace a file."""
    if args.path is None:
        args.path = args.log.pop() if _ends_in_config(args.log or []) else LOCAL_CONFIG
    check_absent(args.path)
    keys = "outputs", "inputs", "disturbances", "time", *READING
    options = {key: getattr(args, key) for key in keys if getattr(args, key) is not None}
    shipped = workflow_root() / "config"
    is_plain = args.log is None and not options and args.validate is None
    written = args.path
    if args.method:
        if not is_plain:
            raise InputError("--method starts from a simulated plant: give no log with it")
        check_absent(_METHOD)
        content = (shipped / "follow_up.yaml").read_bytes()
        write_atomically(_METHOD, (shipped / "follow_up.py").read_bytes())
        written = f"{_METHOD} and {args.path}"
    elif is_plain:
        content = (shipped / "starter.yaml").read_bytes()
    elif args.log is None or not {"outputs", "inputs"} <= options.keys():
        raise InputError("to start from a log, give all of --log, --outputs and --inputs")
    else:
        from tzddpc.pipeline.config.starter import config_for_logs

        content = config_for_logs(args.log, args.validate, options).encode()
    write_atomically(args.path, content)
    option = "" if args.path == LOCAL_CONFIG else f" --configfile {shlex.quote(args.path)}"
    print(f"Wrote {written}. Edit as you like, and then: tzddpc run{option}")
    return 0


def _ends_in_config(paths: list[str]) -> bool:
    """Whether the last of the words after --log is the path to write, and no further log."""
    if len(paths) < 2:
        return False
    last = Path(paths[-1])
    return last.suffix.lower() in (".yaml", ".yml", ".json") or not (last.suffix or last.exists())


def check_absent(*paths: str) -> None:
    """Refuse to go on if one of the files is there already."""
    for path in paths:
        if Path(path).exists():
            raise InputError(
                f"{path} exists already, and was left alone: move it, or use another folder"
            )
