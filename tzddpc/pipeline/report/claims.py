"""A verdict on each of the paper's claims, from the results. docs/paper.md has the rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from tzddpc.pipeline.report import scaling_claims, study_claims
from tzddpc.pipeline.report.example import PROFILE
from tzddpc.pipeline.report.findings import UNKNOWN, Finding, NoEvidenceError
from tzddpc.pipeline.report.results import Results
from tzddpc.pipeline.report.words import TextTable

# Where the evidence on each claim is, and what reads it.
_JUDGES: dict[str, tuple[str, Callable[[Results], Finding]]] = {
    "holds_truth": ("paper", study_claims.holds_truth),
    "holds_unstable": ("paper", study_claims.holds_unstable),
    "gain_verifies": ("paper", study_claims.gain_verifies),
    "keeps_constraints": ("paper", study_claims.keeps_constraints),
    "zpc_infeasible": ("paper", study_claims.zpc_infeasible),
    "zpc_room": ("paper", study_claims.zpc_room),
    "equal_look_ahead": ("paper", study_claims.equal_look_ahead),
    "feasibility_persists": ("persistence", study_claims.feasibility_persists),
    "exponential_growth": (PROFILE, scaling_claims.exponential_growth),
    "zpc_scales_worse": (PROFILE, scaling_claims.zpc_scales_worse),
    "k0_scales": (PROFILE, scaling_claims.k0_scales),
}


@dataclass(frozen=True)
class Claim:
    """One row of the table of verdicts. A `timed` one rests on the clock."""

    name: str
    published: str
    measured: str
    verdict: str
    timed: bool = False


def judge_claims(results: Results, departures: Mapping[str, list[str]]) -> list[Claim]:
    """Return every claim; or none, if the run has no evidence from the paper's own example."""
    claims = []
    for key, text in results.published["claims"].items():
        source, judge = _JUDGES[key]
        if departures.get(source):
            measured = "Needs the paper's own example."
            verdict = UNKNOWN
        else:
            try:
                measured, verdict = judge(results)
            except NoEvidenceError as missing:
                measured = str(missing)
                verdict = UNKNOWN
        claims.append(Claim(text["name"], text["published"], measured, verdict, source == PROFILE))
    return claims if any(claim.verdict != UNKNOWN for claim in claims) else []


def elsewhere(results: Results, departures: Mapping[str, list[str]]) -> TextTable | None:
    """Return what was measured on another example than the paper's, without any verdict."""
    rows = []
    for key, text in results.published["claims"].items():
        source, judge = _JUDGES[key]
        if departures.get(source):
            try:
                rows.append([text["question"], judge(results)[0]])
            except NoEvidenceError:
                continue
    notes = tuple(
        f"The {'profile' if source == PROFILE else f'study {source}'} departs from the paper's "
        f"example in {', '.join(paths)}."
        for source, paths in departures.items()
        if paths
    )
    return TextTable(["Question", "Measured"], rows, notes=notes) if rows else None
