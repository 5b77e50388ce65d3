"""Verdicts follow the results: each is turned by results that say otherwise."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
import yaml
from problems import ROOT
from scipy import stats

from tzddpc.pipeline.config.layers import assign
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.report import statistics
from tzddpc.pipeline.report.claims import elsewhere, judge_claims
from tzddpc.pipeline.report.example import departures
from tzddpc.pipeline.report.results import Results

PUBLISHED = yaml.safe_load((ROOT / "reports" / "published.yaml").read_text())
NAMES = ["tzddpc", "tzddpc_two_ahead", "zpc", "zpc_one_ahead", "zpc_enlarged"]
MOST, FEW = np.arange(100) < 97, np.arange(100) < 13


def results_with(changes=(), seconds=None, unbuilt="over time", overlay=None):
    plan = JobPlan(overlay or {})
    runs = {"started": True, "completed": True, "steps": 12, "violations": 0, "enlargement": 1.25}
    seeds = {
        "contains_truth": True,
        "unstable_share": 0.9,
        "gain_verified": True,
        "certificate": 0.6,
        "options": "",
    }
    settings = plan.studies.study(SimpleNamespace(study="paper")).plain()
    study = xr.Dataset(
        {
            key: (("point", "seed", "controller"), np.full((1, 100, 5), value))
            for key, value in runs.items()
        }
        | {key: (("point", "seed"), np.full((1, 100), value)) for key, value in seeds.items()},
        {"controller": NAMES},
        {"parameters": json.dumps(settings)},
    )
    for key, controller, values in changes:
        study[key].loc[{"controller": controller} if controller else {}] = values
    profile = None
    if seconds is not None:
        cells = (("formulation", "controller", "horizon"), [list(seconds.values())])
        coords = {
            "formulation": ["explicit"],
            "controller": list(seconds),
            "horizon": np.arange(1, 8),
        }
        profile = xr.Dataset(dict.fromkeys(("build", "first_solve", "memory"), cells), coords)
        profile["status"] = (
            profile["build"].isnull().copy(data=np.where(profile["build"].isnull(), unbuilt, "ok"))
        )
    studies = {"paper": study, "persistence": study}
    return Results(plan.report(None), [], studies, profile, None, {}, PUBLISHED)


def verdicts(*arguments, **options):
    results = results_with(*arguments, **options)
    claims = judge_claims(results, departures(results))
    return dict(zip(PUBLISHED["claims"], (claim.verdict for claim in claims), strict=True))


@pytest.mark.parametrize(
    ("claim", "changes", "verdict"),
    [
        ("holds_truth", [], "reproduces"),
        ("holds_truth", [("contains_truth", None, MOST)], "does not reproduce"),
        ("holds_unstable", [("unstable_share", None, 0)], "does not reproduce"),
        ("gain_verifies", [("gain_verified", None, MOST)], "partly"),
        ("keeps_constraints", [], "reproduces"),
        ("keeps_constraints", [("violations", "tzddpc", ~MOST)], "does not reproduce"),
        ("keeps_constraints", [("steps", "tzddpc", 0)], "does not reproduce"),
        ("zpc_infeasible", [], "does not reproduce"),
        ("zpc_infeasible", [("completed", "zpc", FEW)], "reproduces"),
        ("zpc_room", [], "reproduces"),
        ("zpc_room", [("enlargement", "zpc_enlarged", 1.07)], "partly"),
        ("zpc_room", [("enlargement", "zpc_enlarged", np.nan)], "does not reproduce"),
        ("equal_look_ahead", [("completed", "zpc", FEW)], "reproduces"),
        (
            "equal_look_ahead",
            [("completed", "zpc", FEW), ("completed", "tzddpc_two_ahead", FEW)],
            "does not reproduce",
        ),
        ("feasibility_persists", [], "reproduces"),
        ("feasibility_persists", [("completed", "tzddpc", MOST)], "does not reproduce"),
        ("exponential_growth", [], "not measured"),
    ],
)
def test_verdicts_on_the_studies(claim, changes, verdict):
    assert verdicts(changes)[claim] == verdict


def test_verdicts_on_the_profile():
    N = np.arange(1.0, 8)
    steep, short = np.where(N <= 5, 10**N, np.nan), np.where(N <= 2, 10**N, np.nan)
    keys = ("exponential_growth", "zpc_scales_worse", "k0_scales")
    found = verdicts(seconds={"zpc": short, "tzddpc": steep, "tzddpc_k0_1": N})
    assert [found[key] for key in keys] == ["reproduces"] * 3
    found = verdicts(seconds={"zpc": N, "tzddpc": np.where(N < 7, N, np.nan), "tzddpc_k0_1": short})
    assert [found[key] for key in keys] == ["does not reproduce"] * 3


N = np.arange(1.0, 8)
STEEP = {"zpc": np.where(N <= 2, 10**N, np.nan), "tzddpc": np.where(N <= 5, 10**N, np.nan)}
OF_THE_PROFILE = ("exponential_growth", "zpc_scales_worse", "k0_scales")


@pytest.mark.parametrize("unbuilt", ["failed", "too large"])
def test_a_cell_that_was_never_built_is_no_evidence(unbuilt):
    found = verdicts(seconds=STEEP | {"tzddpc_k0_1": N}, unbuilt=unbuilt)
    assert found["zpc_scales_worse"] == found["k0_scales"] == "not measured"


def test_a_row_without_a_built_cell_is_no_evidence():
    found = verdicts(seconds={"zpc": N * np.nan, "tzddpc": N * np.nan, "tzddpc_k0_1": N})
    assert {found[key] for key in OF_THE_PROFILE} == {"not measured"}


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("plant.A", [[1, 0.5], [0, 1]]),
        ("gain.method", "auto"),
        ("gain.K", [[-0.5, -1.3]]),
        ("inputs.center", [0.1]),
        ("cost.R", [[1]]),
        ("data.samples", 50),
    ],
)
def test_another_example_gets_the_comparison_and_no_verdict(path, value):
    overlay = assign({}, f"scenarios.double_integrator.{path}", value)
    results = results_with(seconds=STEEP | {"tzddpc_k0_1": N}, overlay=overlay)
    found = departures(results)
    assert found == dict.fromkeys(("paper", "persistence", "profile"), [path])  # noqa: RUF024
    assert judge_claims(results, found) == []
    table = elsewhere(results, found)
    assert len(table.rows) == len(PUBLISHED["claims"]) and path in table.notes[0]
    assert not any("reproduce" in cell for row in table.rows for cell in row)


def test_only_the_evidence_that_departs_loses_its_verdicts():
    seconds = STEEP | {"tzddpc_k0_1": N}
    found = verdicts(seconds=seconds, overlay={"profile": {"scenario": "pulley"}})
    assert {key for key in found if found[key] == "not measured"} == set(OF_THE_PROFILE)
    overlay = assign({}, "studies.persistence.controllers.tzddpc.terminal", True)
    found = verdicts(seconds=seconds, overlay=overlay)
    assert {key for key in found if found[key] == "not measured"} == {"feasibility_persists"}


def test_another_seed_or_title_is_still_the_papers_example():
    overlay = {"scenarios": {"double_integrator": {"seed": 5, "title": "Mine"}}}
    assert not any(departures(results_with(seconds=STEEP, overlay=overlay)).values())


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_intervals_are_scipys(successes):
    flags = np.arange(20) < successes
    assert statistics.share(flags)[1:] == pytest.approx(
        tuple(stats.binomtest(successes, 20).proportion_ci())
    )
    values = np.random.default_rng(successes).standard_normal(9)
    center, half = statistics.mean([*values, np.nan])
    assert (center - half, center + half) == pytest.approx(
        tuple(stats.ttest_1samp(values, 0).confidence_interval())
    )
