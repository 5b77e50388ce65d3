"""When a cell of the profile that was skipped has to be measured after all."""

import json
from collections.abc import Iterable
from pathlib import Path

from tzddpc.pipeline.jobs.peek import peek

OVER_BUDGET = ("over time", "over memory", "too large")


def attempt(row: Path, horizon: int, horizons: Iterable[int]) -> int:
    """Return the number that a cell's file has; or the next, which reruns it, if it was skipped
    and none of the smaller `horizons` in its row is over budget any more."""
    status, number = _outcome(row / f"N{horizon}.nc")
    smaller = (_outcome(row / f"N{each}.nc")[0] for each in horizons if each < horizon)
    return number + (status == "skipped" and not any(each in OVER_BUDGET for each in smaller))


def _outcome(path: Path) -> tuple[str, int]:
    found = peek(path, "status", "parameters")
    return found.get("status", ""), json.loads(found.get("parameters", "{}")).get("attempt", 0)
