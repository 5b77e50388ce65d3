"""`tzddpc run`: its help, its console, and whose number of cores counts."""

import sys

import pytest
from projects import execute

from tzddpc.cli.main import main
from tzddpc.cli.run import snakemake_arguments

RUN = [sys.executable, "-m", "tzddpc", "run"]
MODEL = "results/pulley/model.nc"


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_the_help_is_a_short_page(flag, capsys):
    assert main(["run", flag]) == 0
    page = capsys.readouterr().out
    assert len(page.splitlines()) < 25 and "--verbose" in page


@pytest.mark.parametrize("way", ["variable", "flag", "workflow profile"])
@pytest.mark.parametrize(
    ("profile", "added"), [("cores: 1", False), ("jobs: 3", False), ("keep-going: true", True)]
)
def test_all_cores_are_used_unless_a_profile_says_otherwise(
    way, profile, added, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    folder = tmp_path / ("profiles/default" if way == "workflow profile" else "site")
    folder.mkdir(parents=True)
    (folder / "config.yaml").write_text(profile)
    if way == "variable":
        monkeypatch.setenv("SNAKEMAKE_PROFILE", str(folder))
    assert ("--cores" in snakemake_arguments(["--profile", "site"] * (way == "flag"))) == added


def test_the_console_shows_progress_and_the_log_file_or_a_flag_the_rest(tmp_path):
    output = execute([*RUN, MODEL], tmp_path)
    assert "2 of 2 jobs done" in output and len(output.splitlines()) <= 6, output
    assert "rule learn_model:" in next(tmp_path.glob(".snakemake/log/*.log")).read_text()
    assert "rule learn_model:" in execute([*RUN, MODEL, "--force", "--verbose"], tmp_path)


def test_a_failure_is_shown_in_full(tmp_path):
    few = "scenarios={pulley: {data: {samples: 2}}}"
    output = execute([*RUN, MODEL, "--config", few], tmp_path, ok=False)
    assert "Error in rule learn_model" in output and "results/logs/pulley/model.log" in output
    assert "tzddpc: " in output and "Complete log" in output
    assert output.count("tzddpc.pipeline.jobs.runner") == 1


def test_a_system_without_fcntl_is_told_what_to_use(monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.delattr("os.execve")
    with pytest.raises(SystemExit, match=r"needs Linux or macOS.* WSL"):
        main(["run"])
