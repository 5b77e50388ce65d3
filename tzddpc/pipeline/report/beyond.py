"""What the consistent set and the terminal set add, beside the paper's method."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import parameters
from tzddpc.pipeline.report.results import Results
from tzddpc.pipeline.report.words import NOISES, NONE, TextTable, count, mean

_REFERENCE_SAMPLES = 100


def comparison(results: Results) -> TextTable | None:
    """Return a row for each piece of evidence that this run has."""
    rows = [*_starts(results), *_endurance(results), *_cost(results), *_step_time(results)]
    return (
        TextTable(
            ["", "The paper's method", "Consistent set with a terminal set"],
            rows,
            notes=tuple(_noises(results)),
        )
        if rows
        else None
    )


def _noises(results: Results) -> Iterator[str]:
    """The two columns need not have met the same noise, so say which they did."""
    for study, who in (("persistence", "The paper's method"), ("guarantee", "The consistent set")):
        if results.runs(study, "tzddpc") is not None:
            used = parameters(results.studies[study])
            data = used["data"]["sampling"]
            loop = used["controllers"]["tzddpc"]["simulation"]["sampling"]
            yield (
                f"{who}, in the study {study}: learnt under {NOISES[data]}, "
                f"and run with {NOISES[loop]}."
            )


def _starts(results: Results) -> Iterator[list[str]]:
    if (ours := results.runs("guarantee", "tzddpc")) is None:
        return
    ten = results.runs("paper", "tzddpc_ten")
    two = results.runs("persistence", "tzddpc")

    def horizon(study: str, controller: str) -> int:
        own = parameters(results.studies[study])["controllers"][controller]
        return int(own["controller"]["horizon"])

    yield [
        "Seeds that start",
        NONE if ten is None else f"{count(ten['started'])} (N = {horizon('paper', 'tzddpc_ten')})",
        f"{count(ours['started'])} (N = {horizon('guarantee', 'tzddpc')})",
    ]

    def lasting(runs: xr.Dataset, study: str) -> str:
        settings = parameters(results.studies[study])["controllers"]["tzddpc"]
        steps = settings["simulation"]["steps"]
        horizon = settings["controller"]["horizon"]
        return f"{count(runs['completed'])} ({steps} steps, N = {horizon})"

    yield [
        "Runs with an input at every step",
        NONE if two is None else lasting(two, "persistence"),
        lasting(ours, "guarantee"),
    ]


def _endurance(results: Results) -> Iterator[list[str]]:
    studies = [study for name, study in results.studies.items() if name.startswith("endurance")]
    if not studies:
        return
    steps, fallbacks, violations, surprises = (
        sum(int(study[key].sum()) for study in studies)
        for key in ("steps", "fallbacks", "violations", "surprises")
    )
    started, completed = (
        np.concatenate([study[key].values.ravel() for study in studies])
        for key in ("started", "completed")
    )
    combinations = sum(len(set(study["options"].values.ravel())) for study in studies)
    recovering = sum(int(study["recovering"].sum()) for study in studies)
    yield [
        f"Endurance with injected solver failures (plants: {len(studies)}; combinations of plant "
        f"and options: {combinations})",
        "has no fallback",
        f"{steps:,} steps, {fallbacks:,} of them on the stored plan and {recovering:,} "
        f"recovering: {violations} violations of a state, input or rate limit, "
        f"{int((started & ~completed).sum())} missing inputs, {surprises} states outside their "
        f"prediction. {count(started)} runs start.",
    ]


def _cost(results: Results) -> Iterator[list[str]]:
    if results.runs("model_sets", "terminal") is None:
        return
    study = results.studies["model_sets"].sel(controller="terminal")
    points = {
        point.get("model.method"): study.isel(point=i)
        for i, point in enumerate(map(json.loads, study["point"].values))
        if point.get("data.samples") == _REFERENCE_SAMPLES
    }
    if not {"known", "consistent"} <= set(points):
        return

    def excess(method: str) -> str:
        if method not in points:
            return NONE
        extra = 100 * (points[method]["cost"] / points["known"]["cost"] - 1)
        return (
            f"{mean(extra, 2)}% in {count(extra.notnull())} seeds"
            if extra.notnull().any()
            else "no run completes"
        )

    def region(method: str) -> str:
        return f"{float(points[method]['feasible_start'].mean()):.0%}" if method in points else NONE

    setting = f"at T = {_REFERENCE_SAMPLES} with the terminal set"
    yield [
        f"Cost above that with the true model, {setting}",
        f"{excess('box')} (box)",
        excess("consistent"),
    ]
    if "feasible_start" in study:
        yield [
            f"Feasible starts {setting}; {region('known')} with the true model",
            f"{region('box')} (box)",
            region("consistent"),
        ]


def _step_time(results: Results) -> Iterator[list[str]]:
    if results.speed is not None:
        ratio = results.speed["step"].sel(path="terminal") / results.speed["step"].sel(
            path="default"
        )
        yield [
            "Time of a step, against the plain one",
            "1",
            f"{float(ratio.min()):.1f} to {float(ratio.max()):.1f}",
        ]
