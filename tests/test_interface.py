"""A program that was written against any release keeps working."""

import inspect
import json
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import tzddpc as tz

RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text())
"""Each public name with its parameters. A * marks one that is only a keyword."""


def test_every_released_call_means_what_it_meant():
    for name, released in RELEASED.items():
        found = reduce(getattr, name.split("."), tz)
        if not released:
            continue
        now = inspect.signature(found).parameters
        for place, entry in enumerate(released):
            key, _, default = entry.partition("=")
            parameter = now[key.removesuffix("*")]
            assert key.endswith("*") or list(now)[place] == key, (name, entry)
            assert not default or repr(parameter.default) == default, (name, entry)
        old = {entry.partition("=")[0].removesuffix("*") for entry in released}
        assert all(now[key].default is not inspect.Parameter.empty for key in now.keys() - old), (
            name
        )


def test_a_step_can_be_made_by_hand():
    states, inputs = np.zeros((2, 1)), np.ones((1, 1))
    step = tz.Step(
        inputs[0], 2.0, "optimal", True, lambda: (states, inputs, None), lambda x, u: (len(x),)
    )
    assert step.nominal_inputs == pytest.approx(1)
    assert (step.tube, step.fallback) == ((2,), False)
