"""The paper's claims on its closed loops, from the studies over many seeds."""

from typing import Any

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import parameters
from tzddpc.pipeline.report import statistics
from tzddpc.pipeline.report.findings import NO, PARTLY, YES, Finding, NoEvidenceError, verdict_of
from tzddpc.pipeline.report.results import Results
from tzddpc.pipeline.report.words import count, number, share


def _runs(results: Results, controller: str, study: str = "paper") -> xr.Dataset:
    if (runs := results.runs(study, controller)) is None:
        raise NoEvidenceError(f"Needs the controller {controller} of the study {study}.")
    if "contains_truth" not in runs:
        raise NoEvidenceError(f"Needs the study {study} to measure states.")
    return runs


def _in_every_seed(flags: xr.DataArray) -> Finding:
    verdict = verdict_of(wholly=flags.all(), partly=flags.mean() > 0.5)
    return f"In {count(flags)} seeds.", verdict


def holds_truth(results: Results) -> Finding:
    """Count the seeds whose model set holds the true plant."""
    flags = _runs(results, "tzddpc")["contains_truth"]
    return _in_every_seed(flags)[0], YES if flags.all() else NO


def holds_unstable(results: Results) -> Finding:
    """Count the seeds whose model set holds an unstable plant."""
    shares = _runs(results, "tzddpc")["unstable_share"]
    text, verdict = _in_every_seed(shares > 0)
    return (
        f"{text} On average {float(shares.mean()):.0%} of the models drawn are unstable.",
        verdict,
    )


def gain_verifies(results: Results) -> Finding:
    """Count the seeds in which the gain passes verification."""
    runs = _runs(results, "tzddpc")
    text, verdict = _in_every_seed(runs["gain_verified"])
    certificate = runs["certificate"]
    span = f"{number(certificate.min(), 2)} to {number(certificate.max(), 2)}"
    return (
        f"{text} The deterministic certificate ({span}) holds in {count(certificate < 1)}.",
        verdict,
    )


def keeps_constraints(results: Results) -> Finding:
    """A single violation refutes it."""
    runs = _runs(results, "tzddpc")
    steps = int(runs["steps"].sum())
    violations = int(runs["violations"].sum())
    text = f"{violations} violations in {steps:,} steps. "
    text += f"{count(runs['completed'])} runs stay feasible to the end."
    return text, NO if violations or not steps else YES


def zpc_infeasible(results: Results) -> Finding:
    """It must be so in significantly more than half of the seeds."""
    failed = ~_runs(results, "zpc")["completed"]
    verdict = verdict_of(wholly=statistics.share(failed).low > 0.5, partly=failed.any())
    return f"Infeasible at some step in {count(failed)} seeds: {share(failed)}.", verdict


def zpc_room(results: Results) -> Finding:
    """Take the median of the smallest enlargement that works."""
    runs = _runs(results, "zpc_enlarged")
    room = np.nan_to_num(runs["enlargement"].values - 1, nan=np.inf)
    median = np.median(room)
    enough = room <= 0.25
    text = (
        f"The smallest enlargement that works has a median of {median:.1%} and a maximum of "
        f"{room.max():.1%}; 25% or less does in {count(enough)} seeds. With it, "
        f"{count(runs['violations'] > 0)} runs leave the limits as given."
    )
    return text, verdict_of(
        wholly=0.2 <= median <= 0.3, partly=median > 0 and enough.mean() >= 0.95
    )


def equal_look_ahead(results: Results) -> Finding:
    """See how much of the gap at one N remains when both constrain the same steps."""
    names = ("tzddpc", "zpc_one_ahead", "tzddpc_two_ahead", "zpc")
    ours_1, zpc_1, ours_2, zpc_2 = (_runs(results, name)["completed"] for name in names)
    own = parameters(results.studies["paper"])["controllers"]
    if [_steps_ahead(own[name]["controller"]) for name in names] != [1, 1, 2, 2]:
        raise NoEvidenceError("Needs each method with one step ahead, and with two.")
    text = (
        "At N = 2, TZ-DDPC constrains one step ahead and ZPC two. Runs completed, TZ-DDPC against "
        f"ZPC: {count(ours_1)} against {count(zpc_2)} at the same N; {count(ours_1)} against "
        f"{count(zpc_1)} with both one step ahead; "
        f"{count(ours_2)} against {count(zpc_2)} with both two."
    )
    pairs = ((ours_1, zpc_1), (ours_2, zpc_2))
    gaps = [float(a.mean() - b.mean()) for a, b in pairs if statistics.more_often(a, b)]
    if not gaps:
        return f"{text} Neither gap at equal look-ahead is significant.", NO
    printed = float(ours_1.mean() - zpc_2.mean())
    text += f" Of a gap of {100 * printed:.0f} points, {100 * max(gaps):.0f} remain."
    return text, YES if max(gaps) >= printed / 2 else PARTLY


def _steps_ahead(controller: dict[str, Any]) -> int:
    horizon = int(controller["horizon"])
    return horizon - 1 if controller["indexing"] == "paper" else horizon


def feasibility_persists(results: Results) -> Finding:
    """A single run that starts and then stops refutes it."""
    runs = _runs(results, "tzddpc", "persistence")
    lost = ~runs["completed"].values[runs["started"].values]
    if lost.size == 0:
        return "No run has a feasible first step.", NO
    steps = parameters(results.studies["persistence"])["controllers"]["tzddpc"]["simulation"][
        "steps"
    ]
    text = f"{count(lost)} runs that start lose feasibility within {steps} steps."
    if "feasible_start" in runs and not runs["feasible_start"].all():
        feasible = float(runs["feasible_start"].mean())
        text += f" The premise fails too: {feasible:.0%} of the starts tried are feasible."
    return text, NO if lost.any() else YES
