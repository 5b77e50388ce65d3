"""The fair scores of a study, and their differences from a reference's, paired by seed."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import parameters
from tzddpc.pipeline.report import statistics, words
from tzddpc.pipeline.report.words import NONE, TextTable, number


class Standing(NamedTuple):
    """One controller at one point of a study. A half-width is that of a 95% interval.

    `ratio` is its mean loss over the reference's, on the seeds that both complete. `beyond` is the
    mean share of samples beyond a limit, in per cent, over the seeds that start.
    """

    completed: int
    seeds: int
    ratio: float
    ratio_half: float
    beyond: float
    beyond_half: float
    overdriven: bool


def standing(point: xr.Dataset, name: str, score: str = "loss") -> Standing:
    """Return how a controller does beside the study's reference, by this kind of loss."""
    own = point.sel(controller=name)
    reference = point.sel(controller=point.attrs["reference"])
    both = (own[score].notnull() & reference[score].notnull()).values
    unit = float(reference[score].values[both].mean()) if both.any() else np.nan
    more, half = statistics.mean(own[score] - reference[score])
    beyond, beyond_half = statistics.mean(share_beyond(own))
    return Standing(
        completed=int(own["completed"].sum()),
        seeds=own.sizes["seed"],
        ratio=1 + more / unit if unit > 0 else np.nan,
        ratio_half=half / unit if unit > 0 else np.nan,
        beyond=beyond,
        beyond_half=beyond_half,
        overdriven=bool(own["inputs_beyond"].any()),
    )


def share_beyond(runs: xr.Dataset) -> xr.DataArray:
    """Return the per cent of each run's samples that are beyond a limit; NaN if it has none."""
    return 100 * runs["beyond"] / runs["samples"].where(runs["samples"] > 0)


def metrics_of(study: xr.Dataset) -> list[str]:
    """Return the names of a study's further metrics."""
    return sorted(next(iter(parameters(study)["controllers"].values()))["metrics"])


def score_table(study: xr.Dataset) -> TextTable:
    """Return a row for each point and controller: its scores, and their paired differences."""
    points = [json.loads(each) for each in study["point"].values]
    reference = study.attrs["reference"]
    metrics = metrics_of(study)
    is_paired = study.sizes["controller"] > 1
    rows = []
    notes = []
    for i, values in enumerate(points):
        point = study.isel(point=i)
        other = point.sel(controller=reference)
        for name in map(str, study["controller"].values):
            own = point.sel(controller=name)
            labels = [name, *map(as_text, values.values())]
            row = [*labels, words.count(own["completed"]), words.mean(own["loss"])]
            row += [words.mean(share_beyond(own), 2), number(own["excess"].max(), 2)]
            row += [words.mean(own[each], 3) for each in metrics]
            row.append(_microseconds(own["step_seconds"]))
            if is_paired:
                differences = own["loss"] - other["loss"], share_beyond(own) - share_beyond(other)
                row += [NONE if name == reference else _signed(each) for each in differences]
            rows.append(row)
            if chosen := str(own["tuned"].item()):
                notes.append(f"Tuning gives {', '.join(labels)}: {tuned_text(chosen)}.")
            if passed := int(own["inputs_beyond"].sum()):
                notes.append(
                    f"{', '.join(labels)} passes the inputs' limits on {passed:,} samples."
                )
    header = ["Controller", *points[0], "Complete", "Loss", "Beyond (%)", "Worst excess", *metrics]
    header.append("Step (µs)")
    if is_paired:
        header += [f"Loss, less {reference}'s", f"Beyond, less {reference}'s"]
    return TextTable(header, rows, 1 + len(points[0]), tuple(notes))


def as_text(value: Any) -> str:
    """Write a value of the config."""
    return value if isinstance(value, str) else json.dumps(value)


def tuned_text(chosen: str) -> str:
    """Write the values that tuning chose."""
    values = json.loads(chosen).items()
    return ", ".join(f"{path.removeprefix('options.')} = {as_text(each)}" for path, each in values)


def _signed(differences: xr.DataArray) -> str:
    text = words.mean(differences, 3)
    return text if text == NONE or text.startswith("-") else f"+{text}"


def _microseconds(seconds: xr.DataArray) -> str:
    known = seconds.values[seconds.notnull().values]
    return number(1e6 * np.median(known), 2) if known.size else NONE
