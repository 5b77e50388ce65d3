"""The examples in the manual run, and its links lead somewhere.

The tutorial and the installation from a wheel are in pipeline/jobs/test_elsewhere.py.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from problems import ROOT
from projects import execute, snakemake

import tzddpc as tz
from tzddpc.cli.main import main
from tzddpc.pipeline.benchmark.cases import double_integrator
from tzddpc.pipeline.jobs.plan import JobPlan


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readme_controls_and_guards(capsys):
    exec("".join(blocks("README.md", "python")), {})
    assert capsys.readouterr().out.splitlines()[-1] == "[0.3]"


def test_the_examples_on_the_state_run():
    scope = {}
    exec("".join(blocks("docs/library.md", "python")), scope)
    assert scope["model"].contains(scope["plant"].A, scope["plant"].B)


def test_the_example_with_outputs_keeps_its_limits():
    scope = {}
    exec("".join(blocks("docs/outputs.md", "python")), scope)
    assert scope["run"].violations(*scope["limits"]) == 0 and scope["run"].as_predicted.all()
    assert -1 <= scope["levels"].min() < -0.5


@pytest.mark.filterwarnings("ignore:.*range of the log")
def test_the_guard_keeps_its_limit_through_an_experiment_and_a_new_model():
    scope = {}
    exec("".join(blocks("docs/guard.md", "python")), scope)
    y = [row[0] for row in scope["log"]]
    assert 34 < max(y) <= 35 and y[-1] == pytest.approx(33, abs=0.2)
    assert scope["overridden"] > 0 and scope["step"].guaranteed


def test_the_house_is_warm_in_time_and_coasts_through_the_dear_hours():
    scope = {}
    exec("".join(blocks("docs/goals.md", "python")), scope)
    y, u = scope["run"].exact[96:-1, 0], scope["run"].u[96:, 0]
    assert (y > scope["least"][:96] - 0.025).all() and 22.5 < y.max() < 23.025
    assert u[scope["tariff"][:96] > 0.5].mean() < u.mean() / 2


def test_links_between_pages_resolve():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!https)([\w./]+)#?([\w-]*)\)", page.read_text()):
            assert (page.parent / name).exists(), (page, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", (page.parent / name).read_text(), re.MULTILINE)
                assert anchor in [title.lower().replace(" ", "-") for title in titles], (
                    page,
                    anchor,
                )


def test_the_examples_on_logs_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["example"]) == 0
    (command,), code, scope = blocks("docs/logs.md", "sh"), blocks("docs/logs.md", "python"), {}
    assert main(shlex.split(command)[1:]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    exec("".join(code), scope)
    assert scope["result"].findings[0] in printed and scope["rig"].outputs == ("T1",)


def test_the_examples_of_a_config_load():
    (command,), (study,) = blocks("docs/config.md", "sh"), blocks("docs/config.md", "yaml")
    key, value = shlex.split(command)[-1].split("=")
    assert JobPlan({key: yaml.safe_load(value)}).config.scenarios["double_integrator"].horizon == 3
    assert len(JobPlan(yaml.safe_load(study)).points["sensors"]) == 2


def test_the_example_of_a_module_plans_its_jobs(tmp_path):
    (code,) = blocks("docs/workflow.md", "python")
    (tmp_path / "Snakefile").write_text(code.replace("path/to/tzddpc", str(ROOT)))
    config = {"tzddpc": {"run": ["pulley"], "profile": {"horizons": []}}}
    assert "control/results/report.html" in snakemake(tmp_path, config, "tzddpc_all", "--dry-run")


def test_the_example_on_a_cluster_plans_its_jobs(tmp_path):
    pytest.importorskip("snakemake_executor_plugin_slurm", reason="needs the extra [slurm]")
    command = shlex.split(blocks("docs/workflow.md", "sh")[-1])
    planned = execute(
        [sys.executable, "-m", *command, "-n", "--", "results/pulley/data.nc"], tmp_path
    )
    assert "slurm_partition=short" in planned


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_examples_in_c_build_and_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (command,), (code,) = blocks("docs/export.md", "sh"), blocks("docs/export.md", "c")
    _, _, saved, folder, *_ = words = shlex.split(command)
    Path(saved).parent.mkdir(parents=True)
    tz.save_controller(double_integrator().controller(), saved)
    assert main(words[1:]) == 0
    head, calls = code.rsplit("\n\n", 1)
    given = "double u[1] = {0}, r[2] = {-4, 0}, measured[2] = {-5, 0}, *d = 0;"
    Path("use.c").write_text(
        f"{head}\nint main(void) {{ {given}\n{calls} return status || u[0] <= 0; }}"
    )
    assert (
        execute(
            ["sh", "-c", f"cc -std=c99 -I {folder} use.c {folder}/*.c -lm && ./a.out"], tmp_path
        )
        == ""
    )
