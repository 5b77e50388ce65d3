"""What a run has to say in the terminal when it ends."""

from collections.abc import Collection, Iterator
from pathlib import Path

from tzddpc.errors import InputError
from tzddpc.files.storage.stale import NOTE
from tzddpc.phrases import counted
from tzddpc.pipeline.jobs.leftovers import REPORT, is_deployable


def closing_lines(named: Collection[Path], stale: Collection[Path]) -> Iterator[str]:
    """Name the files that must not be deployed, and then the report.

    `named` are the controller files and exports that the config asks for.
    """
    from tzddpc.files.storage import netcdf  # slow to import, and a dry run does without

    for path in sorted(set(named) - set(stale)):
        if path.suffix == ".nc" and path.is_file():
            try:
                attrs = netcdf.read(path, "controller").attrs
                if (refusal := attrs.get("refusal")) and "baseline" not in attrs:
                    yield f"Warning: {path} holds no controller, as none could be built: {refusal}"
            except InputError as error:
                yield f"Warning: {error}"
    # An export counts once, as its folder.
    deployables = {Path(*path.parts[:4]): path in named for path in stale if is_deployable(path)}
    for path, asked in sorted(deployables.items()):
        cause = "was not brought up to date" if asked else "is left from another config"
        yield f"Warning: {path} {cause}. Do not deploy it."
    if stale:
        yield f"Stale: {counted(len(stale), 'file')}, kept and listed in a {NOTE} in each folder."
    if REPORT.is_file() and REPORT not in stale:
        yield f"Report: {REPORT.resolve()}"
