"""Exactly the affected results are rebuilt. Each test changes its own copy of one finished run."""

import re
import sys
import warnings

import pytest
import xarray as xr
import yaml
from problems import ROOT
from projects import SMALL, copy_project, execute, planned, rebuilt, snakemake, stale

import tzddpc as tz
from tzddpc.pipeline.config.layers import assign
from tzddpc.pipeline.jobs.code import Code
from tzddpc.pipeline.jobs.snapshot import Snapshot

pytestmark = pytest.mark.xdist_group("reruns")

LOOP = {"double_integrator/simulations/tzddpc.nc", "double_integrator/controllers/tzddpc.nc"}
LOOP_FIGURES = {"figures/double_integrator/phase.svg", "figures/double_integrator/time.svg"}
TABLE = {"profile.nc", "profile.csv", "profile.tex", "figures/profile/scaling.svg"}
STUDY = {"studies/small.nc", "studies/small.csv"}
REPORT = {"report.html", "verdicts.json", "studies/small.tex"}


def test_a_move_new_dates_and_a_reformatted_config_rerun_nothing(project):
    for path in (project / "tzddpc").rglob("*.py"):
        path.touch()

    def backwards(keys):
        return (
            {key: backwards(keys[key]) for key in reversed(keys)}
            if isinstance(keys, dict)
            else keys
        )

    defaults = project / "config" / "config.yaml"
    keys = backwards(yaml.safe_load(defaults.read_text()))
    defaults.write_text(
        "# a comment\n" + yaml.safe_dump(keys, sort_keys=False, default_flow_style=True)
    )
    same = "scenarios={double_integrator: {cost: {input_l1: 1e-2}, x0: [-5.0, -2], seed: 0}}"
    assert rebuilt(project, backwards(SMALL), "--config", same) == set()


def test_a_horizon_reruns_only_its_simulations_figures_and_report(project):
    changed = assign(SMALL, "scenarios.double_integrator.horizon", 3)
    assert planned(project, changed) == LOOP | LOOP_FIGURES | REPORT


def test_a_controller_that_is_left_behind_is_kept_and_stale_until_it_is_named_again(project):
    folder = project / "results/double_integrator/controllers"
    old, content = folder / "tzddpc.nc", (folder / "tzddpc.nc").read_bytes()
    tz.save_controller(tz.load_controller(old), folder / "my own.nc")
    renamed = assign(SMALL, "scenarios.double_integrator.controllers", {"tzddpc": None, "new": {}})
    for _ in "with jobs", "with nothing to do":
        left = re.findall(r"Warning: (.+) is left", snakemake(project, renamed))
        assert left == ["results/double_integrator/controllers/tzddpc.nc"]
    assert old.read_bytes() == content
    assert stale(project) == LOOP
    for load in tz.load_controller, tz.load_model:
        with pytest.warns(tz.StaleWarning, match="Do not deploy"):
            load(old)
    assert "is stale" in execute([sys.executable, "-m", "tzddpc", "export", old, "c"], project)
    snakemake(project, SMALL)
    assert stale(project) == {name.replace("tzddpc", "new") for name in LOOP}
    with warnings.catch_warnings(action="error"):
        tz.load_controller(old)


def test_what_a_failed_run_did_not_rebuild_is_stale(project):
    too_few = assign(SMALL, "scenarios.double_integrator.data.samples", 2)
    output = snakemake(project, assign(too_few, "run_studies", []), ok=False)
    assert "controllers/tzddpc.nc was not brought up to date" in output and "Report:" not in output
    assert stale(project) >= LOOP | REPORT
    assert "double_integrator/data.nc" not in stale(project)


def test_a_run_with_a_target_leaves_what_follows_from_it_stale(project):
    changed = assign(SMALL, "scenarios.double_integrator.data.samples", 90)
    snakemake(project, changed, "results/double_integrator/data.nc")
    assert stale(project) >= LOOP | REPORT | {"double_integrator/model.nc"}
    assert "double_integrator/data.nc" not in stale(project)


def test_a_skipped_cell_is_measured_once_what_blocked_it_is_gone(project):
    def status(horizons):
        keys = {"horizons": horizons, "formulations": ["explicit"], "seconds": 0.001}
        cells = [f"results/profile/explicit/zpc/N{N}.nc" for N in horizons]
        done = rebuilt(project, assign(SMALL, "profile", keys), *cells)
        return xr.load_dataset(project / cells[-1])["status"].item(), len(done)

    assert status([3, 4]) == ("skipped", 2)
    assert status([3, 4]) == ("skipped", 0)
    assert status([4]) == ("over time", 1)
    assert status([4]) == ("over time", 0)


def test_plot_styling_reruns_no_numerics(project):
    figures = LOOP_FIGURES | {"figures/profile/scaling.svg"}
    pdfs = {name.replace(".svg", ".pdf") for name in figures}
    changed = assign(SMALL, "plots", {"palette": "deep", "also": ["pdf"]})
    assert planned(project, changed) == figures | pdfs | REPORT


def test_more_profile_horizons_run_only_the_new_cells(project):
    cells = {f"profile/compact/{method}/N1.nc" for method in ("zpc", "tzddpc")}
    assert planned(project, assign(SMALL, "profile.horizons", [1, 2])) == cells | TABLE | REPORT


def test_more_seeds_run_only_the_new_seeds_and_equal_a_run_from_scratch(project, tmp_path):
    config = assign(SMALL, "studies.small.seeds", 5)
    targets = [f"results/{name}" for name in ("studies/small.nc", *LOOP, min(LOOP_FIGURES))]
    batches = {
        "studies/small/base/tzddpc/seeds_0_to_2.nc",
        "studies/small/base/tzddpc/seeds_3_to_4.nc",
    }
    assert rebuilt(project, config, *targets) == {max(batches), *STUDY}
    assert planned(project, config) == REPORT
    changed = assign(config, "scenarios.double_integrator.data.samples", 60)
    assert planned(project, changed) >= batches | LOOP | LOOP_FIGURES | TABLE

    scratch = copy_project(tmp_path / "scratch")
    snakemake(scratch, config, *targets, cores=1)
    assert (scratch / "results/studies/small/base/tzddpc/seeds_0_to_4.nc").exists()
    results = [*(scratch / "results/double_integrator").rglob("*.nc"), scratch / targets[0]]
    assert len(results) == 7
    for path in results:
        fresh, extended = map(xr.load_dataset, (path, project / path.relative_to(scratch)))
        if path.stem == "small":  # its recipe names its batches, which are cut in another way
            fresh.attrs |= {key: extended.attrs[key] for key in ("recipe", "checksum")}
            fresh, extended = (each.drop_vars("step_seconds") for each in (fresh, extended))
        xr.testing.assert_identical(fresh, extended)
    assert (scratch / targets[-1]).read_bytes() == (project / targets[-1]).read_bytes()


def test_a_change_to_code_or_a_template_reruns_the_rules_that_read_it(project):
    def rules_after(path):
        with (project / path).open("a") as file:
            file.write("\nCHANGED = True\n")
        return set(re.findall(r"(?m)^(?:local)?rule (\w+):", snakemake(project, SMALL, "-n")))

    assert rules_after("reports/report.css") == {"write_report", "all"}
    figures = {"plot_phase", "plot_time", "plot_scaling"}
    assert rules_after("tzddpc/pipeline/report/style.py") == figures | {"write_report", "all"}


@pytest.mark.parametrize(
    ("path", "reruns", "spares"),
    [
        (
            "maths/tube/tube.py",
            {"simulate_controller", "simulate_seeds", "profile_cell"},
            {"generate_data", "learn_model", "synthesize_gain", "verify_gain"},
        ),
        ("maths/model/polytope.py", {"learn_model", "simulate_seeds"}, {"generate_data"}),
        ("pipeline/benchmark/cell.py", {"profile_cell"}, {"simulate_controller", "simulate_seeds"}),
        ("maths/__init__.py", {"generate_data"}, set()),
    ],
)
def test_a_module_is_in_the_code_of_the_rules_that_depend_on_it(path, reruns, spares):
    scripts = (ROOT / "scripts").glob("*.py")
    code = Code(Snapshot())
    rules = {each.stem for each in scripts if ROOT / "tzddpc" / path in code.dependencies(each)}
    assert reruns <= rules
    assert not spares & rules


def test_a_log_reader_is_in_the_code_of_reading_alone():
    code, readers = Code(Snapshot()), ROOT / "tzddpc/files/logs"
    rules = {
        script.stem
        for script in (ROOT / "scripts").glob("*.py")
        if any(each.is_relative_to(readers) for each in code.dependencies(script))
    }
    assert rules == {"read_logs"}


def test_fewer_seeds_of_a_study_with_options_are_planned(project):
    options = {name: {"seed": i} for i, name in enumerate("abcd")}
    config = assign(SMALL, "studies.small", {"seeds": 1, "options": options})
    assert "studies/small/base/tzddpc/seeds_0_to_0.nc" in planned(project, config)
