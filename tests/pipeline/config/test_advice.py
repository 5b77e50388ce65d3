"""Advice never goes in a circle."""

import re

import numpy as np
import pytest
import xarray as xr
from problems import ROOT, double_integrator

import tzddpc as tz
from tzddpc.pipeline.config.layers import assign
from tzddpc.pipeline.config.load import load_config
from tzddpc.pipeline.settings import VerificationSettings
from tzddpc.pipeline.stages import gain


@pytest.mark.parametrize(
    ("path", "meant"),
    [
        ("profile.controler", "controllers"),
        ("plots.controler", None),
        ("profile.horizon", "horizons"),
        ("plot", "plots"),
        ("studies.paper.seed", "seeds"),
        ("scenarios.pulley.seeds", "seed"),
        ("scenarios.pulley.extend", "extends"),
        ("scenarios.pulley.data.hol", None),
        ("scenarios.example_load.data.hol", "hold"),
        ("scenarios.example_load.gains", None),
        ("scenarios.example_rig.nois", None),
        ("scenarios.example_rig.logs.nois", "noise"),
        ("scenarios.pulley_guaranteed.controllers.tzddpc.termnal", "terminal"),
        ("scenarios.pulley.data.inputs.lowr", "lower"),
        ("studies.paper.set.extends", None),
        ("studies.paper.set.extendz", None),
        ("scenarios.double_integrator.controllers.tzddpc.k_0", "k0"),
        ("scenarios.double_integrator.controllers.zpc.k_0", None),
        ("scenarios.example_load.controllers.pi.solvr", None),
    ],
)
def test_a_suggested_key_is_valid_in_that_place(path, meant):
    with pytest.raises(tz.InputError, match="unknown key") as refusal:
        load_config(ROOT / "config/config.yaml", assign({}, path, 1))
    suggested = set(re.findall(r"did you mean (\w+)", str(refusal.value)))
    assert suggested == {meant} - {None}


@pytest.mark.parametrize(("method", "advised"), [("given", True), ("lqr", True), ("auto", False)])
def test_auto_is_not_advised_while_it_is_in_force(method, advised):
    attrs = {"method": "lqr", "asked_for": method}
    unstable = xr.Dataset({"K": (("input", "state"), np.ones((1, 2)))}, attrs=attrs)
    settings = VerificationSettings(seed=0, epsilon=0.1, delta=0.1)
    refusal = gain.verify(settings, double_integrator().model, unstable).attrs["refusal"]
    assert ("gain.method: auto" in refusal) == advised
