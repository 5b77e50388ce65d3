"""The commands that check results, on one small project whose method lies outside its folder."""

import shutil
import zipfile

import pandas as pd
import pytest
import xarray as xr
from problems import ROOT
from projects import snakemake, stamps

from tzddpc.cli.main import main
from tzddpc.files.storage import netcdf
from tzddpc.pipeline.jobs.legend import legend_of

pytestmark = pytest.mark.xdist_group("checking")

CONFIG = """\
run: []
scenarios:
  p:
    plant: {A: [[0.9]], B: [[0.5]]}
    noise: {lower: [-0.01], upper: [0.01]}
    states: {lower: [-1], upper: [1]}
    inputs: {lower: [-1], upper: [1]}
    x0: [0.5]
    simulation: {steps: 10}
    controllers: {my_own: {method: "LIBRARY/mine.py:Mine"}}
studies: {s: {scenario: p, seeds: 3, title: 5% & more}}
comparison: {studies: [s]}
profile: {horizons: []}
"""
METHOD = """\
import os
from gain import GAIN

class Mine:
    def __init__(self, task):
        self.gain = GAIN * float(os.environ.get("SLIP", 1))

    def step(self, y, d=None):
        return -self.gain * y
"""


def run(project):
    flags = "--snakefile", str(ROOT / "Snakefile"), "--configfile", "tzddpc.yaml"
    return snakemake(project, None, *flags, cores=1)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The project, and a copy to put it back from. The config names the method's absolute path."""
    root = tmp_path_factory.mktemp("checked") / "work"
    (root / "library").mkdir(parents=True)
    (root / "library/mine.py").write_text(METHOD)
    (root / "library/gain.py").write_text("GAIN = 0.5\n")
    (root / "project").mkdir()
    (root / "project/tzddpc.yaml").write_text(CONFIG.replace("LIBRARY", str(root / "library")))
    assert run(root / "project").count("Not compared with the shipped record") == 1
    return root, shutil.copytree(root, root.with_name("copy"))


@pytest.fixture
def project(finished, monkeypatch):
    root, copy = finished
    shutil.rmtree(root, ignore_errors=True)
    shutil.copytree(copy, root)
    monkeypatch.chdir(root / "project")
    return root / "project"


@pytest.fixture
def call(capfd):
    def command(*words):
        status = main(list(map(str, words)))
        return status, "".join(capfd.readouterr())

    return command


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_status_a_run_its_report_and_diff_tell_one_change(project, finished, call):
    before = stamps(project), legend_of(project / "results").read_bytes()
    edit(project / "tzddpc.yaml", "steps: 10", "steps: 17")
    edit(project.parent / "library/gain.py", "0.5", "0.6")
    change = "scenarios.p.simulation.steps: 10 → 17"
    status, said = call("status")
    assert status == 1 and change in said and "changed: ../library/gain.py" in said
    assert (stamps(project), legend_of(project / "results").read_bytes()) == before

    assert f"Out of date: {change}" in run(project)
    page = (project / "results/report.html").read_text()
    section = page[page.index('<section id="changes">') :].split("</section>")[0]
    assert change in section and "gain.py" in section and "10 → 17</td>" in section

    status, said = call("diff", finished[1] / "project", "results")
    assert (
        status == 1 and said.index(change) < said.index("studies/s.nc, loss") and "gain.py" in said
    )


def test_without_the_legend_a_result_tells_its_own_settings(project, call):
    legend_of(project / "results").write_text("{")
    edit(project / "tzddpc.yaml", "steps: 10", "steps: 17")
    status, said = call("archive", "study.zip")
    assert status == 1 and "simulation.steps: 10 → 17" in said
    assert not (project / "study.zip").exists()


def test_an_archive_verifies_where_nothing_else_is_left(project, tmp_path, call, monkeypatch):
    assert call("archive", tmp_path / "study.zip")[0] == 0
    names = zipfile.ZipFile(tmp_path / "study.zip").namelist()
    assert "study/data/project/library/gain.py" in names
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(project.parent)
    status, said = call("verify", "study.zip", "--cores", 1)
    assert status == 0 and "the same to the last digit" in said, said
    assert "with your rights:\n  library/gain.py\n  library/mine.py\n" in said
    assert [path.name for path in tmp_path.iterdir()] == ["study.zip"]


def test_a_slightly_wrong_number_fails_verify(project, call, monkeypatch):
    before = stamps(project)
    monkeypatch.setenv("SLIP", "1.00001")
    status, said = call("verify", "--cores", 1)
    assert status == 1 and "studies/s.nc, loss" in said and "NOT verified" in said
    assert stamps(project) == before


def test_a_file_that_the_config_does_not_make_gets_one_line(project, call):
    unknown = "nonsense.nc", "results/p/simulations/other.nc"
    status, said = call("status", "results/studies/s.nc", *unknown)
    assert status == 1 and len(said.splitlines()) == 1, said
    assert f"does not make {' and '.join(unknown)}." in said


def test_a_seed_is_replayed_to_the_last_digit_or_said_not_to_be(project, call, monkeypatch):
    status, said = call("replay", "s", "--seed", 2, "--out", "seed 2")
    assert status == 0 and (project / "seed 2/time.svg").is_file(), said
    loop, study = netcdf.read("seed 2/my_own.nc"), netcdf.read("results/studies/s.nc")
    assert loop["cost"].item() == study["cost"].sel(seed=2).item()
    assert (loop["u"].values[0, :-1] == -0.5 * loop["x"].values[0, :-1]).all()
    monkeypatch.setenv("SLIP", "1.000000001")
    status, said = call("replay", "s", "--seed", 2, "--out", "seed 2")
    assert status == 1 and "NOT the study's" in said


def test_a_study_has_its_tables(project):
    study = xr.load_dataset("results/studies/s.nc", decode_timedelta=False)
    table = pd.read_csv("results/studies/s.csv", converters={"loss": float})
    assert table["loss"].tolist() == study["loss"].values.ravel().tolist()
    for name in "studies/s.tex", "comparison.tex":
        tex = (project / "results" / name).read_text()
        assert r"5\% \& more" in tex and r"my\_own" in tex
