"""A result is current by its own recipe and contents, whatever Snakemake remembers or is told."""

import os
import py_compile
import random
import shutil
import subprocess
import sys

import h5py
import pytest
import xarray as xr
from projects import SMALL, command, execute, planned, rebuilt, snakemake, stale, stamps, wait_for

import tzddpc as tz
from tzddpc.pipeline.config.layers import assign
from tzddpc.pipeline.jobs.code import distrust_dates

pytestmark = pytest.mark.xdist_group("reruns")

SCENARIO = "results/double_integrator"
SIMULATION = "double_integrator/simulations/tzddpc.nc"
CONTROLLER = "double_integrator/controllers/tzddpc.nc"
REPORT = {"report.html", "verdicts.json", "studies/small.tex"}
LONGER = assign(SMALL, "scenarios.double_integrator.horizon", 3)


def test_results_that_are_handed_over_with_any_dates_rerun_nothing(project):
    shutil.rmtree(project / ".snakemake")
    rng = random.Random(0)
    for path in sorted((project / "results").rglob("*")):
        os.utime(path, (0, rng.randrange(2**31)))
    assert rebuilt(project, SMALL) == set()
    os.utime(project / SCENARIO / "model.nc", (0, 2**32))  # in the future
    assert rebuilt(project, LONGER, f"results/{SIMULATION}") == {SIMULATION, CONTROLLER}


def test_a_missing_result_is_made_although_all_that_follows_it_exists(project):
    (project / SCENARIO / "gain.nc").unlink()
    assert {"double_integrator/gain.nc", CONTROLLER, "report.html"} <= planned(project, SMALL)


def test_each_kind_of_altered_file_is_found_although_it_keeps_its_size_and_date(project):
    altered = {"studies/small.nc", "profile.csv", "figures/double_integrator/time.svg"}
    for name in altered:
        path = project / "results" / name
        before, content = path.stat(), bytearray(path.read_bytes())
        content[-20] ^= 1
        path.write_bytes(content)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    following = {"profile.nc", "profile.tex", "figures/profile/scaling.svg", *REPORT}
    following.add("studies/small.csv")
    assert planned(project, SMALL) == altered | following


def test_a_result_in_the_place_of_another_of_the_same_job_is_found(project):
    shutil.copy(project / "results" / SIMULATION, project / "results" / CONTROLLER)
    assert CONTROLLER in planned(project, SMALL)


def test_a_result_of_an_earlier_release_is_made_again(project):
    path = project / "results/studies/small.nc"
    with h5py.File(path, "r+") as file:
        del file.attrs["recipe"], file.attrs["checksum"]
        file.attrs["format_version"] = 3
    assert planned(project, SMALL) == {"studies/small.nc", "studies/small.csv", *REPORT}


def test_touch_makes_nothing_current(project):
    assert "--touch makes no result current" in snakemake(project, LONGER, "--touch")
    assert CONTROLLER in stale(project) and CONTROLLER in planned(project, LONGER)


def test_a_job_that_is_forced_takes_all_that_follows_with_it(project):
    assert {CONTROLLER, "report.html"} <= planned(project, SMALL, "--forcerun", "verify_gain")


def test_a_result_of_an_input_that_a_flag_left_out_of_date_is_not_called_current(project):
    config = assign(SMALL, "scenarios.double_integrator.data.samples", 90)
    flags = f"results/{SIMULATION}", "--allowed-rules", "simulate_controller"
    assert "cannot be called current" in snakemake(project, config, *flags, ok=False)
    assert stale(project) >= {CONTROLLER, "double_integrator/data.nc", "studies/small.nc"}


def test_a_file_that_is_edited_and_put_back_while_a_job_runs_gives_no_result(project):
    """The job is held up in its script, after it has hashed its code and before it imports it."""
    script = project / "scripts/generate_data.py"
    waits = "import os, time\nopen('began', 'w')\nwhile os.path.exists('hold'): time.sleep(0.01)\n"
    script.write_text(waits + script.read_text())
    (project / "hold").touch()
    words = command(project, SMALL, f"{SCENARIO}/data.nc")
    run = subprocess.Popen(words, cwd=project, stderr=subprocess.PIPE, text=True)
    wait_for((project / "began").exists)
    module = project / "tzddpc/maths/data/generate.py"
    module.write_text(module.read_text())
    (project / "hold").unlink()
    assert "generate.py changed while a job was using it" in run.communicate(timeout=120)[1]
    assert run.returncode == 1 and "double_integrator/data.nc" not in stamps(project)
    assert CONTROLLER in stale(project)


def test_an_edit_that_keeps_a_modules_size_and_date_is_not_lost_to_its_bytecode(tmp_path):
    module = tmp_path / "edited.py"
    module.write_text("print(1)")
    py_compile.compile(module, invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)
    before = module.stat()
    module.write_text("print(2)")
    os.utime(module, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert execute([sys.executable, "-c", "import edited"], tmp_path) == "1\n"
    distrust_dates([module])
    assert execute([sys.executable, "-c", "import edited"], tmp_path) == "2\n"


def test_a_job_keeps_the_users_python_path(project, tmp_path):
    (tmp_path / "mine.py").write_text("open('imported', 'w')")
    with (project / "scripts/generate_data.py").open("a") as script:
        script.write("import mine\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    snakemake(project, SMALL, f"{SCENARIO}/data.nc", env=environment)
    assert (project / "imported").exists()


def test_snakemakes_benchmark_sees_a_job(project):
    rules = project / "rules/data.smk"
    rules.write_text(
        rules.read_text().replace("    log:", '    benchmark: "{scenario}.tsv"\n    log:', 1)
    )
    config = assign(SMALL, "scenarios.double_integrator.data.samples", 500_000)
    snakemake(project, config, f"{SCENARIO}/data.nc")
    header, row = (line.split("\t") for line in (project / "double_integrator.tsv").open())
    assert float(row[header.index("max_rss")]) > 40  # MB; a bare interpreter has a third of that
    assert xr.load_dataset(project / SCENARIO / "data.nc").sizes["sample"] == 500_001


def test_a_part_of_a_run_counts_only_its_own_jobs(project):
    environment = os.environ | {"TZDDPC_BRIEF": "1"}
    said = snakemake(project, LONGER, "--until", "learn_model", env=environment)
    assert "Nothing to be done" in said and CONTROLLER in stale(project)


def test_snakemakes_own_report_is_refused_stale_results(project):
    assert "not current" in snakemake(project, LONGER, "--report", "own.html", ok=False)
    assert not (project / "own.html").exists()


def test_as_a_module_a_job_that_joins_after_a_checkpoint_is_judged_too(project):
    parent = f"""
module tz:
    snakefile: "Snakefile"
    config: config
use rule * from tz as tz_*

checkpoint choose:
    output: touch("chosen")
rule ship:
    input: lambda wildcards: checkpoints.choose.get() and "results/{CONTROLLER}"
    output: "shipped.nc"
    shell: "cp {{input}} {{output}}"
"""
    (project / "parent.smk").write_text(parent)
    shutil.rmtree(project / ".snakemake")
    done = rebuilt(project, LONGER, "shipped.nc", "--snakefile", "parent.smk")
    assert done == {SIMULATION, CONTROLLER}
    assert tz.load_controller(project / "shipped.nc").definition.horizon == 3


def test_a_solver_that_stands_in_is_named_in_the_results_and_the_report(project):
    config = assign(SMALL, "scenarios.double_integrator.controllers.tzddpc.solver", "scipy")
    config = assign(config, "studies.small.controllers.tzddpc.solver", "scipy")
    assert f"Warning: results/{SIMULATION}: daqp answers" in snakemake(project, config)
    page = (project / "results/report.html").read_text()
    assert "In tzddpc, daqp answers in place" in page and "In some runs, daqp answers" in page
