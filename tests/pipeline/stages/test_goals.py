"""Soft limits, prices and outputs without a set-point in a config, and the gap in the report."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from studies import loop_of

import tzddpc as tz
from tzddpc.files.storage.controller import unpack_controller
from tzddpc.pipeline.config.layers import assign, merge
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.report.tables import baseline_table, reach_table

pytestmark = pytest.mark.filterwarnings("ignore")
ROOM = {
    "plant": {"A": [[0.9]], "B": [[0.1, 0.1]]},
    "sensor_noise": [0.005],
    "data": {"samples": 400},
    "model": {"every": 2, "delay": 0, "pole": 0.9, "input_terms": 1, "output_terms": 0},
    "outputs": {"lower": [0.1], "upper": [1.5]},
    "inputs": {"lower": [0, 0], "upper": [1, 1]},
    "u0": [0.3, 0.3],
    "cost": {"reference": [None]},
    "soft": {"lower": [0.4]},
    "price": [1, 2],
    "simulation": {"steps": 60},
}


def room(changes, controller="tzddpc"):
    plan = JobPlan({"run": ["room"], "scenarios": {"room": merge(ROOM, changes)}})
    return loop_of(plan.scenarios["room"], controller)


@pytest.mark.parametrize("every", [1, 2, 4])
def test_schedules_count_in_the_scenarios_steps_and_are_saved_whole(every):
    """The controller's own step has two samples. The band rises at sample 60, the price at 80."""
    simulation = {"every": every, "steps": 120 // every}
    simulation |= {"soft": {60 // every: {"lower": [0.8]}}, "price": {80 // every: [3, 2]}}
    loop = room({"simulation": simulation})
    loops = loop.closed_loops()
    y, u = loops["exact"].values[0, :, 0], loops["applied"].values[0]
    assert y[20:40] == pytest.approx(0.4, abs=0.01) and y[60:].min() > 0.79
    assert u[62:70, 1].max() < 0.01 and u[84:120, 0].max() < 0.01 and not loops["weighed"].any()
    saved = unpack_controller(loop.deployable()).goals
    assert saved.soft[28:30, 0, 0].tolist() == [0.4, 0.8]  # for the readings at samples 58 and 60
    assert saved.price[39:41, 0].tolist() == [1, 3] and np.isnan(saved.references).all()


def test_a_set_point_can_come_and_go():
    changes = {"cost": {"reference": [0.7]}, "simulation": {"references": {20: [None], 40: [0.9]}}}
    y = room(changes).closed_loops()["exact"].values[0, :, 0]
    assert y[[38, 78, 118]] == pytest.approx([0.7, 0.4, 0.9], abs=0.01)


def test_one_controller_has_its_own_limits_and_is_judged_on_the_scenarios():
    own = {"soft": {"upper": [1.7]}, "outputs": {"upper": [3]}}
    changes = {"cost": {"reference": [1.9]}, "controllers": {"wide": own, "mpc": {"method": "mpc"}}}
    changes["simulation"] = {"soft": {5: {"upper": [1]}}}
    loops = room(changes, "wide").closed_loops()
    assert loops["y"][0, -1, 0] == pytest.approx(1.7, abs=0.02) and loops["beyond"] > 50
    assert room(changes, "mpc").closed_loops()["y"][0, -1, 0] == pytest.approx(1.5, abs=0.05)


def test_the_report_shows_the_gap_without_a_rival_or_a_set_point_beyond_a_limit():
    loop = room({"cost": {"reference": [1.495]}})
    loops = loop.closed_loops()
    scenario = SimpleNamespace(
        simulations={"safe": loops},
        names=[["air"], [], []],
        keys={"controllers": {"safe": {"method": "tzddpc"}}},
        identified=loop.model,
    )
    table = reach_table(scenario)
    gap = 1.5 - loops["exact"].values[0, -20:, 0].mean()
    assert float(table.rows[0][table.header.index("Gap above")]) == pytest.approx(gap, abs=0.003)
    assert "1.495 of air" in table.notes[0] and baseline_table(scenario).rows[0][0] == "safe"


def test_each_remedy_is_yaml_that_works_when_it_is_laid_over_the_scenario():
    changes = {"load": {"lower": [-2], "upper": [2]}, "load_rate": [0.1]}
    refusal = room(changes).deployable().attrs["refusal"]
    remedies = re.findall(r": (\{.*?\})(?:; or|$)", refusal)
    assert len(remedies) >= 2 and "Limits(" not in refusal
    for remedy in remedies:
        assert isinstance(room(merge(changes, yaml.safe_load(remedy))).build(), tz.OutputController)
    assert "recover: true" in room({"u0": [1, 1]}).closed_loops().attrs["reason"]


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("room.soft.lower", [1, 2], "room.soft.lower must have shape"),
        ("room.price", [1], "room.price must have shape"),
        ("room.cost.reference", [None, 1], "reference must have shape"),
        ("room.simulation.soft", {3: {"upper": [1, 2]}}, "simulation.soft.3.upper must have"),
        ("room.simulation.price", {3: [1]}, "simulation.price.3 must have shape"),
        ("room.controllers.a", {"outputs": {"upper": [1, 2]}}, "a.outputs.upper must have shape"),
        ("room.controllers.a", {"offset_free": False}, "a.offset_free: soft limits and prices"),
        ("room.controllers.a", {"method": "mpc", "soft": {"upper": [1]}}, "mpc takes no soft"),
        ("pulley.cost.reference", [1, None, 0, 0], "null in a set-point is for a scenario with"),
        ("pulley.price", [1], "price: .* for a scenario with outputs"),
    ],
)
def test_faults_are_named_by_their_key(path, value, message):
    with pytest.raises(SystemExit, match=message):
        JobPlan(assign({"scenarios": {"room": ROOM}}, f"scenarios.{path}", value))


def test_a_price_without_a_limit_to_stop_it_is_named_by_its_key():
    changes = {"inputs": {"lower": [0, None]}, "data": {"inputs": "normal"}}
    with pytest.raises(SystemExit, match=r"room.price: the price of input 1"):
        room(changes)
