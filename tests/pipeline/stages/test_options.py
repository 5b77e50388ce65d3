"""A config's options reach the controller and its closed loop."""

from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from studies import loop_of

from tzddpc.cli.main import main
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.stages import study


def closed_loops(config, scenario, controller):
    return loop_of(JobPlan(config).scenarios[scenario], controller).closed_loops()


def heated_room(**changes):
    name = "example_heated_room"
    return closed_loops({"scenarios": {name: changes}}, name, "tzddpc")


def test_the_config_that_init_writes_runs_and_is_not_written_over(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert (main(["init"]), main(["init"])) == (0, 1)
    assert "exists already" in capsys.readouterr().err
    run = closed_loops(yaml.safe_load((tmp_path / "tzddpc.yaml").read_text()), "my_plant", "safe")
    assert (run["steps"], run["violations"]) == (80, 0)


def test_the_room_keeps_its_limits_and_warms_up_ahead_of_its_schedule():
    run = heated_room(states={"lower": ["-.inf", "null"]}).isel(run=0)
    air, aim = run["x"].values[:, 0], run["reference"].values[:, 0]
    assert (int(run["steps"]), int(run["violations"]), int(run["surprises"])) == (192, 0, 0)
    assert 23.8 < air.max() <= 24 < aim.max()
    assert 0.499 < np.nanmax(np.abs(np.diff(run["u"].values[:, 0]))) <= 0.5
    assert (aim[28], aim[29]) == (17, 21)
    assert air[28] > 17.5
    assert air[45:65] == pytest.approx(21, abs=0.15)
    assert run["d"].values[[15, 16], 0].tolist() == [0, -2]


def test_recovering_and_manual_steps_are_recorded_and_are_no_violations():
    manual = [{"start": 30, "steps": 5, "u": [0]}]
    run = heated_room(x0=[28, 22], simulation={"steps": 50, "manual": manual}).isel(run=0)
    assert run["status"].values[[0, 29, 30, 34, 35]].tolist() == [
        "recovering",
        "optimal",
        "manual",
        "manual",
        "optimal",
    ]
    assert run["u"].values[30:35, 0].tolist() == [0] * 5
    assert (int(run["violations"]), int(run["fallbacks"])) == (0, 0)
    assert int(run["recovering"]) > 0


@pytest.mark.parametrize(
    "name", ["endurance_double_integrator", "endurance_pulley", "endurance_five_states"]
)
def test_a_small_endurance_run_has_no_violation_and_no_missing_input(name):
    plan = JobPlan({"studies": {name: {"seeds": 6, "set": {"simulation.steps": 250}}}})
    job = SimpleNamespace(
        study=name, point="simulation.sampling=adversarial", controller="tzddpc", first=0, last=5
    )
    batch = study.run_batch(plan.studies.batch(job))
    assert len(set(batch["options"].values)) > 3
    assert batch["completed"].all()
    assert batch["fallbacks"].sum() > 0
    assert (int(batch["violations"].sum()), int(batch["surprises"].sum())) == (0, 0)
