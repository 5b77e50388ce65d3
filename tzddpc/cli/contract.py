"""`tzddpc contract`: the tests that every method must pass."""

import argparse
import textwrap

from tzddpc.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    add = parser.add_argument
    add("method", help="a shipped method, or your own, as in mine.py:Mine; its code is run")
    add("--options", default="{}", metavar="YAML", help="its options, as in '{weight: 0.1}'")
    add(
        "--measures", choices=("states", "outputs"), help="try one kind of scenario (default: both)"
    )


def run(args: argparse.Namespace) -> int:
    """Print each term, and return 1 if any fails."""
    import yaml

    from tzddpc.pipeline.config.methods import method_of
    from tzddpc.pipeline.stages.contract import check_contract

    try:
        options = yaml.safe_load(args.options)
    except yaml.YAMLError:
        options = None
    if not isinstance(options, dict):
        raise InputError("--options must be a mapping in YAML, as in '{weight: 0.1}'")
    try:
        kinds = [args.measures] if args.measures else method_of(args.method).measures
    except InputError as error:
        raise InputError(f"{args.method} {error}") from None
    failed = False
    for kind in kinds:
        verdicts = list(check_contract({"method": args.method, "options": options or None}, kind))
        print(f"With the {kind} measured:")
        for term, fault in verdicts:
            mark = "does not apply" if fault is None else "FAILS" if fault else "holds"
            print(f"  {term}: {mark}")
            if fault:
                print(textwrap.indent(fault, "    "))
                failed = True
    return int(failed)
