"""Away from the checkout: from a wheel, as a module, and with the tutorial's own logs."""

import json
import os
import re
import shlex
import shutil
import site
import sys
import venv

import pytest
import xarray as xr
import yaml
from problems import ROOT
from projects import execute, snakemake

import tzddpc as tz
from tzddpc.cli.main import main
from tzddpc.pipeline.jobs.plan import JobPlan


@pytest.fixture
def installed(tmp_path_factory):
    """Run a program of an environment that has the wheel, with no checkout and no activation."""
    home = tmp_path_factory.mktemp("my env")
    venv.create(home)
    execute([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", home], ROOT)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin" / "python"]
    execute([*pip, "install", "--no-deps", "--no-index", *home.glob("*.whl")], home)
    # The dependencies are borrowed through a .pth file, which does not bring the checkout along.
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(site.getsitepackages()[0])
    bare = {"PATH": os.defpath, "HOME": str(home)}
    return lambda program, *words: execute([home / "bin" / program, *words], ".", env=bare)


def test_as_a_module_with_a_prefix_and_a_config_of_its_own(tmp_path):
    def run(seeds, *arguments):
        config = {
            "run": ["pulley"],
            "profile": {"horizons": []},
            "scenarios": {"pulley": {"horizon": 3}},
            "studies": {"few": {"scenario": "pulley", "seeds": seeds}},
        }
        (tmp_path / "Snakefile").write_text(
            f"module tz:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n"
            f"    config: {config!r}\n    prefix: 'inner'\n"
            "use rule * from tz as tz_*\n"
        )
        return snakemake(tmp_path, None, "tz_all", *arguments)

    run(2)
    assert "TZ-DDPC, N = 3" in (tmp_path / "inner" / "results" / "report.html").read_text()
    assert re.findall(r"output: inner/\S+/(seeds_\w+)", run(3, "--dry-run")) == ["seeds_2_to_2"]


def test_a_method_of_ones_own_reaches_the_report_from_a_wheel(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "follow-up.md").read_text()
    (commands,) = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    for line in commands.splitlines():
        installed(*shlex.split(line))
    study = xr.load_dataset(tmp_path / "results/studies/margins.nc").sel(controller="mine")
    none, wide = study["beyond"].sum("seed")[[0, -1]]
    assert study["completed"].all() and wide < none
    assert "compact,mine,5," in (tmp_path / "results/profile.csv").read_text()
    assert "Mine, N = 10, margin = 2" in (tmp_path / "results/report.html").read_text()


def test_the_tutorial_runs_from_a_wheel_and_editing_a_log_reruns_it(
    installed, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(
        r"```(sh|python)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL
    )
    assert [kind for kind, _ in blocks] == ["sh", "sh", "sh", "python", "sh", "sh"]
    output = ""
    for kind, text in blocks[:-2]:
        lines = map(shlex.split, text.splitlines()) if kind == "sh" else [["python", "-c", text]]
        output += "".join(installed(*line) for line in lines)
    said = next(tmp_path.glob(".snakemake/log/*.log")).read_text()
    assert str(ROOT) not in said.replace(sys.prefix, "")  # Snakemake itself may lie in .venv
    assert "profile_cell" in installed("tzddpc", "run", "-n", "--configfile", "config/quick.yaml")
    assert "the coverage is 100%" in " ".join(output.split())
    saved = xr.load_dataset(tmp_path / "results/heater/simulations/safe.nc")
    assert f"{float(saved['u'][0, 0, 0]):.2f} optimal True" in output
    assert saved["violations"].sum() == 0 and (saved["y"][:, -1, 0] > 53).all()
    installed(*shlex.split(blocks[-1][1]), "mine.yaml")
    mine = yaml.safe_load((tmp_path / "mine.yaml").read_text())
    assert JobPlan(mine).config.scenarios["rig"].outputs
    again = tmp_path / "again.nc"
    tz.save_controller(tz.load_controller(tmp_path / "results/heater/controllers/safe.nc"), again)
    assert xr.load_dataset(again).attrs["noise_origin"] == "estimated"
    page = (tmp_path / "results" / "report.html").read_text()
    assert "Simulated, not measured" in page
    assert "<strong>estimate</strong>" in page

    assert "Nothing to be done" in installed("tzddpc", "run", "-n")
    config = tmp_path / "tzddpc.yaml"
    config.write_text(config.read_text().replace("[55, 55]", "[50, 55]"))
    plan = installed("tzddpc", "run", "-n")
    assert "rule simulate_controller:" in plan and "rule identify_model:" not in plan
    log = tmp_path / "run1.csv"
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:-50]))
    os.utime(log, (0, 0))  # an older copy put back counts as a change too
    plan = installed("tzddpc", "run", "-n")
    assert all(f"rule {name}:" in plan for name in ("read_logs", "identify_model"))

    if not shutil.which("cc"):
        pytest.skip("the tutorial's last step needs a C compiler")
    steps = execute(["sh", "-c", blocks[-2][1]], tmp_path).splitlines()
    assert len(steps) == 50 and all("status 0" in line for line in steps)
    assert float(steps[-1].split()[5]) == pytest.approx(45, abs=0.1)


def test_users_text_stays_text_and_a_hopeless_controller_is_a_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["example"]) == 0
    names = ["<script>alert(1)</script>", "$(touch x) `touch y` {a} '$\\b$'"]
    text = (tmp_path / "run1.csv").read_text().replace("T1,T2", ",".join(names))
    (tmp_path / "a $(touch z) 'log'.csv").write_text(text)
    config = yaml.safe_load((tmp_path / "tzddpc.yaml").read_text())
    logs = {"files": ["a $(touch z) 'log'.csv"], "inputs": ["power"], "time": "time", "every": 10}
    limits = {"lower": [20.9, 20.9], "upper": [21.1, 21.1]}
    shared = {"title": "<b>{{ 1 + 1 }}</b>", "inputs": {"lower": [0], "upper": [100]}}
    filters = {"delay": 0, "pole": 0.99, "input_terms": 3, "output_terms": 0}
    controllers = {"safe": {"terminal": True}, "plain": {}}
    config["run"], config["scenarios"] = (
        ["heater", "sensed"],
        {
            "heater": shared
            | {"logs": logs | {"states": names}, "states": limits, "controllers": controllers},
            "sensed": shared
            | {"logs": logs | {"outputs": names}, "outputs": limits, "model": filters},
        },
    )
    config["plots"] = {"palette": "deep", "also": ["pdf"]}
    output = snakemake(tmp_path, config, "--snakefile", str(ROOT / "Snakefile"))
    assert (tmp_path / "results/figures/heater/log.pdf").read_bytes().startswith(b"%PDF")
    assert "controllers/safe.nc holds no controller" in output
    assert "sensed/controllers/tzddpc.nc holds no controller" in output
    page = (tmp_path / "results" / "report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert "&lt;b&gt;{{ 1 + 1 }}" in page
    assert not {"x", "y", "z"} & {path.name for path in tmp_path.iterdir()}
    assert (
        json.loads(xr.load_dataset(tmp_path / "results/heater/model.nc").attrs["states"]) == names
    )
    assert "There is no terminal set" in page
    assert "with a shortfall of" in page
    assert "last quarter" in page
