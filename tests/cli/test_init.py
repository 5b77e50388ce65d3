"""`tzddpc init` from logs, and the workflow's reading of them."""

import sys
from pathlib import Path

import pytest
import yaml
from projects import execute

from tzddpc.cli.main import main
from tzddpc.files.storage import netcdf
from tzddpc.pipeline.stages.logs import unpack_logs

COLUMNS = ["--outputs", "温度", "--inputs", "Débit", "--time", "t", "--step", "1"]


@pytest.fixture
def write(simulate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def long_table(name, rows):
        frame = simulate(rows, seed=rows).rename(columns={"a": "温度", "u": "Débit"})
        frame.melt("t").to_csv(name, index=False)
        return name

    return long_table


def test_logs_of_any_name_reach_the_workflow_in_their_order(write, tmp_path):
    names = [
        "run{1}{scenario}.csv",
        "it's $HOME; `a` *[1] #%s \\.csv",
        "<b> <results>.csv",
        "日志 }{.csv",
    ]
    *logs, second = (write(name, 101 + 20 * i) for i, name in enumerate(names))
    assert main(["init", "--log", *logs[:2], "--log", logs[2], "--validate", second, *COLUMNS]) == 0
    text = Path("tzddpc.yaml").read_text(encoding="utf-8")
    assert "[温度]" in text and "[Débit]" in text and "日志" in text
    execute([sys.executable, "-m", "tzddpc", "run", "-c1", "results/rig/data.nc"], tmp_path)
    read = unpack_logs(netcdf.read("results/rig/data.nc"))
    assert [log.source for log in read] == names
    assert [(log.transitions, log.step) for log in read] == [(50, 1), (60, 1), (70, 1), (80, 1)]


@pytest.mark.parametrize("path", ["mine.yaml", "mine"])
def test_the_path_to_write_may_follow_the_log(write, path):
    assert main(["init", "--log", write("a.csv", 101), path, *COLUMNS]) == 0
    config = yaml.safe_load(Path(path).read_bytes())
    assert config["scenarios"]["rig"]["logs"]["files"] == ["a.csv"]


def test_a_mistyped_log_is_not_taken_for_the_path_to_write(write, capsys):
    assert main(["init", "--log", write("a.csv", 101), "b.csv", *COLUMNS]) == 1
    assert "b.csv: no such file" in capsys.readouterr().err
