"""Snakemake in a process that is forked from one that has imported it, which halves a short run.

Nothing here imports tzddpc, so a copy of the project still runs its own library.
"""

import multiprocessing
import os
import sys
import tempfile

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["snakemake.cli", "snakemake.report", "pandas", "smart_open"])


def run_snakemake(arguments, folder, seconds):
    """Return the exit status, which is None past the time, and all that was printed."""
    with tempfile.NamedTemporaryFile("r") as output:
        process = CONTEXT.Process(
            target=_main, args=(arguments, folder, dict(os.environ), output.name)
        )
        process.start()
        process.join(seconds)
        status = process.exitcode
        process.kill()
        return status, output.read()


def _main(arguments, folder, environment, output):
    from snakemake.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for stream in 1, 2:
        os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv = ["snakemake", *arguments]
    main(arguments)
