"""Scenarios with outputs: their keys, their slices and their stages."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from studies import study_of

import tzddpc as tz
from tzddpc.cli.main import main
from tzddpc.files.storage import netcdf
from tzddpc.pipeline.config.layers import assign
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.jobs.summary import _doubts
from tzddpc.pipeline.report.tables import loop_table
from tzddpc.pipeline.stages import data, identification, logs, reading
from tzddpc.pipeline.stages.evidence import Evidence
from tzddpc.pipeline.stages.loops.outputs import OutputLoop

NAME = "example_dead_time"
FILTERS = {"every": 1, "delay": [2, 0], "pole": 0.8, "input_terms": 1, "output_terms": 0}


def slices(changes, name=NAME):
    return JobPlan({"scenarios": {name: changes}}).scenarios[name]


def through_a_file(dataset, path):
    netcdf.write(dataset, path, "data")
    return netcdf.read(path)


def run(own, found, folder, name="tzddpc"):
    found = through_a_file(found, folder / "data.nc")
    model = identification.learn(own.model(), found)
    loop = OutputLoop(own.controller(name), Evidence(found, lambda: model))
    return loop, loop.closed_loops()


def test_a_limit_on_the_output_of_a_plant_with_dead_time_and_a_disturbance(tmp_path):
    changes = {
        "plant": {"A": [[0.8]], "B": [[0.4]], "E": [[0.02]], "C": [[3]], "delay": 2}
        | {"continuous": None, "step": None},
        "noise": {"lower": [-0.001], "upper": [0.001]},
        "disturbances": {"lower": [-0.5], "upper": [0.5]},
        "names": {"outputs": ["level"]},
        "model": FILTERS,
        "simulation": {"steps": 100, "d": {0: [0], 80: [0.5]}},
    }
    own = slices(changes)
    loop, loops = run(own, data.generate(own.data()), tmp_path)
    model = loop.model
    assert (np.abs(model.gains[0] - [[6, 0.3]]) <= model.gains[1]).all()
    assert model.signals.outputs == ("level",) and model.held_out.coverage == 1
    assert loops["violations"] == 0 and 0.3 < loops["y"][0, -1, 0] <= 0.5


def test_init_writes_a_config_that_takes_a_log_to_closed_loops(simulate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "a: {b} # °C"
    simulate(300, hold=5).rename(columns={"a": name}).to_csv("it's.csv", index=False)
    assert main(["init", "--log", "it's.csv", "--outputs", name]) == 1
    assert (
        main(["init", "--log", "it's.csv", "--outputs", name, "--inputs", "u", "--time", "t"]) == 0
    )
    config = yaml.safe_load((tmp_path / "tzddpc.yaml").read_text())
    config["scenarios"]["rig"]["model"] = {"pole": 0.9, "input_terms": 1, "output_terms": 0}
    own = JobPlan(config).scenarios["rig"]
    loop, loops = run(own, reading.read(own.log_data(), own.log_files()), tmp_path, "safe")
    model = loop.model
    assert model.signals.outputs == (name,) and model.signals.step == 0.5
    assert loops["steps"].values.tolist() == [100] * 5 and loops["violations"].sum() == 0
    assert model.structure.drift and loops["surprises"].sum() == 0

    text = re.sub(r"# (?=(load|load_rate|u0|export):)", "", (tmp_path / "tzddpc.yaml").read_text())
    plan = JobPlan(yaml.safe_load(text))
    loop = OutputLoop(plan.scenarios["rig"].controller("safe"), loop.evidence)
    loops = loop.closed_loops()
    assert plan.exports() and loop.controller.settings.load is not None
    assert loops["load"].max() > 0 and "load" not in loops.attrs
    assert loops["steps"].values.tolist() == [100] * 5


def test_loads_and_rates_reach_the_controller_and_its_closed_loop(tmp_path):
    changes = {
        "plant": {"A": [[0.8]], "B": [[0.4]], "E": [[0.02]], "continuous": None, "step": None},
        "disturbances": {"lower": [-1], "upper": [1]},
        "disturbance_rate": [0.25],
        "allow_missing": True,
        "model": FILTERS,
        "simulation": {"d": {0: [0], 5: [1]}},
    }
    own = slices(changes, "example_load")
    loop, loops = run(own, data.generate(own.data()), tmp_path)
    given = loop.controller.settings
    assert (given.load.upper, given.load_rate, given.disturbance_rate) == (0.3, 0.015, 0.25)
    assert given.allow_missing
    assert loops["d"].values[0, 4:10, 0].tolist() == [0, 0.25, 0.5, 0.75, 1, 1]
    assert loops["load"].values[[90, 100, 150, 240], 0] == pytest.approx([0, 0.15, 0.3, 0])
    y, u = loops["y"].values[0, 130:160].mean(), loops["u"].values[0, 130:160].mean()
    assert y == pytest.approx(2 * u + 0.1 + 0.3, abs=0.02)
    assert loops["surprises"] == 0 and loops["y"].max() <= 1.4


@pytest.mark.parametrize(("by", "declared"), [(70, True), (52, False)])
def test_a_load_at_the_input_reaches_the_controller_and_its_closed_loop(by, declared, tmp_path):
    changes = {
        "plant": {"A": [[0.8]], "B": [[0.4]], "continuous": None, "step": None},
        "input_load": {"lower": [0], "upper": [0.1]},
        "input_load_rate": [0.005],
        "model": FILTERS | {"delay": FILTERS["delay"][:1]},
        "simulation": {"steps": 90, "input_load": {50: [0], by: [0.1]}},
    }
    own = slices(changes, "example_load")
    loop, loops = run(own, data.generate(own.data()), tmp_path)
    given = loop.controller.settings
    assert (given.input_load.upper, given.input_load_rate) == (0.1, 0.005)
    assert loops["input_load"].values[[50, (50 + by) // 2, 90], 0] == pytest.approx([0, 0.05, 0.1])
    y, u = loops["y"].values[0, 80:].mean(), loops["u"].values[0, 80:].mean()
    assert y == pytest.approx(2 * (u + 0.1), abs=0.02)
    assert ("load" not in loops.attrs) == declared


def stored_loops(changes, folder):
    own = slices(changes, "example_load")
    loop, loops = run(own, data.generate(own.data()), folder)
    for kind, found in ("controller", loop.deployable()), ("simulation", loops):
        (folder / f"{kind}s").mkdir()
        netcdf.write(found, folder / f"{kind}s/safe.nc", kind, loop.settings.plain())
    return netcdf.read(folder / "simulations/safe.nc")


@pytest.mark.parametrize(
    ("load", "beyond"),
    [
        ({90: [0], 110: [0.3]}, False),
        ({90: [0], 100: [0.3]}, True),
        ({0: [0], 120: [0.4]}, True),
        ({90: [0], 91: [0.9]}, True),
    ],
)
def test_the_report_tells_of_a_load_beyond_the_declared_one_and_of_every_excess(
    load, beyond, tmp_path
):
    loops = stored_loops({"simulation": {"steps": 130, "load": {110: None} | load}}, tmp_path)
    notes = " ".join(loop_table(SimpleNamespace(simulations={"safe": loops})).notes)
    assert ("guarantee does not apply" in notes) == beyond
    y, excused = loops["y"].values[0, 1:], int(loops["excused"].sum())
    assert loops["violations"].sum() + excused == ((y < 0.2) | (y > 1.4)).sum()
    if load.get(91):
        assert excused and f"On {excused} of those" in notes


def test_the_terminal_says_that_a_controller_does_not_start(tmp_path):
    stored_loops({"u0": [0]}, tmp_path)
    (line,) = _doubts(tmp_path / "controllers/safe.nc", [])
    assert "stops in a simulation" in line and "At step 0" in line and "recover" in line


def test_a_study_sweeps_a_scenario_with_outputs():
    keys = {"scenario": "example_load", "seeds": 2, "sweep": {"sensor_noise": [[0.005], [0.02]]}}
    keys["set"] = {
        "model": FILTERS | {"delay": 2, "pole": 0.9, "input_terms": 4},
        "simulation.steps": 120,
    }
    plan = JobPlan({"studies": {"mine": keys}})
    found = study_of(plan, "mine")
    assert found["completed"].all() and found["controller"].size == 3
    assert found["violations"].sel(controller="tzddpc").sum() == 0
    assert (found["share"][0] < found["share"][1]).all()
    assert found["share"][0, 0] != found["share"][0, 1]


@pytest.mark.parametrize(
    ("path", "value", "stages"),
    [
        ("data.hold", 7, {"record"}),
        ("model.every", 2, {"identify"}),
        ("outputs.upper", [0.4], {"controller"}),
        ("plant.delay", 3, {"record", "controller"}),
        ("title", "Another", set()),
    ],
)
def test_a_key_reaches_only_the_stages_that_read_it(path, value, stages):
    def settings(own):
        return {
            "record": own.data(),
            "identify": own.model(),
            "controller": own.controller("tzddpc"),
        }

    before, after = settings(slices({})), settings(slices(assign({}, path, value)))
    assert {stage for stage in before if before[stage] != after[stage]} == stages


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (f"scenarios.{NAME}.outputs.upper", [1, 2], f"{NAME}.outputs.upper must have shape"),
        (f"scenarios.{NAME}.sensor_noise", [1, 2], "sensor_noise must have shape"),
        (f"scenarios.{NAME}.plant.delay", [1, 2], "plant: give one delay"),
        (f"scenarios.{NAME}.model.polo", 0.5, "model.polo: unknown key; did you mean pole"),
        (f"scenarios.{NAME}.x0", [0], "x0: unknown key"),
        (f"scenarios.{NAME}.inputs.upper", None, "inputs must be bounded"),
        (f"scenarios.{NAME}.cost.Q", [[-1]], "cost.Q must be .*semidefinite"),
        ("scenarios.example_rig_outputs.outputs", None, "outputs: this key is required"),
        ("scenarios.example_rig_outputs.sensor_noise", [1, 1], "logs cannot go with sensor_noise"),
        (f"scenarios.{NAME}.gain", {"K": [[1]]}, "gain: unknown key here"),
        (f"scenarios.{NAME}.load", {"upper": [1]}, "load must be bounded"),
        (f"scenarios.{NAME}.load_rate", [-1], "load_rate: .*must not be negative"),
        (f"scenarios.{NAME}.simulation.load", {3: [1, 2]}, "load.3 must have shape"),
        (f"scenarios.{NAME}.input_load", {"upper": [1]}, "input_load must be bounded"),
        (f"scenarios.{NAME}.input_load_rate", [-1], "input_load_rate: .*must not be negative"),
        (f"scenarios.{NAME}.simulation.input_load", {3: [1, 2]}, "input_load.3 must have shape"),
        (f"scenarios.{NAME}.data.inputs", {"lowr": [0]}, "data.inputs.lowr: unknown key"),
        (f"scenarios.{NAME}.controllers.a.method", "zpc", "zpc does not work with outputs"),
        ("scenarios.pulley.controllers.a.method", "pi", "pi does not work with states"),
        ("scenarios.pulley.load_rate", [1], "load_rate: .* for a scenario with outputs"),
        ("studies.a", {"scenario": "example_load", "starts": 3}, "spread over the states"),
        ("profile.scenario", NAME, "measures states"),
    ],
)
def test_faults_are_named_by_their_key(path, value, message):
    with pytest.raises(SystemExit, match=message):
        JobPlan(assign({}, path, value))


def test_feedback_is_seen_in_a_log_that_the_workflow_has_thinned(tmp_path):
    rng, y, rows = np.random.default_rng(0), 0.0, []
    for _ in range(800):
        rows.append((y, -3 * y))
        y = 0.75 * y + rng.uniform(-0.05, 0.05)
    pd.DataFrame(rows, columns=["y", "u"]).round(3).to_csv(path := tmp_path / "log.csv")
    box = {"lower": [-1], "upper": [1]}
    keys = {"files": [str(path)], "states": ["y"], "inputs": ["u"], "every": 2}
    config = {"run": ["loop"], "scenarios": {"loop": {"logs": keys, "states": box, "inputs": box}}}
    own = JobPlan(config).scenarios["loop"]
    found = through_a_file(reading.read(own.log_data(), own.log_files()), tmp_path / "data.nc")
    with pytest.raises(tz.RankError, match="under feedback"):
        logs.learn(own.model(), found)
