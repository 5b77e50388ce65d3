"""Scenarios with outputs: their keys, their slices and their stages."""

import numpy as np
import pandas as pd
import pytest
import yaml

import tzddpc as tz
from tzddpc.cli.main import main
from tzddpc.files.storage import netcdf
from tzddpc.files.storage.outputs import unpack_outputs
from tzddpc.pipeline.config.layers import assign
from tzddpc.pipeline.jobs.plan import Plan
from tzddpc.pipeline.stages import identification, logs, outputs

NAME = "example_dead_time"
FILTERS = {"every": 1, "delay": [2, 0], "pole": 0.8, "input_terms": 1, "output_terms": 0}


def slices(changes, name=NAME):
    return Plan({"scenarios": {name: changes}}).outputs[name]


def through_a_file(dataset, path):
    netcdf.write(dataset, path, "data")
    return netcdf.read(path)


def run(own, folder):
    data = through_a_file(identification.record(own.record(), own.log_files()), folder / "data.nc")
    model = unpack_outputs(
        through_a_file(identification.learn(own.identify(), data), folder / "m.nc")
    )
    return model, outputs.control(own.controller(next(iter(own.scenario.controllers))), model)[1]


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
    model, loops = run(slices(changes), tmp_path)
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
    model, loops = run(Plan(config).outputs["rig"], tmp_path)
    assert model.signals.outputs == (name,) and model.signals.step == 0.5
    assert loops["steps"].values.tolist() == [100] * 5 and loops["violations"].sum() == 0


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
            "record": own.record(),
            "identify": own.identify(),
            "controller": own.controller("tzddpc"),
        }

    before, after = settings(slices({})), settings(slices(assign({}, path, value)))
    assert {stage for stage in before if before[stage] != after[stage]} == stages


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (f"scenarios.{NAME}.outputs.upper", [1, 2], f"{NAME}.outputs: .*must have shape"),
        (f"scenarios.{NAME}.sensor_noise", [1, 2], "sensor_noise must have shape"),
        (f"scenarios.{NAME}.plant.delay", [1, 2], "plant: give one delay"),
        (f"scenarios.{NAME}.model.polo", 0.5, "model.polo: unknown key; did you mean pole"),
        (f"scenarios.{NAME}.x0", [0], "x0: unknown key"),
        (f"scenarios.{NAME}.inputs.upper", None, "inputs must be bounded"),
        (f"scenarios.{NAME}.cost.Q", [[-1]], "cost.Q: .*semidefinite"),
        ("scenarios.example_rig_outputs.outputs", None, "outputs: this key is required"),
        ("scenarios.example_rig_outputs.sensor_noise", [1, 1], "logs cannot go with sensor_noise"),
        ("studies.paper.scenario", NAME, "has outputs, and this needs one with states"),
    ],
)
def test_faults_are_named_by_their_key(path, value, message):
    with pytest.raises(SystemExit, match=message):
        Plan(assign({}, path, value))


def test_feedback_is_seen_in_a_log_that_the_workflow_has_thinned(tmp_path):
    rng, y, rows = np.random.default_rng(0), 0.0, []
    for _ in range(800):
        rows.append((y, -3 * y))
        y = 0.75 * y + rng.uniform(-0.05, 0.05)
    pd.DataFrame(rows, columns=["y", "u"]).round(3).to_csv(path := tmp_path / "log.csv")
    box = {"lower": [-1], "upper": [1]}
    keys = {"files": [str(path)], "states": ["y"], "inputs": ["u"], "every": 2}
    config = {"run": ["loop"], "scenarios": {"loop": {"logs": keys, "states": box, "inputs": box}}}
    own = Plan(config).scenarios["loop"]
    data = through_a_file(logs.read(own.log_data(), own.log_files()), tmp_path / "data.nc")
    with pytest.raises(tz.RankError, match="under feedback"):
        logs.learn(own.log_model(), data)
