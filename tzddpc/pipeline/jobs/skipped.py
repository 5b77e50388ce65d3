"""When a cell of the profile that was skipped has to be measured after all."""

import json
from collections.abc import Iterable
from pathlib import Path

OVER_BUDGET = ("over time", "over memory", "too large")


def attempt(row: Path, horizon: int, horizons: Iterable[int]) -> int:
    """Return the number that a cell's file has; or the next, which reruns it, if it was skipped
    and none of the smaller `horizons` in its row is over budget any more."""
    status, number = _outcome(row / f"N{horizon}.nc")
    smaller = (_outcome(row / f"N{each}.nc")[0] for each in horizons if each < horizon)
    return number + (status == "skipped" and not any(each in OVER_BUDGET for each in smaller))


def _outcome(path: Path) -> tuple[str, int]:
    if not path.is_file():
        return "", 0
    import h5py  # xarray would double the time of a run with nothing to do

    try:
        with h5py.File(path, locking=False) as file:
            return file["status"].asstr()[()], json.loads(file.attrs["parameters"])["attempt"]
    except (OSError, KeyError):
        return "", 0
