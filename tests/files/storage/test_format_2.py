"""Files that the second release wrote. Its models and controllers of outputs have tests beside."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml
from problems import ROOT

import tzddpc as tz
from tzddpc.cli.main import main
from tzddpc.files.storage import netcdf
from tzddpc.pipeline.config.load import load_config

FOLDER = Path(__file__).parent / "format_2"


def test_a_controller_of_the_state_resumes_with_the_inputs_that_it_gave_then():
    run = json.loads((FOLDER / "states.json").read_text())
    controller = tz.load_controller(FOLDER / "states.nc", resume=True)
    inputs = [controller.step(x, [1.0]).u for x in run["x"]]
    assert np.array(inputs) == pytest.approx(np.array(run["u"]), abs=1e-5)


@pytest.mark.parametrize("kind", ["model", "controller", "simulation"])
def test_a_result_of_the_tutorial_opens_whole(kind):
    result = netcdf.read(path := FOLDER / "workflow" / f"{kind}.nc", kind)
    assert result.attrs["format_version"] == 2
    xr.testing.assert_identical(result, xr.load_dataset(path, decode_timedelta=False))


def test_the_tutorials_controller_keeps_its_labels_and_heats():
    controller = tz.load_controller(FOLDER / "workflow" / "controller.nc")
    controller.reset(u=[0])
    step = controller.step([21.0, 21.0])
    assert step.guaranteed and step.u > 50 and controller.labels["noise_origin"] == "estimated"


@pytest.mark.parametrize(("name", "scenario"), [("defaults", "pulley"), ("tutorial", "heater")])
def test_a_config_loads(name, scenario, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["example"]) == 0  # writes the tutorial's logs
    given = yaml.safe_load((FOLDER / f"{name}.yaml").read_text())
    assert scenario in load_config(ROOT / "config" / "config.yaml", given).config.scenarios
