"""The quick config runs every rule, from another folder, and its results describe themselves."""

import json
import os
import re
import shutil
import sys

import pytest
import xarray as xr
from problems import ROOT
from projects import snakemake

pytestmark = pytest.mark.xdist_group("quick")


def quick(folder, *arguments):
    config = "--configfile", "config/quick.yaml", "--config", "profile={horizons: [2]}"
    return snakemake(ROOT, None, *arguments, "--directory", str(folder), *config)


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


def test_no_rule_goes_by_dates(run, tmp_path):
    shutil.copytree(run[0] / "results", tmp_path / "results")
    for path in (tmp_path / "results").rglob("*"):  # the earlier it was made, the newer it is now
        os.utime(path, (0, 2**32 - path.stat().st_mtime))
    assert "Nothing to be done" in quick(tmp_path, "--dry-run")


def test_every_result_has_a_version_parameters_a_seed_and_units(run):
    paths = list((run[0] / "results").rglob("*.nc"))
    assert len(paths) > 25
    for path in paths:
        result = xr.load_dataset(path, decode_timedelta=False)
        assert (result.attrs["format_version"], result.attrs["seed"]) == (4, 0), path
        assert "code" in json.loads(result.attrs["parameters"])
        assert "numpy" in json.loads(result.attrs["package_versions"])
        assert not {"Conventions", "units"} & result.attrs.keys()
        for name, each in result.variables.items():
            assert each.attrs["long_name"], (path, name)
            if each.dtype.kind in "UO":
                assert "units" not in each.attrs, (path, name)
            elif "signal_units" in each.attrs:
                assert "example_rig" in path.parts, (path, name)
            elif "units" in each.attrs:
                assert each.attrs["units"] in ("1", "s", "megabyte"), (path, name)
            else:
                assert "units" in each.attrs["comment"], (path, name)
        assert not any("_FillValue" in each.encoding for each in result.coords.values()), path
        assert not any(str(name).startswith("dim_") for name in result.dims)


@pytest.mark.parametrize(
    ("file", "temperature", "power"),
    [
        ("data.nc", "x", "u"),
        ("model.nc", "noise_bound", None),
        ("controllers/tzddpc.nc", "reference", "inputs_center"),
        ("simulations/tzddpc.nc", "x", "u"),
    ],
)
def test_what_is_made_from_a_log_has_its_units(run, file, temperature, power):
    result = xr.load_dataset(run[0] / "results/example_rig" / file)
    assert result[temperature].attrs["units"] == "°C"
    assert power is None or result[power].attrs["units"] == "%"


def test_a_quick_cell_is_the_worst_of_five_and_its_memory_is_the_problems_own(run):
    profile = xr.load_dataset(run[0] / "results/profile.nc", decode_timedelta=False)
    compact = profile.sel(formulation="compact")
    assert (compact["repeats"] == 5).all() and (compact["build_wall"] > 0).all()
    assert sys.platform != "linux" or (compact["memory"] < 1).all()


def test_the_report_is_self_contained_and_opens_with_the_figure_the_table_and_the_verdicts(run):
    page = (run[0] / "results" / "report.html").read_text()
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page)
    )
    first = page[page.index("<main>") : page.index("<h2")]
    assert re.findall(r'<(?:img|table|div class="verdicts")', first) == [
        "<img",
        "<table",
        '<div class="verdicts"',
    ]
    assert re.search(r"<td>\d[\d.]* ms, [\d.]+ MB</td>", first)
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


def test_the_contents_list_every_heading_in_order_and_long_tables_are_folded(run):
    page = (run[0] / "results" / "report.html").read_text()
    links = re.findall(r'href="#([^"]*)"', page[page.index("<nav") : page.index("</nav>")])
    assert links == re.findall(r'<(?:section|h2|h3) id="([^"]*)"', page)
    assert {"scenario-example_rig", "scenario-example_load", "study-paper"} <= set(links)
    assert re.search(r'<summary class="caption">\s*Peak memory', page)


def test_signals_have_their_names_in_figures_and_diagnoses(run):
    page = (run[0] / "results" / "report.html").read_text()
    assert re.search("the state limit (position|velocity) [≤≥]", page)
    figures = [path.read_text() for path in (run[0] / "results" / "figures").rglob("*.svg")]
    assert not any(re.search(r"\b[xuy]\[\d\]", text) for text in (page, *figures))


def test_a_method_has_one_colour(run):
    def legend(name):
        text = (run[0] / "results" / "figures" / f"{name}.svg").read_text()
        parts = re.split(r"<!-- (.*?) -->", text[text.index('id="legend_1"') :])
        return {
            label.split(", N")[0]: re.findall(r"stroke: (#\w+)", before)[-1]
            for before, label in zip(parts[::2], parts[1::2], strict=False)
            if label.startswith(("TZ-DDPC", "ZPC"))
        }

    scaling = legend("profile/scaling")
    assert len(set(scaling.values())) == len(scaling) == 3
    for name in "double_integrator/phase", "double_integrator/time":
        assert legend(name) == {method: scaling[method] for method in ("TZ-DDPC", "ZPC")}


def test_the_report_compares_with_the_baselines_and_says_where_they_win(run):
    page = (run[0] / "results" / "report.html").read_text()
    table = page[page.index("Steps beyond a limit") :].split("</table>")[0]
    beyond = dict(re.findall(r'<tr><td class="text">(\w+)</td><td>(\d+)</td>', table))
    assert beyond["tzddpc"] == "0" and int(beyond["pi"]) > 0 and int(beyond["mpc"]) > 0
    assert "rests nearer to the limit under mpc, pi and spc" in page
    assert "holds no controller" not in run[1]


def test_snakemakes_linter_asks_only_for_conda_environments(run):
    """Jobs run in the interpreter that runs Snakemake, so `conda:` would do nothing."""
    output = snakemake(ROOT, None, "--directory", str(run[0]), "--lint", ok=False)
    lints = set(re.findall(r"^    \* (.*)", output, re.MULTILINE))
    assert lints == {"Specify a conda environment or container for each rule.:"}
