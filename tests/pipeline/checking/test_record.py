"""The record is compared with, result by result, and only where the config is its own."""

import json

import pytest
import yaml
from problems import ROOT

from tzddpc.pipeline.checking.folders import Folder
from tzddpc.pipeline.checking.record import RECORD, hold_against_record, write_record
from tzddpc.pipeline.config import resolved
from tzddpc.pipeline.config.load import load_config

PRINTS = {"studies/s": "one", "studies/t": "two"}


def load(overlay):
    return load_config(ROOT / "config" / "config.yaml", overlay)


@pytest.fixture
def hold(store, study, tmp_path):
    study["cost"][1, 0, 1] = float("nan")
    store("then", study, "studies/t.nc")
    store("then", study, "only_profiled/verification.nc")
    write_record(Folder.at(store("then", study)), PRINTS, tmp_path / "record.json")

    def against(dataset, fingerprints=PRINTS):
        store("now", dataset, "studies/t.nc")
        folder = Folder.at(store("now", study))
        return hold_against_record(folder, fingerprints, tmp_path / "record.json")

    return against


def test_a_run_with_other_timings_agrees(hold, study):
    sentence = hold(study.assign(step_seconds=9 * study["step_seconds"])).sentence()
    assert sentence == "This run agrees with the shipped record, in 2 results."


@pytest.mark.parametrize(("name", "value"), [("cost", 2.0001), ("completed", False)])
def test_one_wrong_seed_is_found_and_named(hold, study, name, value):
    wrong = study.copy(deep=True)
    wrong[name][0, 1, 0] = value
    sentence = hold(wrong).sentence()
    assert "DIFFERS" in sentence and "1 of 2" in sentence and f"studies/t.nc, {name}" in sentence


def test_a_result_of_other_settings_is_not_compared(hold, study):
    other = study.assign(cost=2 * study["cost"])
    partly = hold(other, PRINTS | {"studies/t": "three"})
    assert partly.comparison.agrees and partly.others == ["studies/t.nc"]
    assert hold(other, dict.fromkeys(PRINTS, "")).sentence().startswith("Not compared")


def test_the_shipped_record_is_of_the_default_config():
    """If this fails, `make` would say "not compared" to everyone. Run `make record`."""
    recorded = {each["config"] for each in json.loads(RECORD.read_text())["results"].values()}
    assert recorded == set(resolved.fingerprints(load({})).values())


def test_a_fingerprint_follows_the_keys_that_numbers_follow_from():
    def moved(overlay):
        now = resolved.fingerprints(load(overlay))
        return {name for name in now if now[name] != shipped[name]}

    shipped = resolved.fingerprints(load({}))
    same = {"scenarios": {"example_rig": {"title": "Mine", "seed": 0}}, "plots": {"width": 3}}
    assert moved(same | {"studies": {"paper": {"batch": 7}}}) == set()
    assert moved({"studies": {"paper": {"seeds": 7}}}) == {"studies/paper"}
    noisier = moved({"scenarios": {"double_integrator": {"noise": {"scale": 2}}}})
    assert {"double_integrator", "studies/paper"} <= noisier and "pulley" not in noisier


@pytest.mark.parametrize(
    "overlay",
    [
        {},
        {
            "run": ["double_integrator_guaranteed"],
            "scenarios": {"double_integrator": {"cost": {"input_l1": None}}},
            "profile": {"horizons": []},
        },
    ],
)
def test_a_resolved_config_stands_alone_and_gives_the_same_runs(overlay):
    loaded = load(overlay)
    again = load(yaml.safe_load(resolved.as_yaml(resolved.as_written(loaded))))
    assert resolved.in_full(again) == resolved.in_full(loaded)
    assert again.studies == loaded.studies
    assert "example_dead_time" not in again.config.scenarios
