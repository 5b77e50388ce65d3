"""Files that the third release wrote. They have no checksum and no recipe."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml
from problems import ROOT

import tzddpc as tz
from tzddpc.files.storage import netcdf
from tzddpc.pipeline.config.load import load_config

FOLDER = Path(__file__).parent / "format_3"


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", ["states", "load", "level"])
def test_a_controller_resumes_with_the_inputs_that_it_gave_then(name, saved_again, tmp_path):
    run = json.loads((FOLDER / "runs.json").read_text())[name]
    controller = tz.load_controller(FOLDER / f"{name}.nc", resume=True)
    if saved_again:
        tz.save_controller(controller, tmp_path / "again.nc")
        controller = tz.load_controller(tmp_path / "again.nc", resume=True)
    steps = [controller.step(each) for each in run["measured"]]
    assert np.array([step.u for step in steps]) == pytest.approx(np.array(run["u"]), abs=1e-5)
    assert [step.guaranteed for step in steps] == run["guaranteed"]


@pytest.mark.parametrize("kind", ["simulation", "study", "profile", "speed"])
def test_a_result_opens_whole(kind):
    result = netcdf.read(path := FOLDER / "workflow" / f"{kind}.nc", kind)
    assert result.attrs["format_version"] == 3
    xr.testing.assert_identical(result, xr.load_dataset(path, decode_timedelta=False))


def test_its_defaults_load_as_a_config():
    given = yaml.safe_load((FOLDER / "defaults.yaml").read_text())
    loaded = load_config(ROOT / "config" / "config.yaml", given)
    assert loaded.config.profile.repeats == 1
    assert loaded.studies["endurance_pulley"][0].scenario.simulation.steps == 8500
