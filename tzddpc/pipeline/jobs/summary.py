"""What the terminal says of the results, as a run starts and as it ends."""

import json
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from tzddpc.files.storage.peek import peek
from tzddpc.files.storage.stale import NOTE
from tzddpc.phrases import counted
from tzddpc.pipeline.jobs.marks import REPORT, VERDICTS

_CAUSES = 5


def causes(reasons: Sequence[str]) -> Iterator[str]:
    """Yield the first few reasons why a run has work to do."""
    for reason in reasons[:_CAUSES]:
        yield f"Out of date: {reason}"
    if further := reasons[_CAUSES:]:
        yield f"Out of date for {counted(len(further), 'further reason')}."


def outcome(results: Collection[str], stale: Collection[Path]) -> Iterator[str]:
    """Name the files that must not be deployed, then the report, and its word on the record.

    `results` are all that the config asks for.
    """
    for path in sorted(set(map(Path, results)) - set(stale)):
        if _is_deployable(path) and path.suffix == ".nc":
            yield from _doubts(path, stale)
    # An export counts once, as its folder.
    deployables: dict[Path, bool] = {}
    for path in filter(_is_deployable, stale):
        whole = Path(*path.parts[:4])
        deployables[whole] = deployables.get(whole, False) or str(path) in results
    for path, asked_for in sorted(deployables.items()):
        cause = "was not brought up to date" if asked_for else "is left from another config"
        yield f"Warning: {path} {cause}. Do not deploy it."
    if stale:
        yield f"Stale: {counted(len(stale), 'file')}, kept and listed in a {NOTE} in each folder."
    if REPORT.is_file() and REPORT not in stale:
        yield f"Report: {REPORT.resolve()}"
        if str(VERDICTS) in results and VERDICTS.is_file() and VERDICTS not in stale:
            yield json.loads(VERDICTS.read_bytes())["record"]


def _is_deployable(path: Path) -> bool:
    """Say whether a result is a saved controller, or part of an export."""
    return len(path.parts) > 3 and path.parts[2] in ("controllers", "c")


def _doubts(controller: Path, stale: Collection[Path]) -> Iterator[str]:
    """Warn of a current file that holds no controller, or one whose closed loop stopped early."""
    found = peek(controller, "refusal", "baseline")
    simulation = controller.parent.with_name("simulations") / controller.name
    if "refusal" in found:
        if "baseline" not in found:
            why = found["refusal"]
            yield f"Warning: {controller} holds no controller, as none could be built: {why}"
    elif simulation not in stale and (reason := peek(simulation, "reason").get("reason")):
        gist = reason.split(": ")[0]
        yield f"Warning: {controller} stops in a simulation, as the report explains. {gist}."
