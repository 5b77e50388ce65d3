"""The paper's claims on time and memory. A cell that was never built is no evidence."""

from math import inf
from typing import NamedTuple

import xarray as xr

from tzddpc.pipeline.report.findings import Finding, NoEvidenceError, verdict_of
from tzddpc.pipeline.report.results import Results
from tzddpc.pipeline.report.words import number


class Reach(NamedTuple):
    """The longest horizon within the budget is at least `built`, and at most `most`."""

    built: int
    most: float

    def __str__(self) -> str:
        return f"N = {self.built}" + (" or more" if self.most > self.built else "")


def exponential_growth(results: Results) -> Finding:
    """Compare the two largest explicit cells."""
    measured = _row(results, "tzddpc").dropna("horizon", subset=["seconds"])
    if measured.sizes["horizon"] < 2 or measured["horizon"].max() < 5:
        raise NoEvidenceError("Needs explicit cells within budget up to N = 5 or more.")
    before = measured.isel(horizon=-2)
    last = measured.isel(horizon=-1)
    if not before["memory"] > 0:
        raise NoEvidenceError("Needs explicit cells whose memory is large enough to measure.")
    steps = int(last["horizon"] - before["horizon"])
    time, memory = (float(last[key] / before[key]) ** (1 / steps) for key in ("seconds", "memory"))
    text = (
        f"At N = {int(last['horizon'])} the explicit formulation takes "
        f"{number(last['seconds'], 2)} s and {number(last['memory'])} MB, growing {time:.1f}-fold "
        f"and {memory:.1f}-fold a step."
    )
    if results.profile is not None and "compact" in results.profile["formulation"]:
        compact = _row(results, "tzddpc", "compact").isel(horizon=-1)
        if compact["seconds"].notnull():
            text += (
                f" The compact one, the same set, takes {number(1e3 * compact['seconds'], 2)} ms "
                f"and {number(compact['memory'], 2)} MB at N = {int(compact['horizon'])}."
            )
    return text, verdict_of(wholly=time >= 2 and memory >= 2, partly=time >= 2 or memory >= 2)


def zpc_scales_worse(results: Results) -> Finding:
    """TZ-DDPC must lead by two, since the paper's indexing constrains one step less than ZPC."""
    text, verdict = _lead(results, {"tzddpc": "TZ-DDPC", "zpc": "ZPC"}, one_counts=False)
    return f"{text} At equal look-ahead, TZ-DDPC's N counts one less.", verdict


def k0_scales(results: Results) -> Finding:
    """Compare k0 = 1 with the full tube."""
    return _lead(results, {"tzddpc_k0_1": "k0 = 1", "tzddpc": "the full tube"}, one_counts=True)


def _lead(results: Results, methods: dict[str, str], *, one_counts: bool) -> Finding:
    """Judge how much further the first method reaches, if the unmeasured cells cannot change it."""
    ours, theirs = (_reach(results, method) for method in methods)
    leads = (ours.built - theirs.most, ours.most - theirs.built)
    verdicts = {verdict_of(wholly=lead >= 2, partly=lead == 1 and one_counts) for lead in leads}
    if len(verdicts) > 1:
        raise NoEvidenceError("Needs each horizon up to an explicit cell that goes over budget.")
    first, second = methods.values()
    text = f"Within the budget, the explicit {first} reaches {ours}, and {second} {theirs}."
    return text, verdicts.pop()


def _reach(results: Results, method: str) -> Reach:
    row = _row(results, method)
    built = row["horizon"].values[row["seconds"].notnull().values]
    if not built.size:
        raise NoEvidenceError(f"Needs an explicit cell of {method} that was built.")
    over = row["horizon"].values[row["status"].isin(["over time", "over memory"]).values]
    return Reach(int(built.max()), over.min() - 1 if over.size else inf)


def _row(results: Results, method: str, formulation: str = "explicit") -> xr.Dataset:
    """Return a row of the table, with `seconds` for the build and first solve."""
    profile = results.profile
    if (
        profile is None
        or formulation not in profile["formulation"]
        or method not in profile["controller"]
    ):
        raise NoEvidenceError(f"Needs the profile of {method}, {formulation}.")
    row = profile.sel(formulation=formulation, controller=method)
    return row.assign(seconds=row["build"] + row["first_solve"])
