"""The page on a follow-up study runs, and an edit to a user's code reruns what read it."""

import os
import re
import sys

import xarray as xr
import yaml
from problems import ROOT
from projects import execute, planned, rebuilt, snakemake, stale
from studies import study_of

from tzddpc.pipeline.config.layers import assign, merge
from tzddpc.pipeline.jobs.plan import JobPlan

PAGE = (ROOT / "docs/follow-up.md").read_text()
ELSEWHERE = "--snakefile", str(ROOT / "Snakefile")
METHOD = """\
from helper import SIGN

class Mine:
    def __init__(self, task):
        self.gain = float(open("gain.txt").read())

    def step(self, y, d=None):
        return SIGN * y / self.gain
"""
CONFIG = {
    "run": ["p"],
    "scenarios": {
        "p": {
            "plant": {"A": [[0.9]], "B": [[0.5]]},
            "noise": {"lower": [-0.01], "upper": [0.01]},
            "sensor_std": [0.05],  # no model explains this within the bound
            "model": {"method": "consistent"},
            "states": {"lower": [-1], "upper": [1]},
            "inputs": {"lower": [-1], "upper": [1]},
            "controllers": {"mine": {"method": "mine.py:Mine"}, "safe": {}},
        }
    },
    "studies": {"s": {"scenario": "p", "seeds": 2}},
    "profile": {"scenario": "p", "horizons": [1], "controllers": ["mine"], "speed_steps": 0}
    | {"k0": [], "formulations": ["compact"]},
}


def blocks(kind):
    return re.findall(rf"```{kind}\n(.*?)```", PAGE, re.DOTALL)


def test_the_page_shows_what_init_writes():
    assert blocks("python")[0] == (ROOT / "config/follow_up.py").read_text()
    written = yaml.safe_load((ROOT / "config/follow_up.yaml").read_text())
    assert merge(written, yaml.safe_load(blocks("yaml")[0])) == written
    assert len(blocks("python")[0].splitlines()) <= 30


def test_the_pages_plant_and_metric_reach_a_study(own_code):
    _, plant, metric = blocks("python")
    own_code("tank.py", plant)
    own_code("scores.py", metric)
    config = merge(yaml.safe_load(blocks("yaml")[1]), {"studies": {"drains": {"seeds": 1}}})
    found = study_of(JobPlan(assign(config, "studies.drains.sweep", None)), "drains")
    assert found["completed"].all() and (found["beyond"] == 0).all() and (found["travel"] > 0).all()


def test_an_edit_reruns_what_read_that_file_and_nothing_else(tmp_path):
    files = {"mine.py": METHOD, "helper.py": "SIGN = -1\n", "gain.txt": "2", "unread.py": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    snakemake(tmp_path, CONFIG, *ELSEWHERE)
    page = (tmp_path / "results/report.html").read_text()
    assert "No model can be learnt" in page and "There is no controller safe" in page
    before = xr.load_dataset(tmp_path / "results/studies/s.nc")["loss"].sel(controller="mine")

    def numbers(paths):
        return {each for each in paths if each.endswith(".nc")} - {"profile.nc", "studies/s.nc"}

    mine = {"p/simulations/mine.nc", "p/controllers/mine.nc", "profile/compact/mine/N1.nc"}
    mine.add("studies/s/base/mine/seeds_0_to_1.nc")
    (tmp_path / "unread.py").write_text("x = 1")
    more = assign(CONFIG, "studies.s.controllers", CONFIG["scenarios"]["p"]["controllers"])
    more = assign(more, "studies.s.controllers.a.method", "spc")
    assert numbers(planned(tmp_path, more, *ELSEWHERE)) == {"studies/s/base/a/seeds_0_to_1.nc"}
    (tmp_path / "gain.txt").write_text("3")
    assert numbers(planned(tmp_path, CONFIG, *ELSEWHERE)) == mine
    (tmp_path / "gain.txt").write_text("2")

    # Python's own cache would miss this edit, which keeps the file's size and date.
    execute([sys.executable, "-c", "import helper"], tmp_path)
    dates = (tmp_path / "helper.py").stat()
    (tmp_path / "helper.py").write_text("SIGN = +1\n")
    os.utime(tmp_path / "helper.py", ns=(dates.st_atime_ns, dates.st_mtime_ns))
    done = rebuilt(tmp_path, CONFIG, "results/studies/s.nc", *ELSEWHERE)
    assert numbers(done) == {"studies/s/base/mine/seeds_0_to_1.nc"}
    after = xr.load_dataset(tmp_path / "results/studies/s.nc")["loss"].sel(controller="mine")
    assert (after > 10 * before).all() and "p/simulations/mine.nc" in stale(tmp_path)

    (tmp_path / "gain.txt").write_text("two")
    for target in "p/simulations/mine.nc", "profile/compact/mine/N1.nc":
        said = snakemake(tmp_path, CONFIG, f"results/{target}", *ELSEWHERE, ok=False)
        assert 'mine.py", line 5, in __init__' in said and "ValueError" in said
        assert "Traceback" not in said
