"""No label states a value that did not run."""

import json

import pytest
import xarray as xr

from tzddpc.pipeline.config.scenario import ControllerKeys
from tzddpc.pipeline.report import words

KEYS = ControllerKeys(
    method="spc",
    horizon=7,
    options={"past": 3, "offset": "constant"},
    tune={"options.past": [4, 8]},
).plain()


def test_a_simulation_is_labelled_with_what_tuning_chose():
    attrs = {"parameters": json.dumps({"controller": KEYS}), "tuned": '{"options.past": 8}'}
    label = words.controller_of_run(xr.Dataset(attrs=attrs))
    assert "tuned" in label and "past = 8" in label and "past = 3" not in label


@pytest.mark.parametrize(
    ("swept", "end"),
    [
        ("controllers.other.horizon", 'SPC, N = 7, tuned, offset = "constant"'),
        ("horizon", 'SPC, tuned, offset = "constant"'),
        ("controllers.a.options.offset", "SPC, N = 7, tuned"),
        ("controllers.a.method", "as the sweep sets it"),
    ],
)
def test_a_study_leaves_out_what_is_tuned_or_swept(swept, end):
    assert words.controller_of_study("a", KEYS, [swept]).endswith(end)
