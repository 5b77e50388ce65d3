"""Verdicts follow the results: each is turned by results that say otherwise."""

import json

import numpy as np
import pytest
import xarray as xr
import yaml
from problems import ROOT
from scipy import stats

from tzddpc.pipeline.report import statistics
from tzddpc.pipeline.report.claims import judge_claims
from tzddpc.pipeline.report.results import Results

PUBLISHED = yaml.safe_load((ROOT / "reports" / "published.yaml").read_text())
NAMES = ["tzddpc", "tzddpc_two_ahead", "zpc", "zpc_one_ahead", "zpc_enlarged"]
MOST, FEW = np.arange(100) < 97, np.arange(100) < 13


def verdicts(changes=(), seconds=None):
    runs = {"started": True, "completed": True, "steps": 12, "violations": 0, "enlargement": 1.25}
    seeds = {
        "contains_truth": True,
        "unstable_share": 0.9,
        "gain_verified": True,
        "certificate": 0.6,
    }
    settings = {"controllers": {"tzddpc": {"simulation": {"steps": 12}}}}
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
    results = Results({}, [], {"paper": study, "persistence": study}, profile, None, {}, PUBLISHED)
    return dict(
        zip(PUBLISHED["claims"], (claim.verdict for claim in judge_claims(results)), strict=True)
    )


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
