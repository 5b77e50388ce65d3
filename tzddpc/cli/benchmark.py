"""`tzddpc benchmark`: the figures of docs/performance.md, on this machine."""

import argparse

_PARTS = (
    "steps",
    "options",
    "c",
    "board",
    "soak",
    "solvers",
    "sizes",
    "learning",
    "identify",
    "calibration",
    "outputs",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    parser.add_argument("--only", choices=_PARTS, help="run one part")
    parser.add_argument(
        "--steps", type=int, default=1000, help="closed-loop steps (default: %(default)s)"
    )
    parser.add_argument(
        "--seeds",
        type=int,
        default=20,
        help="outputs takes a quarter as many logs, and calibration 15 times as many "
        "(default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    """Print each part as a table, on one thread."""
    import pandas as pd
    from threadpoolctl import threadpool_limits

    from tzddpc.maths.arrays import as_count
    from tzddpc.pipeline.benchmark import identification, scaling
    from tzddpc.pipeline.benchmark.board import board_table
    from tzddpc.pipeline.benchmark.compiled import compiled_table
    from tzddpc.pipeline.benchmark.machine import describe_machine
    from tzddpc.pipeline.benchmark.options import options_table
    from tzddpc.pipeline.benchmark.soak import soak_table
    from tzddpc.pipeline.benchmark.speed import measure_speed
    from tzddpc.pipeline.report.timing import speed_table
    from tzddpc.pipeline.stages.step_times import method_table

    count = as_count(args.steps, "--steps")

    def steps() -> pd.DataFrame:
        table = speed_table(measure_speed(count))
        return pd.DataFrame(table.rows, columns=table.header)

    parts = (
        steps,
        lambda: options_table(count),
        lambda: compiled_table(count),
        lambda: board_table(count),
        lambda: soak_table(count),
        scaling.solver_table,
        scaling.size_table,
        scaling.learning_table,
        identification.cost_table,
        lambda: identification.calibration_table(15 * as_count(args.seeds, "--seeds")),
        lambda: method_table(-(-as_count(args.seeds, "--seeds") // 4)),
    )
    print(describe_machine())
    with threadpool_limits(1):
        for name, part in zip(_PARTS, parts, strict=True):
            if args.only in (None, name):
                print(
                    f"\n{name}\n{part().to_string(index=False, float_format='{:.3g}'.format)}",
                    flush=True,
                )
    return 0
