"""Signals under their own names, and methods in their own colours."""

import json
from types import SimpleNamespace

import pytest
import xarray as xr
from problems import ROOT

from tzddpc.pipeline.config.load import load_config
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.report.colors import method_colors
from tzddpc.pipeline.report.names import renamed, signal_names


def test_a_name_from_the_config_keeps_its_columns_unit():
    labels = {"states": ["1", "2"], "inputs": ["3"], "signal_units": {"1": "K", "2": "m", "3": "V"}}
    model = xr.Dataset(
        {"center": (("state", "regressor"), [[0] * 3] * 2)},
        attrs={"disturbance_count": 0} | {key: json.dumps(each) for key, each in labels.items()},
    )
    names = signal_names(model, {"states": ["air", "level (cm)"]})
    assert names == [["air (K)", "level (cm)"], ["3 (V)"], []]


def test_a_message_takes_each_name_once_and_as_text():
    names = [["u[0]", r"\1"], ["valve"], []]
    assert (
        renamed("x[0] + x[1] - u[0] ≤ max[0], x[7]", names) == r"u[0] + \1 - valve ≤ max[0], x[7]"
    )


def test_a_second_controller_of_a_method_takes_no_other_methods_colour():
    colors = method_colors(["zpc", "tzddpc", "tzddpc", "tzddpc_k0_7"])
    assert colors[:2] == method_colors(["tzddpc", "zpc"])[::-1]
    assert len({*colors, *method_colors(["tzddpc_k0_1", "tzddpc_k0_2"])}) == 6


@pytest.mark.parametrize(
    ("keys", "states"),
    [
        ({"horizon": 3}, ["position", "velocity"]),
        ({"plant": {"A": [[0.9, 0], [0, 0.8]]}}, None),
        ({"plant": {"A": [[0.9, 0], [0, 0.8]]}, "names": {"states": ["a", "b"]}}, ["a", "b"]),
    ],
)
def test_shipped_names_stay_with_the_shipped_plant(keys, states):
    overlay = {"run": ["mine"], "scenarios": {"mine": {"extends": "double_integrator", **keys}}}
    loaded = load_config(ROOT / "config" / "config.yaml", overlay)
    assert loaded.config.scenarios["mine"].names.states == states


@pytest.mark.parametrize(
    ("sweep", "states"),
    [({"data.samples": [50]}, ["position", "velocity"]), ({"plant.B": [[[1], [1]]]}, None)],
)
def test_a_studys_figure_and_diagnoses_lose_their_names_together(sweep, states):
    plan = JobPlan({"studies": {"mine": {"scenario": "double_integrator", "sweep": sweep}}})
    job = SimpleNamespace(study="mine")
    assert (
        plan.study_plot(job).names.states == plan.report(job).study_names["mine"].states == states
    )
