"""Files that the first release wrote. They stay as they are; a new format adds a folder."""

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

FOLDER = Path(__file__).parent / "format_1"
RUNS = json.loads((FOLDER / "inputs.json").read_text())


@pytest.mark.parametrize("name", sorted(RUNS))
@pytest.mark.parametrize("resume", [False, True])
def test_a_controller_gives_the_inputs_that_it_gave_then_also_once_saved_again(
    name, resume, tmp_path
):
    old = tz.load_controller(FOLDER / f"{name}.nc", resume=resume)
    tz.save_controller(old, tmp_path / "again.nc")
    for controller in old, tz.load_controller(tmp_path / "again.nc", resume=resume):
        inputs = [controller.step(x).u for x in RUNS[name]["x"]]
        assert np.array(inputs) == pytest.approx(np.array(RUNS[name]["u"]), rel=1e-6, abs=1e-6)
    before, after = (
        xr.load_dataset(path) for path in (FOLDER / f"{name}.nc", tmp_path / "again.nc")
    )
    for key in before.data_vars:
        assert np.allclose(before[key], after[key], rtol=1e-12, atol=0), key
    assert after.attrs.get("states") == before.attrs.get("states")
    assert after.attrs.get("step") == json.loads(before.attrs.get("step", "null"))


@pytest.mark.parametrize(
    "path", sorted((FOLDER / "workflow").glob("*.nc")), ids=lambda path: path.stem
)
def test_a_result_of_each_kind_opens_whole(path):
    result = netcdf.read(path, path.stem.replace("_", " "))
    assert result.attrs["format_version"] == 1
    xr.testing.assert_identical(result, xr.load_dataset(path, decode_timedelta=False))


@pytest.mark.parametrize("name", ["workflow/model.nc", "controller.nc", "box_off_centre.nc"])
def test_a_model_still_holds_its_plant(name):
    assert tz.load_model(FOLDER / name).contains([[1, 1], [0, 1]], [[0.5], [1]])


def test_a_box_with_its_offset_at_the_origin_keeps_its_source():
    assert tz.load_model(FOLDER / "box_with_offset.nc").source.method == "unreduced"


@pytest.mark.parametrize(
    ("name", "study", "points"), [("config", "my_sweep", 3), ("defaults", "endurance_pulley", 2)]
)
def test_a_config_loads(name, study, points):
    loaded = load_config(
        ROOT / "config" / "config.yaml", yaml.safe_load((FOLDER / f"{name}.yaml").read_text())
    )
    assert len(loaded.studies[study]) == points


def test_a_sampling_time_stored_as_text_becomes_a_number_with_units(tmp_path):
    text = xr.load_dataset(FOLDER / "from_logs.nc").attrs["step"]
    assert isinstance(text, str)
    tz.save_controller(tz.load_controller(FOLDER / "from_logs.nc"), tmp_path / "again.nc")
    seconds = xr.load_dataset(tmp_path / "again.nc", decode_timedelta=False)["sampling_time"]
    assert (seconds.item(), seconds.attrs["units"]) == (float(text), "s")
