"""A log's units reach the variables of what is learnt from it."""

import json
from dataclasses import replace

import xarray as xr

import tzddpc as tz


def test_signals_of_different_units_are_listed_and_a_shared_unit_is_named(tmp_path):
    plant = tz.Plant([[0.8]], [[0.4]], C=[[1], [2]])
    log = tz.generate_log(plant, 300, sensor_noise=[0.01, 0.01], hold=10)
    units = dict(zip(log.names, ["°C", "l/min", "hours"], strict=True))
    learnt = tz.identify(replace(log, units=units))
    tz.save_model(learnt, tmp_path / "model.nc")
    model = xr.load_dataset(tmp_path / "model.nc", decode_timedelta=False)
    assert json.loads(model["output_tube"].attrs["signal_units"]) == ["°C", "l/min"]
    assert "units" not in model["output_tube"].attrs
    assert model["input_tube"].attrs["units"] == "hours"
    assert "signal_units" not in model["offset"].attrs  # its state is the model's own
    assert tz.load_model(tmp_path / "model.nc").input_tube.dtype == float

    outputs = tz.Limits(None, [5, 9], [[0, 1], [1, 1]])
    tz.save_controller(
        tz.OutputController(learnt, outputs, tz.Limits([-1], [1])), tmp_path / "c.nc"
    )
    controller = xr.load_dataset(tmp_path / "c.nc", decode_timedelta=False)
    for name in "outputs_upper", "running_outputs":
        assert json.loads(controller[name].attrs["signal_units"]) == ["l/min", ""]
    assert controller["inputs_upper"].attrs["units"] == "hours"
