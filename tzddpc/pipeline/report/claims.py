"""A verdict on each of the paper's claims, from the results. docs/paper.md has the rules."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import parameters
from tzddpc.pipeline.config.layers import lookup
from tzddpc.pipeline.report import statistics
from tzddpc.pipeline.report.results import Results
from tzddpc.pipeline.report.words import count, number, share

YES, PARTLY, NO, UNKNOWN = "reproduces", "partly", "does not reproduce", "not measured"

Finding = tuple[str, str]
"""What was measured, and the verdict."""


@dataclass(frozen=True)
class Claim:
    """One row of the table of verdicts."""

    name: str
    published: str
    measured: str
    verdict: str


class _MissingError(Exception):
    """The run has no evidence on a claim."""


def judge_claims(results: Results) -> list[Claim]:
    """Return every claim; or none, if the run has nothing to do with the paper."""
    claims = []
    for key, text in results.published["claims"].items():
        try:
            measured, verdict = _JUDGES[key](results)
        except _MissingError as missing:
            measured, verdict = str(missing), UNKNOWN
        claims.append(Claim(text["name"], text["published"], measured, verdict))
    return claims if any(claim.verdict != UNKNOWN for claim in claims) else []


def departures(results: Results) -> list[str]:
    """Return the settings in which the study `paper` differs from the paper's example."""
    if "paper" not in results.studies:
        return []
    used = parameters(results.studies["paper"])
    return [
        path for path, value in results.published["example"].items() if lookup(used, path) != value
    ]


def _runs(results: Results, controller: str, study: str = "paper") -> xr.Dataset:
    if (runs := results.runs(study, controller)) is None:
        raise _MissingError(f"Needs the controller {controller} of the study {study}.")
    return runs


def _in_every_seed(flags: xr.DataArray) -> Finding:
    verdict = YES if flags.all() else PARTLY if flags.mean() > 0.5 else NO
    return f"In {count(flags)} seeds.", verdict


def _holds_truth(results: Results) -> Finding:
    flags = _runs(results, "tzddpc")["contains_truth"]
    return _in_every_seed(flags)[0], YES if flags.all() else NO


def _holds_unstable(results: Results) -> Finding:
    shares = _runs(results, "tzddpc")["unstable_share"]
    text, verdict = _in_every_seed(shares > 0)
    return (
        f"{text} On average {float(shares.mean()):.0%} of the models drawn are unstable.",
        verdict,
    )


def _gain_verifies(results: Results) -> Finding:
    runs = _runs(results, "tzddpc")
    text, verdict = _in_every_seed(runs["gain_verified"])
    certificate = runs["certificate"]
    span = f"{number(certificate.min(), 2)} to {number(certificate.max(), 2)}"
    return (
        f"{text} The deterministic certificate ({span}) holds in {count(certificate < 1)}.",
        verdict,
    )


def _keeps_constraints(results: Results) -> Finding:
    runs = _runs(results, "tzddpc")
    steps, violations = int(runs["steps"].sum()), int(runs["violations"].sum())
    text = f"{violations} violations in {steps:,} steps. "
    text += f"{count(runs['completed'])} runs stay feasible to the end."
    return text, NO if violations or not steps else YES


def _zpc_infeasible(results: Results) -> Finding:
    failed = ~_runs(results, "zpc")["completed"]
    verdict = YES if statistics.share(failed)[1] > 0.5 else PARTLY if failed.any() else NO
    return f"Infeasible at some step in {count(failed)} seeds: {share(failed)}.", verdict


def _zpc_room(results: Results) -> Finding:
    runs = _runs(results, "zpc_enlarged")
    room = np.nan_to_num(runs["enlargement"].values - 1, nan=np.inf)
    median, enough = np.median(room), room <= 0.25
    text = (
        f"The smallest enlargement that works has a median of {median:.1%} and a maximum of "
        f"{room.max():.1%}; 25% or less does in {count(enough)} seeds. With it, "
        f"{count(runs['violations'] > 0)} runs leave the printed limits."
    )
    return (
        text,
        YES if 0.2 <= median <= 0.3 else PARTLY if median > 0 and enough.mean() >= 0.95 else NO,
    )


def _equal_look_ahead(results: Results) -> Finding:
    names = ("tzddpc", "zpc_one_ahead", "tzddpc_two_ahead", "zpc")
    ours_1, zpc_1, ours_2, zpc_2 = (_runs(results, name)["completed"] for name in names)
    text = (
        "At N = 2, TZ-DDPC constrains one step ahead and ZPC two. Runs completed, TZ-DDPC against "
        f"ZPC: {count(ours_1)} against {count(zpc_2)} as printed; {count(ours_1)} against "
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


def _feasibility_persists(results: Results) -> Finding:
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


def _row(results: Results, method: str, formulation: str = "explicit") -> xr.Dataset:
    """Return a row of the table, with `seconds` for the build and first solve."""
    profile = results.profile
    if (
        profile is None
        or formulation not in profile["formulation"]
        or method not in profile["controller"]
    ):
        raise _MissingError(f"Needs the profile of {method}, {formulation}.")
    row = profile.sel(formulation=formulation, controller=method)
    return row.assign(seconds=row["build"] + row["first_solve"])


def _reach(row: xr.Dataset) -> int:
    return int(row["horizon"].values[row["seconds"].notnull().values].max(initial=0))


def _exponential_growth(results: Results) -> Finding:
    row = _row(results, "tzddpc")
    measured = row.dropna("horizon", subset=["seconds"])
    if measured.sizes["horizon"] < 2 or _reach(row) < 5:
        raise _MissingError("Needs explicit cells within budget up to N = 5 or more.")
    before, last = measured.isel(horizon=-2), measured.isel(horizon=-1)
    steps = int(last["horizon"] - before["horizon"])
    time, memory = (float(last[key] / before[key]) ** (1 / steps) for key in ("seconds", "memory"))
    text = (
        f"At N = {_reach(row)} the explicit formulation takes {number(last['seconds'], 2)} s and "
        f"{number(last['memory'])} MB, growing {time:.1f}-fold and {memory:.1f}-fold a step."
    )
    if results.profile is not None and "compact" in results.profile["formulation"]:
        compact = _row(results, "tzddpc", "compact").isel(horizon=-1)
        text += (
            f" The compact one, the same set, takes {number(1e3 * compact['seconds'], 2)} ms and "
            f"{number(compact['memory'], 2)} MB at N = {int(compact['horizon'])}."
        )
    return text, (NO, PARTLY, YES)[(time >= 2) + (memory >= 2)]


def _reaches_further(results: Results, method: str, rival: str, names: tuple[str, str]) -> Finding:
    ours, theirs = _row(results, method), _row(results, rival)
    if _reach(ours) == _reach(theirs) == int(ours["horizon"].max()):
        raise _MissingError("Needs horizons large enough for an explicit cell to go over budget.")
    text = f"Within the budget, the explicit {names[0]} reaches N = {_reach(ours)} "
    text += f"and {names[1]} N = {_reach(theirs)}."
    lead = _reach(ours) - _reach(theirs)
    if method == "tzddpc":  # the paper's indexing constrains one step less than ZPC does
        text += " At equal look-ahead, TZ-DDPC's N counts one less."
    return text, YES if lead >= 2 else PARTLY if lead == 1 and method != "tzddpc" else NO


_JUDGES: dict[str, Callable[[Results], Finding]] = {
    "holds_truth": _holds_truth,
    "holds_unstable": _holds_unstable,
    "gain_verifies": _gain_verifies,
    "keeps_constraints": _keeps_constraints,
    "zpc_infeasible": _zpc_infeasible,
    "zpc_room": _zpc_room,
    "equal_look_ahead": _equal_look_ahead,
    "feasibility_persists": _feasibility_persists,
    "exponential_growth": _exponential_growth,
    "zpc_scales_worse": partial(
        _reaches_further, method="tzddpc", rival="zpc", names=("TZ-DDPC", "ZPC")
    ),
    "k0_scales": partial(
        _reaches_further, method="tzddpc_k0_1", rival="tzddpc", names=("k0 = 1", "the full tube")
    ),
}
