"""The quick config runs every rule, from another folder, and its results describe themselves."""

import json
import re

import pytest
import xarray as xr
from problems import ROOT
from projects import snakemake

pytestmark = pytest.mark.xdist_group("quick")


def quick(folder, *arguments):
    return snakemake(
        ROOT, None, *arguments, "--directory", str(folder), "--configfile", "config/quick.yaml"
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("with a space")
    return folder, quick(folder)


def test_every_rule_runs(run):
    declared = {
        name
        for path in (ROOT / "rules").glob("*.smk")
        for name in re.findall(r"^rule (\w+):", path.read_text(), re.MULTILINE)
    }
    assert set(re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", run[1])) == declared | {"all"}


def test_every_result_has_a_version_parameters_a_seed_and_units(run):
    paths = list((run[0] / "results").rglob("*.nc"))
    assert len(paths) > 25
    for path in paths:
        result = xr.load_dataset(path)
        assert (result.attrs["format_version"], result.attrs["seed"]) == (2, 0), path
        assert "code" in json.loads(result.attrs["parameters"])
        assert "numpy" in json.loads(result.attrs["package_versions"])
        assert all(each.attrs["units"] for each in result.data_vars.values()), path
        assert not any(str(name).startswith("dim_") for name in result.dims)


def test_the_report_is_self_contained_and_opens_with_the_claims(run):
    page = (run[0] / "results" / "report.html").read_text()
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page)
    )
    assert re.findall(r'<h2 id="(\w+)"', page)[0] == "claims"
    assert page.count("<img") == len(list((run[0] / "results" / "figures").rglob("*.svg")))
    assert "As published, on other hardware" in page
    assert "departs from the paper" not in page
    assert str(ROOT) not in page


def test_the_enlargement_is_searched_for_and_the_saved_controller_keeps_the_given_limits(run):
    results = run[0] / "results" / "double_integrator"
    assert 1 < xr.load_dataset(results / "simulations" / "zpc.nc")["enlargement"] < 2
    assert xr.load_dataset(results / "controllers" / "zpc.nc")["states_generators"][0, 0] == 4


def test_snakemakes_own_report_has_captions(run):
    quick(run[0], "--report", str(run[0] / "own.html"))
    assert "The outside of the state limits is grey" in (run[0] / "own.html").read_text()


def test_the_export_has_the_names_of_the_config(run):
    page = (run[0] / "results/example_heated_room/c/thermostat/README.md").read_text()
    assert "| `u[0]` | heater \\(kW\\) |  | from 0, up to 5, by at most 0.5 a step |" in page
