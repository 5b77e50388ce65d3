"""What a finished run has to say in the terminal."""

from collections.abc import Collection, Iterator
from pathlib import Path

from tzddpc.errors import InputError


def closing_lines(current: Collection[tuple[str, str]]) -> Iterator[str]:
    """Name the controller files that must not be deployed, and then the report.

    `current` holds the scenario and the name of each controller that the config builds.
    """
    from tzddpc.files.storage import netcdf  # slow to import, and a dry run does without

    for path in sorted(Path("results").glob("*/controllers/*.nc")):
        if (path.parts[1], path.stem) not in current:
            yield (
                f"Warning: {path} is left from another config, and was not brought up to date. "
                "Do not deploy it; delete it, or run its config again."
            )
            continue
        try:
            if refusal := netcdf.read(path, "controller").attrs.get("refusal"):
                yield f"Warning: {path} holds no controller, as none could be built: {refusal}"
        except InputError as error:
            yield f"Warning: {error}"
    if (report := Path("results", "report.html")).is_file():
        yield f"Report: {report.resolve()}"
