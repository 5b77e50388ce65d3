"""`tzddpc export`: a saved controller as a folder of C."""

import argparse
import sys
import warnings

from tzddpc.errors import StaleWarning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    parser.add_argument("controller", metavar="CONTROLLER.nc", help="a saved controller")
    parser.add_argument("folder", metavar="FOLDER", help="made if it is not there")
    parser.add_argument(
        "--name",
        default="controller",
        help="starts each file and identifier (default: %(default)s)",
    )
    parser.add_argument(
        "--precision",
        choices=("double", "single"),
        default="double",
        help="of the solver; its answer is checked in double (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    """Write the folder."""
    from tzddpc.files.export.folder import export_controller
    from tzddpc.files.export.names import check_name
    from tzddpc.files.storage.controller import load_controller

    check_name(args.name)
    with warnings.catch_warnings(record=True, action="always", category=StaleWarning) as caught:
        controller = load_controller(args.controller)
    for each in caught:
        print(f"Warning: {each.message}", file=sys.stderr)
    files = export_controller(controller, args.folder, args.name, args.precision)
    print(f"Wrote {len(files)} files. Start at {files[-1]}")
    return 0
